"""Sentences about the checks of a model."""

import pandas as pd

from nadirfit.analysis.checks.loo import rank
from nadirfit.analysis.checks.predictive import STATISTICS, statistic_name
from nadirfit.common.labels import in_arm
from nadirfit.common.markup import Md, count, join, num, symbol, text
from nadirfit.inference.fit import Fit
from nadirfit.plan.checks import PLANNED
from nadirfit.plan.model import Model

__all__ = ["checks", "loo", "replicates", "sensitivity", "unreliable"]

LEVEL = 0.05
# A difference in elpd counts as clear beyond this size and this many standard errors.
MIN_DIFFERENCE, MIN_ERRORS = 4, 2


def checks(checks: pd.DataFrame) -> Md:
    """The verdict of the predictive checks, which allows for their number."""
    judged = checks["statistic"].isin(list(STATISTICS)) & (checks["source"] == "posterior")
    if not checks["fails"].any():
        return Md(f"Allowing for their number, **the model passes all {judged.sum()} checks.**")
    verdict = f"**the model fails {checks['fails'].sum()} of the {judged.sum()} checks.**"
    return Md(f"Allowing for their number, {verdict}")


def worst_failure(checks: pd.DataFrame, part: str) -> Md:
    """The failed statistic of PFS or of the scans that lies furthest from its replicates."""
    failed = checks[checks["fails"] & (checks["part"] == part)]
    if failed.empty:
        return Md("The fitted curve leaves a simultaneous 95% band about Kaplan-Meier's.")
    gap = (failed["observed"] - failed["median"]).abs() / (failed["upper"] - failed["lower"] + 1e-9)
    row = failed.loc[gap.idxmax()]
    observed, lower, upper = (num(100 * row[key], 1) for key in ("observed", "lower", "upper"))
    return Md(
        f"{text(statistic_name(row['statistic'], row['time']))}{in_arm(row['arm'])}: {observed}%, "
        f"where the model expects {lower}% to {upper}%."
    )


def remedy(model: Model, part: str) -> Md:
    """What to try when the check of PFS or of the scans fails."""
    cure = ", or `cure: 1` if PFS levels off" * (model.spec.is_joint and model.cure is None)
    if part == "scans" and not model.spec.has_change_point:
        curve = ", or `curve: generalised` if tumours level off" * (model.curve == "stein-fojo")
        return Md(f"Look for errors in the scans, and try covariates in `model.growth`{curve}.")
    if part == "scans":
        return Md(
            "Look for errors in the scans, and try covariates in `model.burden`"
            f"{cure}. Real tumours seldom follow two straight lines, so the check may still fail."
        )
    change = "`hazard: piecewise` with" if model.hazard == "weibull" else "more"
    return Md(f"Under `model`, try {change} `cuts` around the steep falls{cure}.")


def loo(fits: dict[str, Fit], pointwise: dict[str, pd.DataFrame]) -> Md:
    """How the compared models differ, and what their leave-one-out scores support."""
    rule = (
        f"We call a difference clear if it exceeds {MIN_DIFFERENCE} and is also more than "
        f"{MIN_ERRORS} standard errors."
    )
    return Md(f"{rule} {model_changes(fits)} {ranking_verdict(rank(pointwise))}")


def replicates(checks: pd.DataFrame, source: str) -> Md:
    """Which of the named statistics the prior's or the posterior's replicates miss."""
    rows = checks[checks["statistic"].isin(list(STATISTICS))]
    rows = rows[rows["source"] == source]
    missed = rows[rows["p_value"] < LEVEL]
    where = f"the central 95% of the {source} replicates"
    if missed.empty:
        return Md(f"All {len(rows)} statistics of the trial lie within {where}.")
    names = [
        f"{'' if not row.arm else text(row.arm) + ', '}"
        f"{text(statistic_name(row.statistic, row.time).lower())} "
        f"({'above' if row.observed > row.median else 'below'})"
        for row in missed.itertuples()
    ]
    return Md(
        f"Of the trial's {len(rows)} statistics, {len(missed)} "
        f"{'lies' if len(missed) == 1 else 'lie'} outside {where}: {'; '.join(names)}."
    )


def sensitivity(sensitivity: pd.DataFrame) -> Md:
    """Who carries each flag."""
    headings = {
        "repeats_prior": "Estimates that mostly repeat their prior",
        "at_edge": "Estimates that press against their prior's edge",
        "follows_prior": "Estimates that move with the width of a prior",
    }
    return Md(
        "\n".join(
            f"- {heading}: {join(map(symbol, sensitivity['parameter'][sensitivity[flag]]))}."
            for flag, heading in headings.items()
        )
    )


def ranking_verdict(ranking: pd.DataFrame) -> Md:
    """What the ranking supports."""
    if len(ranking) == 1:
        return Md("The plan names no other model; add one under `checks: compare:`.")
    best, others = ranking.iloc[0], ranking.iloc[1:]
    gap = -others["difference"]
    clear = (gap > MIN_DIFFERENCE) & (gap > MIN_ERRORS * others["difference_se"])
    sentences = [f"“{text(best['model'])}” has the highest score."]
    for verdict, rows in (("is clearly ahead of", clear), ("cannot be told apart from", ~clear)):
        if rows.any():
            sentences.append(f"It {verdict} {join(f'“{name}”' for name in others['model'][rows])}.")
    if ranking["unreliable"].any():
        sentences.append("Some patients' scores are unreliable, so this ranking is provisional.")
    return Md(" ".join(sentences))


def unreliable(pointwise: dict[str, pd.DataFrame], most: int = 10) -> Md:
    """A list, by model, of the patients whose Pareto k is too high."""
    lines = []
    for name, frame in pointwise.items():
        ids = list(frame[~frame["reliable"]].sort_values("pareto_k", ascending=False)["id"])
        more = [count(len(ids) - most, "other")] if len(ids) > most else []
        if ids:
            lines.append(f"- {text(name)}: {join([*ids[:most], *more])}.")
    return Md("\n".join(lines))


def model_changes(fits: dict[str, Fit]) -> Md:
    """How each model differs from the plan's."""
    planned, sentences = fits[PLANNED].model.model_dump(mode="json"), []
    for name, fit in list(fits.items())[1:]:
        keys = [
            f"{key}: {'none' if value is None else value}"
            for key, value in fit.model.model_dump(mode="json").items()
            if value != planned[key]
        ]
        sentences.append(f"“{text(name)}” sets {join(keys) if keys else 'nothing new'}.")
    return Md(" ".join(sentences))
