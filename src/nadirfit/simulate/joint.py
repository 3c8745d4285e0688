"""Simulate a trial from the joint model.

The archived studies can be recomputed only while the order of the random draws stays as it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from nadirfit.errors import InputError
from nadirfit.model import truncnorm
from nadirfit.model.hazard import inverse_cumulative_hazard, linear_predictor, stable_probability
from nadirfit.model.parameters import Array, Parameters
from nadirfit.simulate.dropout import Strata, normal_strata, solve_dropout_rate
from nadirfit.trial.types import Trial

Covariates: TypeAlias = pd.DataFrame | Trial | Sequence[str] | None

MAX_SCANS = 5_000_000

# A visit comes early by a half-normal time whose scale is this share of the spacing.
_EARLINESS = 0.2


@dataclass(frozen=True)
class Simulated:
    """A simulated trial and what a real one would hide.

    Attributes
    ----------
    latent
        A row a patient: ``id``, ``t_star``, ``dropout`` (its time), ``omega``, ``b0``, ``b1``,
        ``b2``, ``stable`` (0 or 1), ``a0``, ``a1``. A stable patient has an infinite ``t_star``.
        The effects that a patient does not have are NaN.
    dropout_rate
        Per year.
    """

    trial: Trial
    latent: pd.DataFrame
    dropout_rate: float


def simulate_trial(
    truth: Parameters | Mapping[str, Parameters],
    n: int,
    rng: np.random.Generator,
    *,
    censoring: float = 0.2,
    covariates: Covariates = None,
    visit_spacing: float = 0.1,
    dependence: float = 0.0,
    follow_up: float | None = None,
    dropout_rate: float | None = None,
) -> Simulated:
    """Simulate progression, dropout, visits and tumour burden.

    Parameters
    ----------
    truth
        One set of parameters, or one for each arm's label. Arms have the same covariates.
    n
        Patients in each arm.
    censoring
        The population's share that drops out before progression and before `follow_up`.
    covariates
        A `Trial`, whose patients are resampled with their rows of its design matrices; a frame of
        numbers, whose rows are resampled; or the names of independent standard normal columns
        (by default ``x``, or ``x1``, ``x2``, ...). With a frame or names, each submodel takes as
        many of the leading columns as it has coefficients.
    visit_spacing
        Years between planned visits. A patient who leaves at time t before the first visit has
        one scan, at t / 10.
    dependence
        Correlation of the Gaussian copula of progression and dropout times, given the covariates.
    follow_up
        Years after which everyone still in the trial is censored.
    dropout_rate
        The yearly rate itself, in place of one solved from `censoring`.
    """
    arms = {"": truth} if isinstance(truth, Parameters) else dict(truth)
    _check(n, censoring, visit_spacing, dependence, follow_up, dropout_rate)
    size = n * len(arms)
    (values, survival, burden, cure), strata = _draw_covariates(arms, covariates, size, rng)
    if dropout_rate is None:
        dropout_rate = solve_dropout_rate(strata, censoring, dependence, follow_up)

    normal, uniform = rng.standard_normal((size, 7)), rng.random((size, 2))
    parts, fixed = [], []
    for index, arm in enumerate(arms.values()):
        rows = slice(index * n, (index + 1) * n)
        linear = linear_predictor(arm.gamma, survival[rows])
        stable = uniform[rows, 0] < stable_probability(arm, None if cure is None else cure[rows])
        parts.append(_effects(arm, linear, stable, normal[rows], uniform[rows, 1]))
        fixed.append(linear_predictor(arm.beta, burden[rows]))
    latent = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    score = dependence * normal[:, 0] + np.sqrt(1 - dependence**2) * normal[:, 1]
    dropout = -log_ndtr(-score) / dropout_rate if dropout_rate else np.full(size, np.inf)
    leaves = np.minimum(dropout, np.inf if follow_up is None else follow_up)
    time = np.minimum(latent["t_star"], leaves)
    who, when = _visits(time, visit_spacing, rng)

    own = {name: value[who] for name, value in latent.items()}
    since = when - own["omega"]
    turning = own["b0"] + np.where(since <= 0, own["b1"], own["b2"]) * since
    level = np.where(own["stable"], own["a0"] + own["a1"] * when, turning)
    noise = np.array([arm.sigma_y for arm in arms.values()])[who // n]
    change = np.concatenate(fixed)[who] + level + noise * rng.standard_normal(who.size)

    ids = patient_ids(size)
    outcome = {"id": ids, "time": time, "event": (latent["t_star"] <= leaves).astype(np.int64)}
    if not isinstance(truth, Parameters):
        outcome["arm"] = np.repeat(list(arms), n)
    trial = Trial(
        patients=pd.concat([pd.DataFrame(outcome), values], axis=1),
        scans=pd.DataFrame({"id": ids[who], "time": when, "change": change}),
        survival=survival,
        burden=burden.iloc[who].reset_index(drop=True),
        patient_burden=burden,
        cure=cure,
    )
    hidden = pd.DataFrame({"id": ids, "t_star": latent["t_star"], "dropout": dropout} | latent)
    return Simulated(trial, hidden, dropout_rate)


def patient_ids(count: int) -> np.ndarray:
    """P001, P002 and so on, with the zeros that keep them in order."""
    return np.array([f"P{number:0{len(str(count))}d}" for number in range(1, count + 1)])


def _check(
    n: int, share: float, spacing: float, dependence: float, end: float | None, rate: float | None
) -> None:
    rules = [
        (1 <= n <= MAX_SCANS // 5, f"patients: {n}; give from 1 to {MAX_SCANS // 5:,}"),
        (0 <= share < 1, f"censoring: {share}; give a share from 0 to below 1, such as 0.2"),
        (0 < spacing < np.inf, f"visit spacing: {spacing}; give a positive time in years"),
        (-1 < dependence < 1, f"dependence: {dependence}; give a correlation between -1 and 1"),
        (end is None or 0 < end < np.inf, f"follow-up: {end}; give a positive time in years"),
        (rate is None or 0 <= rate < np.inf, f"dropout rate: {rate}; give 0 or more a year"),
    ]
    if faults := [fault for holds, fault in rules if not holds]:
        raise InputError(*faults)


def _draw_covariates(
    arms: dict[str, Parameters], source: Covariates, size: int, rng: np.random.Generator
) -> tuple[tuple[pd.DataFrame, ...], list[Strata]]:
    """The sample's covariates and its three design matrices, and each arm's population."""
    shapes = {
        (arm.gamma.size, arm.beta.size, 0 if arm.kappa is None else arm.kappa.size)
        for arm in arms.values()
    }
    if len(shapes) != 1:
        raise InputError("truth: give every arm the same numbers of gamma, beta and kappa")
    in_survival, in_burden, in_cure = shapes.pop()
    needed = max(in_survival, in_burden, in_cure - 1)

    def designs(frame: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
        cure = None
        if in_cure:
            cure = frame.iloc[:, : in_cure - 1].copy()
            cure.insert(0, "Intercept", 1.0)
        return frame, frame.iloc[:, :in_survival], frame.iloc[:, :in_burden], cure

    if source is None:
        source = ["x"] if needed == 1 else [f"x{k + 1}" for k in range(needed)]
    if isinstance(source, Trial):
        values = source.patients.drop(columns=["id", "time", "event", "arm"], errors="ignore")
        pool = values, source.survival, source.patient_burden, source.cure if in_cure else None
    elif isinstance(source, pd.DataFrame):
        pool = designs(source.astype(float))
    else:
        pool = designs(pd.DataFrame(rng.standard_normal((size, len(source))), columns=list(source)))
    found = tuple(0 if design is None else design.shape[1] for design in pool[1:])
    if found != (in_survival, in_burden, in_cure) or not len(pool[0]):
        raise InputError(
            f"covariates: the truth has {(in_survival, in_burden, in_cure)} coefficients in gamma, "
            f"beta and kappa, but the covariates give {found} columns of {len(pool[0])} rows; "
            "make them match"
        )
    if not isinstance(source, Trial | pd.DataFrame):
        return pool, [normal_strata(arm) for arm in arms.values()]

    count = len(pool[0])
    strata = [
        Strata(
            arm,
            linear_predictor(arm.gamma, pool[1]),
            np.broadcast_to(stable_probability(arm, pool[3]), count),
            np.full(count, 1 / count),
        )
        for arm in arms.values()
    ]
    rows = rng.integers(count, size=size)
    return tuple(x if x is None else x.iloc[rows].reset_index(drop=True) for x in pool), strata


def _effects(
    truth: Parameters, linear: Array, stable: np.ndarray, normal: Array, level: Array
) -> dict[str, np.ndarray]:
    """Progression times and random effects. Column 1 of `normal` is left for dropout."""
    t_star = inverse_cumulative_hazard(truth, -log_ndtr(-normal[:, 0]), linear)
    omega = truncnorm.quantile(level, truth.mu[0], truth.sigma[0], 0.0, t_star)
    scores = np.column_stack([(omega - truth.mu[0]) / truth.sigma[0], normal[:, 2:5]])
    b = truth.mu[1:] + scores @ np.linalg.cholesky(truth.covariance)[1:].T
    a = np.full((len(linear), 2), np.nan)
    if truth.kappa is not None:
        if truth.mu_a is None or truth.sigma_a is None or truth.rho_a is None:
            raise InputError("truth: a cure fraction needs mu_a, sigma_a and rho_a; give them")
        slope = truth.rho_a * normal[:, 5] + np.sqrt(1 - truth.rho_a**2) * normal[:, 6]
        a[stable] = (truth.mu_a + truth.sigma_a * np.column_stack([normal[:, 5], slope]))[stable]
    t_star[stable], omega[stable], b[stable] = np.inf, np.nan, np.nan
    turning = {"t_star": t_star, "omega": omega, "b0": b[:, 0], "b1": b[:, 1], "b2": b[:, 2]}
    return turning | {"stable": stable.astype(np.int64), "a0": a[:, 0], "a1": a[:, 1]}


def _visits(time: Array, spacing: float, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """Each scan's patient and time, in that order."""
    # Visits come early, so one planned after the patient leaves may still take place.
    planned = np.floor(time / spacing) + 2
    if not planned.sum() <= MAX_SCANS:
        raise InputError(
            f"the trial would have more than {MAX_SCANS:,} scans; "
            "set an end of follow-up, space the visits further apart or take fewer patients"
        )
    counts = planned.astype(np.intp)
    who = np.repeat(np.arange(time.size), counts)
    number = np.arange(who.size) - (np.cumsum(counts) - counts)[who] + 1
    when = spacing * np.abs(number - _EARLINESS * np.abs(rng.standard_normal(who.size)))
    attended = when <= time[who]
    unseen = np.setdiff1d(np.arange(time.size), who[attended])
    who = np.concatenate([who[attended], unseen])
    when = np.concatenate([when[attended], 0.1 * time[unseen]])
    order = np.lexsort((when, who))
    return who[order], when[order]
