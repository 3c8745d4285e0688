"""Sentences about a fit. None claims a direction or a benefit from the posterior's intervals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from nadirfit.analysis.checks.sensitivity import LEGEND
from nadirfit.analysis.estimands.follow_up import follow_up_warnings
from nadirfit.analysis.headline import MEANS
from nadirfit.analysis.summaries import fitted
from nadirfit.analysis.summaries.agreement import compare_means, z_limit
from nadirfit.common.labels import each_arm, in_arm
from nadirfit.common.markup import Md, count, join, num, percent, symbol, text
from nadirfit.inference.fit import Fit
from nadirfit.plot.of_draws import usual_names
from nadirfit.report.say.of_trial import bullets
from nadirfit.tables.of_fit import summaries

__all__ = [
    "convergence",
    "each_page",
    "engines",
    "flags",
    "largest_gaps",
    "misfit",
    "moves",
    "reminder",
    "sampling",
    "scans_inside",
    "short_follow_up",
]

PANELS = 24


def sampling(fit: Fit) -> Md:
    """The engine, the length of the run and the seed."""
    run, apart = fit.sampling, len(fit.arms) > 1 and not fit.model.spec.pools_arms
    said = (
        f"The {fit.engine} engine ran {count(run.chains, 'chain')}{' for each arm' * apart}, "
        f"keeping {num(run.draws, 0)} draws a chain after {num(run.warmup, 0)} of warm-up, from "
        f"seed {run.seed}."
    )
    if run.max_draws:
        said += (
            " Chains started far apart, and were to go on until the checks passed, up to "
            f"{num(run.max_draws, 0)} draws each."
        )
    return Md(said)


def convergence(fit: Fit) -> Md:
    """Whether the fit passed its checks."""
    if fit.converged:
        return Md("The fit passes every check of convergence.")
    return Md(f"**The fit fails {count(len(fit.problems), 'check')} of convergence.**")


def convergence_section(fit: Fit) -> str:
    """A reference to the section on the fit's convergence."""
    return "@sec-growth-checks" if fit.model.spec.is_growth else "@sec-convergence"


def reminder(fit: Fit) -> Md:
    """A short box for beside the results of a fit that failed its checks; else nothing."""
    box = (
        "::: {.callout-warning}\n## The fit failed its convergence checks\n\nDo not rely on these "
        f"results. {convergence_section(fit)} says what failed and what to try.\n:::"
    )
    return Md("" if fit.converged else box)


def short_follow_up(fit: Fit, *, patient_level: bool = True) -> Md:
    """Where follow-up is too short to identify the stable share; else nothing.

    Follow-up ends at one patient's time, so without `patient_level` the figures are left out.
    """
    warnings = follow_up_warnings(fit)
    if patient_level or not warnings:
        return bullets(warnings)
    where = "" if "" in fit.arms else f" in {count(len(warnings), 'arm')}"
    return Md(
        f"Follow-up{where} ends while too many of those who will progress have yet to do so. The "
        "share then rests on the prior and on the shapes that the model assumes. Prefer restricted "
        "mean PFS within follow-up, or remove `model.cure` from the plan."
    )


def flags(fit: Fit) -> Md:
    """Which estimates, correlations aside, owe much to the priors, and what the flags mean."""
    return Md(f"{flagged(summaries(fit))} The flags are defined as follows. {text(LEGEND)}")


def flagged(arms: Mapping[str, pd.DataFrame]) -> Md:
    """Which estimates in each arm's summary have a flag."""
    parts, derived = [], (*MEANS, "stable_share")
    for arm, rows in arms.items():
        names = rows.index[rows["flag"].ne("") & ~rows.index.str.startswith("rho_")]
        if len(names):
            named = (
                Md(f"the {symbol(name)}") if name in derived else symbol(name) for name in names
            )
            parts.append(f"{join(named)}{in_arm(arm)}")
    if not parts:
        return Md("Correlations aside, no estimate is flagged as owing much to its prior.")
    return Md(f"These estimates owe much to the priors: {'; '.join(parts)}.")


def each_page(fit: Fit, label: str) -> Iterator[tuple[str, list[str], str, Md]]:
    """Like `each_arm`, but each arm comes with a page's worth of its parameters' names."""
    for arm, own, words in each_arm(fit.arms, label):
        names = usual_names(fit.arms[arm].draws)
        yield arm, names[:PANELS], own, words
        for page, start in enumerate(range(PANELS, len(names), PANELS), start=2):
            yield arm, names[start:][:PANELS], f"{own}-page-{page}", Md(f"{words}, continued")


def scans_inside(burden: Mapping[str, Mapping[str, Any]]) -> Md:
    """How many scans lie in their prediction interval, from `stored.burden_fits`."""
    inside, scans = (sum(arm[key] for arm in burden.values()) for key in ("inside", "scans"))
    if not scans:
        return Md("")
    return Md(
        f"Of all {count(scans, 'scan')}, {num(inside, 0)} ({percent(inside / scans, 1)}) lie "
        "within their 95% prediction interval."
    )


def misfit(curves: Mapping[str, pd.DataFrame]) -> Md:
    """Where `stored.survival_fits` are further from the data than chance allows; else nothing."""
    arms = [in_arm(arm) for arm, curve in curves.items() if fitted.leaves_band(curve)]
    if not arms:
        return Md("")
    return Md(f"The fitted PFS departs from the observed by more than chance{' and'.join(arms)}.")


def largest_gaps(curves: Mapping[str, pd.DataFrame], *, patient_level: bool = True) -> Md:
    """How far `stored.survival_fits` get from Kaplan-Meier, and with `patient_level`, when."""
    sentences = []
    for arm, curve in curves.items():
        when, gap = fitted.largest_gap(curve)
        side = "higher" if gap > 0 else "lower"
        near = f", near {num(when)} years" if patient_level else ""
        sentences.append(
            f"Where the curves{in_arm(arm)} are furthest apart{near}, the model's is about "
            f"{count(round(100 * abs(gap)), 'percentage point')} {side}."
        )
    return Md(" ".join(sentences))


def engines(first: Fit, second: Fit) -> Md:
    """How a second engine was run, and whether its posterior means agree with the first's."""
    verdict = agreement(compare_means(first.summary(), second.summary()))
    return Md(f"{sampling(second)} {convergence(second)}\n\n{verdict}")


def agreement(compared: pd.DataFrame) -> Md:
    """The verdict of `compare_means`."""
    limit = (
        f"{num(z_limit(len(compared)), 1)} Monte Carlo standard errors, a limit that two correct "
        "samplers would exceed in about one comparison of engines in a hundred"
    )
    apart = [symbol(name) for name in compared["parameter"][~compared["agrees"]]]
    if apart:
        return Md(
            f"**The engines disagree on {join(apart)}**, by more than {limit} "
            "(@tbl-analysis-engines). Run both for longer; if the gap remains, trust neither."
        )
    largest = (compared["difference"].abs() / compared["sd_first"]).max()
    return Md(
        f"**The engines agree.** All {len(compared)} posterior means in @tbl-analysis-engines are "
        f"within {limit}. The largest difference is {num(largest)} of a posterior SD."
    )


def moves(before: Fit, after: Fit, names: Sequence[str]) -> Md:
    """How some posterior means moved, as in "`eta` from 1.00 to 1.20"."""
    old, new = (fit.summary().set_index("parameter")["mean"] for fit in (before, after))
    return join(Md(f"`{name}` from {num(old[name])} to {num(new[name])}") for name in names)
