"""Replicates of one arm's data, a row for each draw of the parameters.

The model is ``p(progression) p(scans | progression)``, and each factor is replicated by itself,
so no model of when scans take place is needed.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

from nadirfit.analysis.summaries.fitted import own_level
from nadirfit.analysis.summaries.survival import kaplan_meier, value_at
from nadirfit.model import truncnorm
from nadirfit.model.hazard import (
    cumulative_hazard,
    inverse_cumulative_hazard,
    linear_predictor,
    stable_probability,
)
from nadirfit.model.parameters import Array, Parameters
from nadirfit.model.population import effects_given, effects_given_change_point
from nadirfit.trial.types import Trial

# A vague prior times a covariate in large units gives log hazard ratios that overflow.
MAX_LINEAR = 200.0


def replicate_outcomes(
    parameters: Parameters, trial: Trial, rng: np.random.Generator
) -> tuple[Array, NDArray[np.bool_]]:
    """New follow-up times and events (draw, patient), under the trial's own censoring."""
    linear = _linear(parameters, trial)
    t_star = inverse_cumulative_hazard(parameters, rng.exponential(size=linear.shape), linear)
    t_star[rng.random(linear.shape) < stable_probability(parameters, trial.cure)] = np.inf
    leaves = censoring_times(trial.patients, len(linear), rng)
    return np.minimum(t_star, leaves), t_star <= leaves


def censoring_times(patients: pd.DataFrame, count: int, rng: np.random.Generator) -> Array:
    """When each patient would leave, in each of `count` replicates.

    A censored patient keeps their censoring time. The others' comes from the Kaplan-Meier curve of
    censoring, beyond their own event and at most the longest follow-up.
    """
    time, event = patients["time"].to_numpy(), patients["event"].to_numpy() == 1
    leaves = np.where(event, time.max(), time)
    if not event.all():
        curve = kaplan_meier(time, ~event)
        level = rng.random((count, len(time))) * value_at(curve, time)
        step = np.searchsorted(-curve["survival"].to_numpy(), -level)
        leaves = np.where(event, np.append(curve["time"], time.max())[step], time)
    return leaves


def replicate_scans(
    parameters: Parameters, trial: Trial, rng: np.random.Generator, *, bounded: bool = True
) -> Array:
    """New values (draw, scan) for new patients with the trial's outcomes and scan times.

    Class, change point and slopes are all drawn afresh, so a patient's own scans play no part.
    Unless `bounded`, the change point is the longitudinal-only model's, which ignores progression.
    """
    time, event = trial.patients["time"].to_numpy(), trial.patients["event"].to_numpy() == 1
    shape = len(parameters.mu), len(time)
    bounds: tuple[float, Array | float] = -np.inf, np.inf
    if bounded:
        linear = _linear(parameters, trial)
        so_far = cumulative_hazard(parameters, time[None], linear)
        later = inverse_cumulative_hazard(parameters, so_far + rng.exponential(size=shape), linear)
        bounds = 0.0, np.where(event, time, np.maximum(later, time))
    with np.errstate(over="ignore"):  # A vague prior can put progression all but infinitely late.
        omega = truncnorm.quantile(
            rng.random(shape), parameters.mu[:, :1], parameters.sigma[:, :1], *bounds
        )
    factor = np.linalg.cholesky(effects_given_change_point(parameters)[2])
    b = effects_given(parameters, omega) + rng.standard_normal((*shape, 3)) @ factor.swapaxes(1, 2)
    effects = {"omega": omega, "b0": b[..., 0], "b1": b[..., 1], "b2": b[..., 2]}
    if parameters.kappa is not None:
        # Staying free of progression multiplies the odds of being stable by 1 / S(time).
        odds = logit(stable_probability(parameters, trial.cure)) + so_far
        effects["stable"] = ~event & (rng.random(shape) < expit(odds))
        effects |= _stable_effects(parameters, rng.standard_normal((2, *shape)))
    level = own_level(effects, trial.scan_patient, trial.scans["time"].to_numpy())
    noise = parameters.sigma_y[:, None] * rng.standard_normal(level.shape)
    return linear_predictor(parameters.beta, trial.burden) + level + noise


def _linear(parameters: Parameters, trial: Trial) -> Array:
    return np.clip(linear_predictor(parameters.gamma, trial.survival), -MAX_LINEAR, MAX_LINEAR)


def _stable_effects(parameters: Parameters, normal: Array) -> dict[str, Array]:
    mu, sigma, rho = parameters.mu_a, parameters.sigma_a, parameters.rho_a
    assert mu is not None and sigma is not None and rho is not None
    second = rho[:, None] * normal[0] + np.sqrt(1 - rho[:, None] ** 2) * normal[1]
    return {"a0": mu[:, :1] + sigma[:, :1] * normal[0], "a1": mu[:, 1:] + sigma[:, 1:] * second}
