"""The statistics of one arm's data, beside those of each kind of model's replicates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.analysis.checks.resimulate import replicate_outcomes, replicate_scans
from nadirfit.analysis.growth import replicates as growth
from nadirfit.analysis.standard import RESPONSE
from nadirfit.inference.fit import Fit
from nadirfit.model.kinds import KINDS, Spec
from nadirfit.model.parameters import Array, Parameters
from nadirfit.simulate.prior import draw_prior
from nadirfit.trial.types import Trial

# The most values that one batch of replicates holds, which bounds the memory.
BATCH = 1_000_000
# A draw from the growth model's priors can give sizes without bound, so changes are cut here.
LARGEST = 5.0
PERIODS = 6
PERCENTILES = (10, 50, 90)
# A rise of 10 points, with room for rounding: −0.2 less −0.3 falls just short of 0.1.
REBOUND = 0.1 - 1e-9

# By statistic and time, a value for each row of the data.
Statistics = dict[tuple[str, float | None], Array]


def of_change_point(
    fit: Fit, arm: str, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The paper's models: `check` under the prior, and then under the posterior."""
    stack = fit.arms[arm].parameters(replicates)
    stack = stack[np.arange(replicates) % len(stack.mu)]
    prior = draw_prior(
        fit.priors,
        rng,
        replicates,
        survival_terms=stack.gamma.shape[1],
        burden_terms=stack.beta.shape[1],
        cure_terms=0 if stack.kappa is None else stack.kappa.shape[1],
        cuts=None if stack.hazards is None else stack.cuts,
    )
    for source, parameters in {"prior": prior, "posterior": stack}.items():
        yield source, check(parameters, fit.arms[arm].trial, rng, fit.model.spec)


def of_growth(
    fit: Fit, arm: str, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The growth model, whose replicates are whole trials, each with its own number of scans."""
    trial = fit.arms[arm].trial

    def statistics(batch: dict) -> Statistics:
        values = _of_outcomes(trial.patients, *batch["pfs"])
        if trial.os is not None:
            alive = _of_outcomes(trial.os, *batch["os"])
            wanted = {"free_middle": "alive_middle", "free_mean": "alive_mean"}
            values |= {(wanted[k], at): x for (k, at), x in alive.items() if k in wanted}
        each = [_of_scans(who, np.fmin(x, LARGEST)[None]) for who, x in batch["scans"] if len(who)]
        for name in ("first", "last", "best", "responders", "rebound", "spread", "step"):
            values[name, None] = np.ravel([found[name] for found in each if name in found])
        return values

    own: dict = {"scans": [(trial.scan_patient, trial.scans["change"].to_numpy())]}
    for name, frame in (("pfs", trial.patients), ("os", trial.os)):
        if frame is not None:
            own[name] = frame["time"].to_numpy()[None], frame["event"].to_numpy()[None] == 1
    observed = {key: value for key, value in statistics(own).items() if len(value)}
    for source, p in growth.stacks(fit, arm, replicates, rng).items():
        batches = growth.replicates(fit, trial, p, rng)
        yield source, beside_replicates(observed, list(map(statistics, batches)))


def check(
    parameters: Parameters, trial: Trial, rng: np.random.Generator, spec: Spec = KINDS["joint"]
) -> pd.DataFrame:
    """One arm's statistics beside those of a replicate for each draw."""
    time, event = trial.patients["time"].to_numpy(), trial.patients["event"].to_numpy() == 1
    survival, burden = spec.has_survival, spec.has_burden and len(trial.scans) > 0
    observed = _of_outcomes(trial.patients, time[None], event[None]) if survival else {}
    if burden:
        observed |= _of_burden(trial, trial.scans["change"].to_numpy()[None])
    size = max(1, BATCH // (len(trial.scans) + len(time)))
    batches = []
    for start in range(0, len(parameters.sigma_y), size):
        part = parameters[start : start + size]
        batch = (
            _of_outcomes(trial.patients, *replicate_outcomes(part, trial, rng)) if survival else {}
        )
        if burden:
            batch |= _of_burden(trial, replicate_scans(part, trial, rng, bounded=survival))
        batches.append(batch)
    return beside_replicates(observed, batches)


def beside_replicates(observed: Statistics, batches: list[Statistics]) -> pd.DataFrame:
    """Each observed statistic beside its replicates.

    Returns
    -------
    DataFrame
        ``statistic`` is a key of `STATISTICS`, or a percentile such as ``p10`` of the scans in a
        period whose median is ``time``. ``observed`` is the trial's; ``lower``, ``median`` and
        ``upper`` describe the central 95% of replicates; ``p_value`` is twice the smaller tail.
    """
    rows = []
    for key, (value,) in observed.items():
        replicated = np.concatenate([batch[key] for batch in batches])
        tail = min(np.mean(replicated <= value), np.mean(replicated >= value))
        rows.append([*key, value, *np.quantile(replicated, [0.025, 0.5, 0.975]), min(2 * tail, 1)])
    columns = ["statistic", "time", "observed", "lower", "median", "upper", "p_value"]
    return pd.DataFrame(rows, columns=columns).astype({"time": float})


def progression_free(time: Array, event: NDArray[np.bool_], times: Array) -> Array:
    """The Kaplan-Meier estimate at `times` for each row of `time` and `event`."""
    time, factors = _steps(time, event)
    return np.column_stack([np.prod(factors, axis=1, where=time <= at) for at in times])


def _steps(time: Array, event: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Each row's times in order, and the factor by which its Kaplan-Meier curve falls at each."""
    order = np.lexsort((~event, time))
    time, event = np.take_along_axis(time, order, 1), np.take_along_axis(event, order, 1)
    return time, 1 - event / np.arange(time.shape[1], 0, -1)


def _of_outcomes(patients: pd.DataFrame, time: Array, event: NDArray[np.bool_]) -> Statistics:
    times = np.quantile(patients["time"], [0.25, 0.5, 0.9])
    free = progression_free(time, event, times).T
    values: Statistics = {("events", None): event.mean(axis=1)}
    for name, at, value in zip(("early", "middle", "late"), times, free, strict=True):
        values[f"free_{name}", at] = value
    time, factors = _steps(time, event)
    share = np.minimum(time / times[-1], 1)
    area = share[:, 0] + np.sum(np.cumprod(factors, axis=1) * np.diff(share, append=1), axis=1)
    return values | {("free_mean", times[-1]): area}


def _of_burden(trial: Trial, change: Array) -> Statistics:
    values: Statistics = {
        (name, None): value for name, value in _of_scans(trial.scan_patient, change).items()
    }
    scan_time = trial.scans["time"].to_numpy()
    period = np.searchsorted(np.quantile(scan_time, np.arange(1, PERIODS) / PERIODS), scan_time)
    for number in np.unique(period):
        levels = np.percentile(change[:, period == number], PERCENTILES, axis=1)
        for percentile, level in zip(PERCENTILES, levels, strict=True):
            values[f"p{percentile}", float(np.median(scan_time[period == number]))] = level
    return values


def _of_scans(patient: NDArray[np.intp], change: Array) -> dict[str, Array]:
    same_patient = np.diff(patient) == 0
    first = np.flatnonzero(np.r_[True, ~same_patient])
    last = change[:, np.r_[~same_patient, True]]
    best = np.minimum.reduceat(change, first, axis=1)
    values = {
        "first": change[:, first].mean(axis=1),
        "last": last.mean(axis=1),
        "best": np.median(best, axis=1),
        "responders": np.mean(best <= RESPONSE, axis=1),
        "rebound": np.mean(last - best >= REBOUND, axis=1),
        "spread": change.std(axis=1),
    }
    if same_patient.any():
        values["step"] = np.median(np.abs(np.diff(change, axis=1))[:, same_patient], axis=1)
    return values | {"impossible": np.mean(change < -1, axis=1)}
