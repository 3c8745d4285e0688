"""The sentences on the report's first page."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from nadirfit.analysis.estimands.effects import NOT_CONVERGED
from nadirfit.analysis.headline import CHECKED, EXTRAPOLATION, FAILS, Headline
from nadirfit.analysis.standard import best_change
from nadirfit.common.labels import in_arm
from nadirfit.common.markup import Md, count, join, num, text
from nadirfit.model.kinds import KINDS
from nadirfit.report.say.of_checks import remedy, worst_failure
from nadirfit.report.say.of_effects import bounded, extrapolations, running, side
from nadirfit.report.say.of_fit import convergence_section
from nadirfit.report.say.of_trial import by_name, of_pfs, of_response
from nadirfit.tables.of_summary import finding

__all__ = ["findings", "study_agreement", "trust"]


def findings(found: Headline) -> Md:
    """A paragraph for each comparison: PFS with no model, then the model's figures."""
    standard, paragraphs = found.standard, []
    for arm in standard.compared:
        pfs, tumours = [of_pfs(standard, arm)], [of_response(standard, arm)]
        if (effects := found.effects) is not None:
            arms, name = {arm, standard.reference}, "restricted_mean_pfs"
            rows = by_name(effects.contrasts if len(arms) > 1 else effects.arms, "estimand", arm)
            what = "difference" if len(arms) > 1 else "restricted mean"
            but = f", but it {doubt}" if (doubt := _doubt(found, name, arms)) else ""
            pfs.append(Md(f"The model puts the {what} at {finding(rows[name])} months{but}."))
            tumours.append(_of_tumours(found, rows, arms))
        paragraphs += [" ".join(pfs), " ".join(tumours)]
    return Md("\n\n".join(paragraphs))


def trust(found: Headline) -> Md:
    """A list of what supports the findings, what speaks against them and what to try."""
    return Md("\n".join(f"- {item}" for item in cautions(found)))


def cautions(found: Headline) -> Iterator[str]:
    """The items of `trust`."""
    fit, spec = found.fit, found.fit.model.spec
    assumed = ["The figures that need no model assume that censoring is unrelated to prognosis."]
    if len(fit.arms) > 1:
        assumed.append(
            "A difference is an effect of treatment only if arms were randomised, and no allowance "
            "is made for the number of comparisons."
        )
    yield " ".join([*assumed, *map(text, found.standard.warnings)])
    if len(fit.trial.scans) and (unseen := best_change(fit.trial).isna().sum()):
        yield f"Counted as having no fall of 30%: {count(unseen, 'patient')} with no modelled scan."
    if not fit.converged:
        yield (
            "**The fit has not converged, so rely on none of the model's figures** "
            f"({convergence_section(fit)})."
        )
    checked = [part for part in CHECKED if part in set(found.checks["part"])]
    for part in (part for part in checked if found.failing(part)):
        where = " and".join(in_arm(arm) for arm in found.failing(part))
        yield (
            f"**The model fails its check of {CHECKED[part]}{where}**, so the figures marked "
            f"“{FAILS[part]}” may be biased, which no interval allows for. "
            f"{worst_failure(found.checks, part)} {remedy(fit.model, part)}"
        )
    passed = [Md(CHECKED[part]) for part in checked if not found.failing(part)]
    good = ["The fit converged."] * fit.converged
    good += [f"Data made by the model resemble {join(passed)} of this trial."] * bool(passed)
    if good:
        yield " ".join(good)
    if spec.is_joint:
        yield bounded(fit)
    if spec.has_change_point:
        yield from extrapolations(found.support)
        yield (
            "The slope before the turn is not the fall from baseline, since the line need not "
            "start at zero."
        )
    if others := list(_others(found)):
        yield " ".join(others)


def _others(found: Headline) -> Iterator[str]:
    if found.effects is not None:
        yield from (text(warning) for warning in found.effects.warnings if warning != NOT_CONVERGED)
    flagged = [name for names in found.prior_flags.values() for name in names]
    if size := sum(not name.startswith(("rho_", "mean_")) for name in flagged):
        owe = count(size, "estimate owes", "estimates owe")
        yield f"Among the parameters, {owe} much to the priors (@tbl-estimates)."
    if warnings := found.fit.trial.warnings:
        yield f"Reading the data raised {count(len(warnings), 'warning')} (@sec-data-patients)."
    if not found.fit.model.spec.has_survival:
        yield (
            "This model ignores progression, which can bias its estimates. It has no robust "
            "intervals, so no direction is claimed from it."
        )


def _doubt(found: Headline, name: str, arms: set[str]) -> str:
    """What the model does that speaks against an estimand; else nothing."""
    if not found.fit.converged:
        return "has not converged"
    failed = [CHECKED[part] for part in FAILS if FAILS[part] in found.doubts(name, *arms)]
    return f"fails its check of {join(failed)}" * bool(failed)


def _of_tumours(found: Headline, rows: dict[str, dict[str, Any]], arms: set[str]) -> Md:
    """Mean burden, and any slope that is no extrapolation and clearly differs from zero."""
    sign, one = side(rows["mean_burden"]), len(arms) == 1
    words = ("not clearly above or below", "above", "below")[sign] + " baseline, at"
    if not one:
        words = ("not clearly different", "higher", "lower")[sign] + ", a difference of"
    clauses = [
        f"mean burden is {words} {finding(rows['mean_burden'])} percent of the baseline size"
    ]
    for name in ("mean_pre_slope", "mean_post_slope"):
        if name in rows and side(rows[name]) and EXTRAPOLATION not in found.doubts(name, *arms):
            verbs = ("positive", "negative") if one else ("higher", "lower")
            clauses.append(f"the {running(name)} is {verbs[side(rows[name]) < 0]}")
    but = f". But the model {doubt}" if (doubt := _doubt(found, "mean_burden", arms)) else ""
    return Md(f"By the model’s robust intervals, {'; '.join(clauses)}{but}.")


def study_agreement(verdicts: pd.DataFrame) -> Md:
    """How many of the paper's simulation figures the archived study agrees with, by model."""
    parts = [
        Md(f"{x['agrees'].sum()} of the {len(x)} figures for the {KINDS[str(kind)].label} model")
        for kind, x in verdicts.groupby("model")
    ]
    least, most = verdicts["replicates"].min(), verdicts["replicates"].max()
    trials = (f"{num(least, 0)} to " if least < most else "") + count(most, "simulated trial")
    return Md(
        f"Our archived rerun, with {trials} a scenario, agrees within Monte Carlo error and "
        f"rounding with {join(parts)}."
    )
