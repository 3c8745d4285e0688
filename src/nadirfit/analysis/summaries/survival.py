"""Progression-free survival: the Kaplan-Meier estimate and the model's curve."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import kolmogi, ndtri

from nadirfit.model.hazard import cumulative_hazard, linear_predictor, stable_probability
from nadirfit.model.parameters import Array, Parameters
from nadirfit.trial.types import Trial


def kaplan_meier(time: ArrayLike, event: ArrayLike) -> pd.DataFrame:
    """The Kaplan-Meier curve with pointwise 95% limits (Greenwood's variance, log-log scale).

    Returns
    -------
    DataFrame
        ``time``, ``survival``, ``lower``, ``upper``: a row at 0, one at each event time and one
        at the end of follow-up. Each holds until the next. The limits are NaN once the curve is 0.
    """
    from statsmodels.duration.survfunc import SurvfuncRight  # It is slow to load.

    time = np.asarray(time, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = SurvfuncRight(time, np.asarray(event, dtype=float))
        survival = estimate.surv_prob
        power = np.exp(ndtri(0.975) * estimate.surv_prob_se / (survival * -np.log(survival)))
    steps = np.column_stack(
        [estimate.surv_times, survival, survival**power, survival ** (1 / power)]
    )
    steps = np.vstack([[0.0, 1.0, 1.0, 1.0], steps])
    if time.max() > steps[-1, 0]:
        steps = np.vstack([steps, [time.max(), *steps[-1, 1:]]])
    return pd.DataFrame(steps, columns=["time", "survival", "lower", "upper"])


def value_at(curve: pd.DataFrame, times: ArrayLike, column: str = "survival") -> Array:
    """A Kaplan-Meier curve's value at `times`; its last value holds beyond follow-up."""
    rows = np.searchsorted(curve["time"].to_numpy(), times, side="right") - 1
    return curve[column].to_numpy()[np.maximum(rows, 0)]


def median_time(curve: pd.DataFrame) -> tuple[float, float, float]:
    """The median and its Brookmeyer-Crowley 95% limits; NaN for one that is not reached.

    Where the curve rests at exactly one half until a later event, the median is the middle of
    that stretch, as in SAS and R.
    """

    def crossing(column: str) -> float:
        reached = curve["time"][curve[column] <= 0.5 + 1e-9]
        passed = curve["time"][curve[column] < 0.5 - 1e-9]
        return float(reached.min() if passed.empty else (reached.min() + passed.min()) / 2)

    return crossing("survival"), crossing("lower"), crossing("upper")


def restricted_mean(time: ArrayLike, event: ArrayLike, horizon: float) -> tuple[float, float]:
    """The area under the Kaplan-Meier curve to `horizon`, and its standard error (Greenwood's).

    Both are NaN if the curve stops short of `horizon` above zero.
    """
    curve = kaplan_meier(time, event)
    times, survival = curve["time"].to_numpy(), curve["survival"].to_numpy()
    if times[-1] < horizon and survival[-1] > 0:
        return np.nan, np.nan
    areas = survival * np.diff(np.minimum(times, horizon), append=horizon)
    # Each step adds its Greenwood term, d / (n (n - d)), times the square of the area after it.
    after, step = np.cumsum(areas[::-1])[::-1], np.flatnonzero(survival[1:] > 0) + 1
    terms = (survival[step - 1] / survival[step] - 1) / at_risk(time, times[step])
    return float(areas.sum()), float(np.sqrt(after[step] ** 2 @ terms))


def band_width(time: ArrayLike, event: ArrayLike, times: ArrayLike) -> Array:
    """Half the width of Hall and Wellner's simultaneous 95% band about the Kaplan-Meier curve.

    It is ``k S (1 + n v) / sqrt(n)``, with v Greenwood's sum and k Kolmogorov's quantile, which is
    conservative under censoring. It is NaN once the curve is 0.
    """
    time = np.asarray(time, dtype=float)
    steps, events = np.unique(time[np.asarray(event) == 1], return_counts=True)
    risk = at_risk(time, steps)
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.cumsum(events / (risk * (risk - events)))
        factor = np.cumprod(1 - events / risk) * (1 + len(time) * greenwood)
    rows = np.searchsorted(steps, times, side="right")
    return kolmogi(0.05) / np.sqrt(len(time)) * np.append(1.0, factor)[rows]


def at_risk(time: ArrayLike, times: ArrayLike) -> NDArray[np.intp]:
    """How many patients are followed for at least each of `times`."""
    ordered = np.sort(np.asarray(time, dtype=float))
    return len(ordered) - np.searchsorted(ordered, times, side="left")


def fitted_survival(parameters: Parameters, trial: Trial, times: ArrayLike) -> Array:
    """The share of one arm's patients free of progression, of shape (draws, times)."""
    linear = linear_predictor(parameters.gamma, trial.survival)
    stable = stable_probability(parameters, trial.cure)
    risk = np.exp(linear)
    baseline = cumulative_hazard(parameters, np.asarray(times, dtype=float)[None])
    curves = (stable + (1 - stable) * np.exp(-column[:, None] * risk) for column in baseline.T)
    return np.column_stack([curve.mean(axis=1) for curve in curves])
