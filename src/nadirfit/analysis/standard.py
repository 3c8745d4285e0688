"""The analyses that every trial team expects. None of them uses the joint model."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from nadirfit.analysis.summaries.survival import kaplan_meier, median_time, restricted_mean
from nadirfit.common.labels import in_order
from nadirfit.common.spelling import quote, suggest, suggest_arguments
from nadirfit.errors import InputError
from nadirfit.plan.estimands import Estimands
from nadirfit.plan.parse import validate
from nadirfit.trial.types import Trial

# RECIST 1.1's fall for a partial response, with room for rounding in size / baseline - 1.
RESPONSE = -0.3 + 1e-9
# With fewer events than this in an arm, large-sample intervals are rough.
FEW_EVENTS = 10

_Z = float(ndtri(0.975))
_MEASURES = ["restricted_mean_pfs", "median_pfs", "response_rate"]
_LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class Standard:
    """Estimates with 95% confidence limits, in years and fractions. NaN cannot be estimated.

    Attributes
    ----------
    arms
        ``measure``, ``arm``, ``estimate``, ``lower``, ``upper``. The measures are
        ``restricted_mean_pfs``, ``median_pfs`` and, if there are scans, ``response_rate``.
    contrasts
        Each arm against the ``reference``, with a two-sided ``p_value``: the differences in
        ``restricted_mean_pfs`` and ``response_rate``, the ``hazard_ratio``, and the ``log_rank``
        test, whose estimate is its chi-squared statistic.
    warnings
        Sentences on what could not be estimated, or only roughly.
    """

    arms: pd.DataFrame
    contrasts: pd.DataFrame
    horizon: float
    reference: str
    warnings: tuple[str, ...]

    @property
    def compared(self) -> list[str]:
        """The arms other than the reference, or else the only arm."""
        return in_order(self.contrasts["arm"]) or [self.reference]


@suggest_arguments
def standard_analyses(
    trial: Trial, *, horizon: float | None = None, reference: str | None = None
) -> Standard:
    """Kaplan-Meier summaries, the Cox hazard ratio, the log-rank test and the response rate.

    Nothing is adjusted for covariates, and each arm is compared with the reference alone.

    Parameters
    ----------
    horizon
        Of the restricted mean, in years. By default, the longest time to which all are followed.
    reference
        As in `treatment_effects`.
    """
    # Every chapter imports this module, and statsmodels takes half a second to load.
    from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

    if not isinstance(trial, Trial):
        raise InputError("trial: give what `read_trial(plan)` returns, or `fit.trial`")
    given = {"horizon": horizon, "reference": reference}
    settings, arms = validate(Estimands, given, "standard_analyses()", {}), trial.arms()
    reference = choose_reference(arms, settings.reference)
    horizon = settings.horizon or shared_follow_up(trial)
    rows, contrasts, means, responders = [], [], {}, {}
    for label in sorted(arms, key=lambda label: label != reference):
        time, event = arms[label].patients["time"], arms[label].patients["event"]
        means[label] = mean, error = restricted_mean(time, event, horizon)
        limits = np.clip([mean - _Z * error, mean + _Z * error], 0, horizon)
        rows.append(("restricted_mean_pfs", label, mean, *limits))
        rows.append(("median_pfs", label, *median_time(kaplan_meier(time, event))))
        responders[label] = count, size = (best_change(arms[label]) <= RESPONSE).sum(), len(time)
        if len(trial.scans):
            exact = proportion_confint(count, size, method="beta")
            rows.append(("response_rate", label, count / size, *exact))
        if label == reference:
            continue
        gap, error = mean - means[reference][0], np.hypot(error, means[reference][1])
        found = {"restricted_mean_pfs": _wald(gap, error)} | _hazards(arms[label], arms[reference])
        if len(trial.scans):
            other, others = responders[reference]
            limits = confint_proportions_2indep(count, size, other, others, method="newcomb")
            found["response_rate"] = (count / size - other / others, *limits, np.nan)
        contrasts += [(name, label, reference, *values) for name, values in found.items()]
    rows.sort(key=lambda row: _MEASURES.index(row[0]))
    return Standard(
        arms=pd.DataFrame(rows, columns=["measure", "arm", *_LIMITS]),
        contrasts=pd.DataFrame(
            contrasts, columns=["measure", "arm", "reference", *_LIMITS, "p_value"]
        ),
        horizon=horizon,
        reference=reference,
        warnings=_warnings(arms, {label: mean for label, (mean, _) in means.items()}, horizon),
    )


def best_change(trial: Trial) -> pd.Series:
    """Each patient's lowest change from baseline up to their PFS time; NaN without a scan."""
    return trial.patients["id"].map(trial.scans.groupby("id")["change"].min()).astype(float)


def _wald(estimate: float, error: float) -> tuple[float, ...]:
    if not error > 0:
        return estimate, np.nan, np.nan, np.nan
    return estimate, estimate - _Z * error, estimate + _Z * error, 2 * ndtr(-abs(estimate) / error)


def _hazards(arm: Trial, reference: Trial) -> dict[str, tuple[float, ...]]:
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.duration.survfunc import survdiff

    both = pd.concat([arm.patients, reference.patients])
    time, event = both["time"].to_numpy(dtype=float), both["event"].to_numpy(dtype=int)
    own = np.arange(len(time)) < len(arm.patients)
    ratio, test = (np.nan,) * 4, (np.nan, np.nan)
    # The ratio is finite only if each arm has an event while the other is still at risk.
    informative = [np.any(event[side] & (time[side] <= time[~side].max())) for side in (own, ~own)]
    with warnings.catch_warnings(action="ignore"):  # Of 0/0 where one patient is left at risk.
        if all(informative):
            cox = PHReg(time, own[:, None].astype(float), event, ties="efron").fit()
            *logs, p_value = _wald(cox.params[0], cox.bse[0])
            ratio = (*np.exp(logs), p_value)
        if any(informative) and len(np.unique(time)) > 1:
            test = survdiff(time, event, own)
    return {"hazard_ratio": ratio, "log_rank": (test[0], np.nan, np.nan, test[1])}


def _warnings(arms: dict[str, Trial], means: dict[str, float], horizon: float) -> tuple[str, ...]:
    sentences = []
    for label, arm in arms.items():
        where = f" in arm {quote(label)}" if label else ""
        if np.isnan(means[label]):
            sentences.append(
                f"Follow-up{where} ends before the horizon of {horizon:.2f} years, so there is no "
                "Kaplan-Meier restricted mean. Shorten estimands.horizon, which is in years."
            )
        if (events := arm.patients["event"].sum()) < FEW_EVENTS:
            sentences.append(
                f"With {events} event{'s' * int(events != 1)}{where}, the intervals and tests of "
                "PFS are rough: they are made for large samples."
            )
    return tuple(sentences)


def choose_reference(labels: Iterable[str], reference: str | None = None) -> str:
    """The arm named; by default the only "control" or "placebo", or else the first when sorted."""
    labels = sorted(labels)
    if reference is None:
        usual = [label for label in labels if re.search(r"(?i)\b(control|placebo)\b", label)]
        return usual[0] if len(usual) == 1 else labels[0]
    if reference in labels:
        return reference
    if labels == [""]:
        raise InputError(
            f"estimands.reference: {quote(reference)} is given, but the trial has no arms. "
            "Name their column in `patients.arm`, or remove `reference`."
        )
    raise InputError(
        f"estimands.reference: no arm is called {quote(reference)}. {suggest(reference, labels)}"
    )


def shared_follow_up(trial: Trial) -> float:
    """The longest time to which every arm is followed, in years."""
    return min(float(arm.patients["time"].max()) for arm in trial.arms().values())
