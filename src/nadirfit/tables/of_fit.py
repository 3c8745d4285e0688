"""Tables of a fit: its sampler and its estimates. An interval is the posterior's central 95%."""

from collections.abc import Callable, Mapping
from dataclasses import asdict

import pandas as pd

from nadirfit.analysis.checks.sensitivity import sensitivity_of
from nadirfit.analysis.headline import MEANS
from nadirfit.analysis.summaries import agreement, fitted
from nadirfit.common.exhibit import described
from nadirfit.common.labels import MEANINGS, by_arm, decimals, pick_arms, stacked
from nadirfit.common.markup import Md, estimate, interval, num, percent, symbol, text
from nadirfit.errors import InputError
from nadirfit.inference import diagnostics as limits
from nadirfit.inference.fit import Fit

__all__ = [
    "convergence",
    "correlations",
    "engines",
    "estimates",
    "hazard_ratios",
    "population_means",
]

_EFFECTS = {"omega": "change point", "b0": "burden at the turn", "b1": "pre-slope"}
_EFFECTS |= {"b2": "post-slope", "a0": "stable intercept", "a1": "stable slope"}

_CHECKS: list[tuple[str, str, Callable[[limits.Diagnostics], str]]] = [
    ("R-hat", f"at most {limits.R_HAT}", lambda d: num(d.r_hat, 3)),
    ("Bulk ESS", f"at least {limits.ESS}", lambda d: num(d.ess_bulk, 0)),
    ("Tail ESS", f"at least {limits.ESS}", lambda d: num(d.ess_tail, 0)),
    (
        "Divergent transitions",
        f"under {percent(limits.DIVERGENT_SHARE, 1)}",
        lambda d: f"{num(d.divergences, 0)} ({percent(d.divergent_share, 2)})",
    ),
    (
        "Transitions at the greatest tree depth",
        f"at most {percent(limits.DEPTH_SHARE)}",
        lambda d: num(d.depth_hits, 0),
    ),
    ("E-BFMI", f"at least {limits.EBFMI}", lambda d: num(d.ebfmi, 2)),
    ("All checks passed", "", lambda d: "no" if d.problems else "yes"),
]


def convergence(fit: Fit) -> pd.DataFrame:
    """Each check of the sampler at its worst, with its limit and a column for each arm."""
    found = {arm: posterior.diagnostics for arm, posterior in by_arm(fit.arms).items()}
    rows = [[name, limit, *map(show, found.values())] for name, limit, show in _CHECKS]
    numbers = [{"arm": arm} | asdict(d) | {"problems": len(d.problems)} for arm, d in found.items()]
    return described(
        pd.DataFrame(rows, columns=["Check", "Required", *(arm or "Found" for arm in found)]),
        numbers=pd.DataFrame(numbers),
        note="R-hat compares the chains, and is 1 when they agree. The effective sample size (ESS) "
        "is the number of independent draws that ours are worth. Divergences, a tree depth at its "
        "limit and a low E-BFMI each show a posterior that the sampler finds hard to cross.",
    )


def estimates(fit: Fit, arm: str | None = None) -> pd.DataFrame:
    """The parameters of one arm or of all, with a flag on those that owe much to their priors.

    The correlations and the population means have tables of their own.
    """
    arms = {label: main_rows(rows) for label, rows in summaries(fit, arm).items()}
    return parameter_rows(arms, units(fit))


def correlations(fit: Fit, arm: str | None = None) -> pd.DataFrame:
    """The correlations between the random effects, in one arm or in all."""
    if not fit.model.spec.has_burden:
        raise InputError("the survival-only model has no random effects, so no correlations")
    arms = {label: correlation_rows(rows) for label, rows in summaries(fit, arm).items()}
    return parameter_rows(arms)


def hazard_ratios(fit: Fit) -> pd.DataFrame:
    """The posterior median hazard ratio of each survival covariate, with a column for each arm."""
    arms = {arm: fitted.hazard_ratios(posterior) for arm, posterior in by_arm(fit.arms).items()}
    numbers = pd.concat([rows.assign(arm=arm) for arm, rows in arms.items()], ignore_index=True)
    rows = []
    for term, own in numbers.groupby("term", sort=False):
        ratios = own[["median", "lower", "upper"]].to_numpy()
        rows.append([term, *(estimate(m, low, up, decimals(up - low, 2)) for m, low, up in ratios)])
    table = pd.DataFrame(rows, columns=["Covariate", *(arm or "All patients" for arm in arms)])
    note = None if "" in arms else "They hold within an arm, and do not compare arms."
    return described(table, numbers=numbers, note=note)


def population_means(fit: Fit) -> pd.DataFrame:
    """The patients' mean change point and slopes, each beside its mean before truncation."""
    if not fit.model.spec.is_joint:
        raise InputError("only the joint model truncates its random effects; use tables.estimates")
    return mean_rows(summaries(fit))


def engines(first: Fit, second: Fit) -> pd.DataFrame:
    """Posterior means and SDs from two runs of one model, and how far the means differ."""
    compared = agreement.compare_means(first.summary(), second.summary())
    rows = []
    for row in compared.itertuples():
        k, fine = decimals(10 * row.sd_first, least=3), decimals(10 * row.mcse, least=4)
        sides = [(row.mean_first, row.sd_first), (row.mean_second, row.sd_second)]
        cells = [f"{num(mean, k)} ({num(sd, k)})" for mean, sd in sides]
        gap = [num(row.difference, fine), num(row.mcse, fine), num(row.z, 1)]
        rows.append([row.parameter, *cells, *gap])
    titles = [f"{fit.engine}: mean (SD)" for fit in (first, second)]
    return described(
        pd.DataFrame(rows, columns=["Parameter", *titles, "Difference", "MCSE", "z"]),
        numbers=compared,
        formats={"Parameter": symbol},
        headers={"z": "$z$"},
        note="MCSE is the Monte Carlo standard error of the difference, and $z$ their ratio.",
    )


def summaries(fit: Fit, arm: str | None = None) -> dict[str, pd.DataFrame]:
    """Each arm's summary, indexed by parameter, with a ``flag`` on what leans on the priors."""
    arms = {}
    for label, posterior in pick_arms(fit.arms, arm).items():
        flags = sensitivity_of(posterior.draws, fit.priors)[["parameter", "flag"]]
        arms[label] = posterior.summary().merge(flags, on="parameter").set_index("parameter")
    return arms


def main_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """A summary without the correlations and the population means."""
    return rows[~rows.index.str.startswith("rho_") & ~rows.index.isin(list(MEANS))]


def correlation_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """A summary's correlations."""
    return rows[rows.index.str.startswith("rho_")]


def posterior_mean(rows: pd.DataFrame, name: str, scale: float = 1, digits: int = 2) -> Md:
    """One estimate of a summary, with its interval."""
    mean, lower, upper = (scale * rows[column][name] for column in ("mean", "lower", "upper"))
    return estimate(mean, lower, upper, digits)


def units(fit: Fit) -> Md:
    """The units of the estimates, and what else is needed to read this model's."""
    spec, note = fit.model.spec, "Time is in years."
    if spec.has_burden:
        note += " Burden is a fraction of the baseline size."
    if spec.is_joint:
        note += r" The $\mu$ and $\sigma$ of $\omega$ and $b$ are before truncation."
    if fit.model.hazard == "piecewise" and spec.has_survival:
        note += " The hazard's intervals are those of @sec-model-progression."
    return Md(note)


def parameter_rows(arms: Mapping[str, pd.DataFrame], note: str | None = None) -> pd.DataFrame:
    """The table of some rows of each arm's summary."""
    numbers = stacked({arm: rows.reset_index() for arm, rows in arms.items()})
    shown = []
    for row in numbers.itertuples():
        k = decimals(10 * row.sd, least=3)
        cells = num(row.mean, k), num(row.sd, k), interval(row.lower, row.upper, k)
        shown.append((row.parameter, _meaning(row.parameter), *cells, row.flag))
    titles = ["Parameter", "Meaning", "Mean", "SD", "95% interval", "Flag"]
    table = pd.DataFrame(shown, columns=titles)
    if len(arms) > 1:
        table.insert(0, "Arm", numbers["arm"].mask(numbers["arm"].duplicated(), ""))
    formats = {"Parameter": lambda name: "" if name == "stable_share" else symbol(name)}
    return described(_flagged(table), numbers=numbers, formats=formats | {"Flag": _flag}, note=note)


def mean_rows(arms: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of the population means in each arm's summary."""
    shown, numbers = [], []
    for arm, rows in arms.items():
        for place, (name, before) in enumerate(MEANS.items()):
            cells = posterior_mean(rows, before), posterior_mean(rows, name), rows["flag"][name]
            shown.append(("" if place else arm, MEANINGS[before], *cells))
            numbers.append(rows.loc[[before, name]].reset_index().assign(arm=arm))
    titles = ["Arm", "Quantity", "Before truncation", "Population mean", "Flag"]
    return described(
        _flagged(pd.DataFrame(shown, columns=titles).drop(columns=["Arm"] * ("" in arms))),
        numbers=pd.concat(numbers, ignore_index=True),
        formats={"Flag": _flag},
        headers={"Before truncation": r"$\mu$, before truncation"},
    )


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table if table["Flag"].ne("").any() else table.drop(columns="Flag")


def _flag(flag: str) -> Md:
    words, found, key = flag.partition("prior of ")
    return Md(f"{text(words)} prior of {symbol(key)}") if found else text(flag)


def _meaning(name: str) -> str:
    if name.startswith("rho_"):
        return ", ".join(_EFFECTS[effect] for effect in name.split("_")[1:]).capitalize()
    return MEANINGS[name.partition("[")[0]]
