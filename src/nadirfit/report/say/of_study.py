"""Sentences about the simulation study."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from nadirfit.common.labels import MODELS, prior_name
from nadirfit.common.markup import Md, count, interval, join, num, percent, symbol, text
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.inference.diagnostics import ESS
from nadirfit.plan.model import Priors
from nadirfit.study import trials, verdicts
from nadirfit.study.archive import RANKED_DRAWS
from nadirfit.study.convergence import RULE
from nadirfit.study.design import EXPERIMENTS, PRIORS, cells_of
from nadirfit.study.findings import contrast
from nadirfit.tables.of_study import SURVIVAL, Found, cells, unexplained

__all__ = ["study", "study_design"]

_CANDIDATES = """\
- **The covariate.** The paper's is not public, and need not be normal.
- **The first scan.** We follow the paper's text, and add an early scan only for a patient who would
  have none. The authors' public simulator also moves the first scan of every patient who leaves
  before the second planned visit. `benchmarks/archive.py` measures what that changes.
- **The samplers.** A fit that is stuck adds to the RMSE. The paper does not count such fits.
- **Rare large errors.** An SD's posterior can have a long right tail, so a few trials can carry
  much of its RMSE. A sample that lacks them understates both the RMSE and its standard error."""


def study(found: Found, topic: str) -> Md:
    """What `stored.study` found on a topic, or that the plan leaves its experiment out.

    Parameters
    ----------
    topic
        "source" or "census"; "overview", "verdicts", "beyond" or "others", of the main experiment;
        or "priors", "scans", "dependence", "survival", "two-arm" or "calibration".
    """
    if topic not in _TOPICS:
        raise InputError(f"the study has no topic {quote(topic)}. {suggest(topic, _TOPICS)}")
    needs, words = _TOPICS[topic]
    if needs not in found:
        return Md(f"The plan's `study.experiments` leaves out `{needs}`.")
    return Md(words(found))


def study_design(found: Found) -> dict[str, Md]:
    """The settings of the study by name, each worded for a place in a sentence."""
    run, vague = found["sampling"], PRIORS["vague"]
    first = {name: its_cells[0] for name, its_cells in EXPERIMENTS.items()}
    longer = f", and goes on to a bulk ESS of {ESS} or {num(run.max_draws, 0)} draws"
    dependent = EXPERIMENTS["dependence"][1].scenario
    return {
        "spacing": num(first["main"].scenario.visit_spacing, 1),
        "seed": text(run.seed),
        "run": Md(
            f"{count(run.chains, 'chain')} of {num(run.draws, 0)} draws after "
            f"{num(run.warmup, 0)} of warm-up{longer * bool(run.max_draws)}"
        ),
        "r_hat": num(RULE["r_hat"]),
        "ess": num(RULE["ess_bulk"], 0),
        "divergent": percent(RULE["divergent_share"]),
        "rerun": num(RULE["rerun_length"], 0),
        "published": num(verdicts.PUBLISHED_REPLICATES, 0),
        "errors": text(verdicts.STANDARD_ERRORS),
        "vague_sd": num(vague.mu_omega.scale / 2**0.5, 0),
        "vague_scale": num(vague.sigma_omega.scale, 0),
        "vague_censored": percent(first["priors"].scenario.censoring),
        "scans_trials": scenario(vars(first["scans"].scenario)),
        "dependence": num(dependent.dependence, 1),
        "dependence_trials": scenario(vars(dependent)),
        "arm": count(first["two-arm"].scenario.n, "patient"),
        "calibration_trials": count(first["calibration"].scenario.n, "patient"),
        "ranked": num(RANKED_DRAWS, 0),
        "least_draws": num(first["calibration"].least_draws, 0),
        "narrow": other_priors(PRIORS["narrow"]),
        "dropout": num(trials.DROPOUT_RATE, 1),
        "follow_up": count(trials.FOLLOW_UP, "year"),
    }


def scenario(row: Mapping[str, Any]) -> Md:
    """A row's sample size and censoring, in words."""
    return Md(f"{count(row['n'], 'patient')} and {percent(row['censoring'])} censored")


def other_priors(priors: Priors) -> Md:
    """The priors that differ from the paper's, in the model's notation."""
    changed = [(name, prior) for name, prior in priors if prior != getattr(Priors(), name)]
    return join(Md(f"{symbol(name)} {prior_name(prior)}") for name, prior in changed)


def _box(kind: str, title: str, body: str) -> str:
    return f"::: {{.callout-{kind}}}\n## {title}\n\n{body}\n:::"


def _source(found: Found) -> str:
    plan, total = found["plan"], count(found["census"]["replicates"].sum(), "replicate")
    if plan.source != "archive":
        return _box("note", "Computed for this report", f"This chapter shows {total}.")
    commits = join(Md(f"`{commit[:10]}`") for commit in found["commits"] if commit)
    body = (
        f"The {total} behind this chapter were computed beforehand (source commit: {commits}) and "
        "ship with nadirfit in `data/study`. This render recomputed only those in "
        "@tbl-study-recheck. `nadirfit render --profile paper` computes the whole study at the "
        "published size."
    )
    if plan.replicates or plan.sampling != found["sampling"]:
        body += " The plan's `study.replicates` and `study.sampling` need `study.source: compute`."
    return _box("note", "These results come from the archive", body)


def _census(found: Found) -> str:
    table, plan = found["census"], found["plan"]
    total, rerun, flagged = (table[name].sum() for name in ("replicates", "rerun", "flagged"))
    parts = [
        f"Of {count(total, 'replicate')}, {num(rerun, 0)} needed the rerun and {num(flagged, 0)} "
        f"({percent(flagged / total, 1)}) stayed flagged (@tbl-study-census)."
    ]
    alone = table[table["model"] == "longitudinal"][["replicates", "rerun", "flagged"]].sum()
    if alone["replicates"]:
        shares = alone / alone["replicates"]
        parts.append(
            f"For the longitudinal-only model the shares are {percent(shares['rerun'], 1)} rerun "
            f"and {percent(shares['flagged'], 1)} flagged. Its posterior can have two modes, since "
            "with no bound on the change point a steady trend can be the slope before a late turn "
            "or the slope after an early one. A short chain moves slowly between them."
        )
    planned = [cell.replicates for cell in cells_of(plan.experiments)]
    if plan.source == "archive" and (short := (table["replicates"] < planned).sum()):
        parts.append(
            f"In {short} of these {len(table)} cells the archive has fewer trials than "
            "`nadirfit study` computes by default, so their standard errors are wider. Each cell "
            "holds its first trials, with none left out for its result."
        )
    if missing := table["missing"].sum():
        body = f"The results lack {count(missing, 'replicate')} that a run began or passed over."
        parts.append(_box("warning", "Some replicates have no result", body))
    return "\n\n".join(parts)


def _overview(found: Found) -> str:
    spans = []
    for model, part in found["compared"].groupby("model"):
        worst = part.loc[part["coverage"].idxmin()]
        spans.append(
            f"The {MODELS[model].lower()} model's 95% intervals cover the truth in "
            f"{num(worst['coverage'], 1)}% to {num(part['coverage'].max(), 1)}% of trials, least "
            f"often for {symbol(worst['parameter'])} with {scenario(worst)}."
        )
    return (
        f"{' '.join(spans)} @fig-study-coverage, @fig-study-bias, @fig-study-rmse and "
        "@fig-study-width show each measure."
    )


def _verdicts(found: Found) -> str:
    table = found["verdicts"]
    tallies = [
        f"For the {MODELS[model].lower()} model, {part['agrees'].sum()} of the {len(part)} "
        "published figures agree with ours."
        for model, part in table.groupby("model")
    ]
    chance = num(len(table) * verdicts.FALSE_ALARM, 1)
    return (
        f"{' '.join(tallies)} Chance alone would make about {chance} of all {len(table)} disagree. "
        "@tbl-study-verdicts sorts the rest by what we could establish."
    )


def _beyond(found: Found) -> str:
    return (
        "The priors on the four means have steep walls, and a posterior mean stays between them. "
        "Estimates with mean $m$ that lie between $L$ and $U$ have a standard deviation of at most "
        "$\\sqrt{(U-m)(m-L)}$. A published bias and RMSE give both $m$ and the standard deviation, "
        f"and in {count(len(found['beyond_prior']), 'row')} they break that bound "
        "(@tbl-study-beyond). Those fits must have used other priors than the stated ones, or not "
        "have converged. The other parameters in their columns come from the same fits, so they "
        "need not agree with ours either. We keep the stated priors."
    )


def _others(found: Found) -> str:
    table = unexplained(found)
    if table.empty:
        return "There are none."
    errors = table[table["measure"] != "coverage"]
    smaller = (errors["ours"].abs() < errors["published"].abs()).sum()
    return (
        f"@tbl-study-others lists the {count(len(table), 'figure')} that this does not explain. "
        f"Of those, {len(errors)} are a bias or an RMSE, and ours is the smaller in {smaller}. "
        f"We have not established their cause. These are the candidates:\n\n{_CANDIDATES}"
    )


def _priors(found: Found) -> str:
    paper, vague, large = cells(found, "priors").values()
    widths = contrast(paper, vague)["width"]
    flagged = (f"{p['flagged'].iloc[0]} of {p['replicates'].iloc[0]}" for p in (vague, large))
    return (
        f"On the same trials, the vague priors make the random effects' intervals "
        f"{_span(widths)} times as wide, the most for {symbol(widths.idxmax())}. Their coverage is "
        f"{_coverage(paper)} with the paper's priors, {_coverage(vague)} with the vague ones, and "
        f"{_coverage(large)} with the vague ones in the larger trials (@tbl-study-priors). "
        f"Of the fits with vague priors, {join(flagged)} are flagged."
    )


def _scans(found: Found) -> str:
    fewer, usual, more = cells(found, "scans").values()
    less, extra = contrast(usual, fewer), contrast(usual, more)
    return (
        f"With half as many visits, the intervals of the burden's parameters are "
        f"{_span(less['width'])} times as wide and their RMSE {_span(less['rmse'])} times as "
        f"large. With twice as many, the factors are {_span(extra['width'])} and "
        f"{_span(extra['rmse'])} (@tbl-study-scans)."
    )


def _dependence(found: Found) -> str:
    independent, dependent = cells(found, "dependence").values()
    change = contrast(independent, dependent)
    survival = dependent["parameter"].str.fullmatch(SURVIVAL)
    return (
        f"The parameters whose bias moves by more than {verdicts.STANDARD_ERRORS} standard errors "
        f"are: {join(map(symbol, change.index[change['shifted']]))}. Under dependence, coverage is "
        f"{_coverage(dependent[survival])} for the survival parameters and "
        f"{_coverage(dependent[~survival])} for those of the burden (@tbl-study-dependence)."
    )


def _survival(found: Found) -> str:
    parts = list(cells(found, "survival").values())
    ratios = pd.concat(map(contrast, parts[1::2], parts[::2]))
    return (
        f"On the same trials, the joint model's RMSE is {_span(ratios['rmse'])} times that of the "
        f"survival-only model, and its intervals are {_span(ratios['width'])} times as wide "
        "(@tbl-study-survival)."
    )


def _two_arm(found: Found) -> str:
    table = found["two-arm"]
    return (
        f"Coverage is {_coverage(table)} over the {len(table)} combinations of scenario, estimand "
        f"and arm or difference. By an exact binomial test with Bonferroni's correction, "
        f"{table['consistent'].sum()} of them are consistent with 95% (@tbl-study-two-arm)."
    )


def _calibration(found: Found) -> str:
    table = found["calibration"]
    failed = [
        Md(f"{symbol(row.parameter)} ({MODELS[row.model].lower()})")
        for row in table[~table["uniform"]].itertuples()
    ]
    return (
        f"Of {count(len(table), 'test')} of uniform ranks, {table['uniform'].sum()} pass at the 5% "
        f"level with Bonferroni's correction, and the smallest p-value is "
        f"{num(table['p_value'].min(), 4)} (@tbl-study-calibration, @fig-study-ranks)."
        + (f" The ranks are not uniform for {join(failed)}." if failed else "")
    )


def _span(values: pd.Series) -> Md:
    return interval(values.min(), values.max())


def _coverage(table: pd.DataFrame) -> str:
    return f"{num(table['coverage'].min(), 0)}% to {num(table['coverage'].max(), 0)}%"


# Each topic's words, after the result that they need.
_TOPICS: dict[str, tuple[str, Callable[[Found], str]]] = {
    "source": ("census", _source),
    "census": ("census", _census),
    "overview": ("main", _overview),
    "verdicts": ("main", _verdicts),
    "beyond": ("main", _beyond),
    "others": ("main", _others),
    "priors": ("priors", _priors),
    "scans": ("scans", _scans),
    "dependence": ("dependence", _dependence),
    "survival": ("survival", _survival),
    "two-arm": ("two-arm", _two_arm),
    "calibration": ("calibration", _calibration),
}
