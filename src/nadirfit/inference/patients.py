"""Exact draws of what the collapsed density sums out: each patient's omega, b, t* and class."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, log_ndtr, ndtr

from nadirfit import truncnorm
from nadirfit.hazard import cumulative_hazard, inverse_cumulative_hazard, linear_predictor
from nadirfit.inference.problem import Problem
from nadirfit.parameters import Array, Parameters
from nadirfit.population import effects_given

# Draws times scans that are worked on at once, which bounds memory.
_CHUNK = 400_000


def draw_patients(
    problem: Problem, parameters: Parameters, latent: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Arrays of shape (draws, patients), given a stack and the latent variables beside it.

    With a cure fraction every patient gets both sets of effects, and ``stable`` says which holds.
    """
    size = max(1, _CHUNK // (len(problem.scan_time) + len(problem.time)))
    parts = [
        _draw(problem, parameters[k : k + size], latent[k : k + size], rng)
        for k in range(0, len(latent), size)
    ]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _draw(
    problem: Problem, p: Parameters, latent: Array, rng: np.random.Generator
) -> dict[str, Array]:
    count, owner, censored = len(problem.time), problem.scan_patient, problem.open_ended
    drawn, lower, upper = {}, -np.inf, np.full((len(latent), count), np.inf)
    if problem.has_survival:
        linear = linear_predictor(p.gamma, problem.survival.raw)
        lower, upper = 0.0, np.tile(problem.time, (len(latent), 1))
        hazard = cumulative_hazard(p, upper, linear)
        reached = hazard[:, censored] - log_ndtr(-latent[:, count:])
        unseen = inverse_cumulative_hazard(p, reached, linear[:, censored])
        upper[:, censored] = np.maximum(unseen, upper[:, censored])
        drawn["t_star"] = upper

    residual = problem.change - linear_predictor(p.beta, problem.burden.raw)
    covariance = p.covariance
    given = (
        covariance[:, 1:, 1:]
        - covariance[:, 1:, :1] * covariance[:, :1, 1:] / covariance[:, :1, :1]
    )
    total = np.full(upper.shape, -np.inf)
    effects = np.zeros((*upper.shape, 4))
    for stratum in range(problem.strata):
        level = (stratum + ndtr((-1) ** stratum * latent[:, :count])) / problem.strata
        omega = truncnorm.quantile(level, p.mu[:, :1], p.sigma[:, :1], lower, upper)
        gap = problem.scan_time - omega[:, owner]
        columns = [np.ones_like(gap), np.minimum(gap, 0), np.maximum(gap, 0)]
        weight, b = _regress(problem, p, columns, residual, effects_given(p, omega), given, rng)
        # Each stratum replaces the choice so far with the chance of its share of the weight.
        total = np.logaddexp(total, weight)
        take = rng.random(total.shape) < np.exp(weight - total)
        effects[take] = np.dstack([omega, b])[take]
    drawn |= dict(zip(("omega", "b0", "b1", "b2"), np.moveaxis(effects, 2, 0), strict=True))

    if problem.cure is not None:
        assert p.kappa is not None and p.mu_a is not None
        assert p.sigma_a is not None and p.rho_a is not None
        correlation = np.where(np.eye(2, dtype=bool), 1.0, p.rho_a[:, None, None])
        spread = correlation * p.sigma_a[:, :, None] * p.sigma_a[:, None, :]
        columns = [np.ones_like(residual), problem.scan_time * np.ones_like(residual)]
        mean = np.repeat(p.mu_a[:, None], count, axis=1)
        weight, a = _regress(problem, p, columns, residual, mean, spread, rng)
        odds = p.kappa[:, :1] + linear_predictor(p.kappa[:, 1:], problem.cure.raw)
        chance = censored * expit(odds + weight - (total - np.log(problem.strata) - hazard))
        stable = (rng.random(chance.shape) < chance).astype(float)
        drawn |= {"stable": stable, "stable_probability": chance, "a0": a[..., 0], "a1": a[..., 1]}
    return drawn


def _regress(
    problem: Problem,
    p: Parameters,
    columns: list[Array],
    residual: Array,
    mean: Array,
    covariance: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """For each patient, the log likelihood less -n log(sigma_y sqrt(2 pi)), and a posterior draw.

    The coefficients are ``mean + root @ u`` with u standard normal, so that no covariance, which
    may be nearly singular, is inverted.
    """
    owner, size = problem.scan_patient, len(columns)
    shape = (len(problem.time), len(owner))
    members = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=shape)

    def sums(values: Array) -> Array:
        return (members @ values.T).T

    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    noise = p.sigma_y[:, None]
    error = (residual - sum(x * mean[:, owner, j] for j, x in enumerate(columns))) / noise
    z = [sum(x * root[:, i, j, None] for i, x in enumerate(columns)) / noise for j in range(size)]

    # The Cholesky factor of I + Z'Z, entry by entry, with its solution for Z'error.
    factor: dict[tuple[int, int], Array] = {}
    half: list[Array] = []
    for i in range(size):
        for j in range(i + 1):
            rest = sums(z[i] * z[j]) - sum(factor[i, k] * factor[j, k] for k in range(j))
            factor[i, j] = np.sqrt(1 + np.maximum(rest, 0)) if i == j else rest / factor[j, j]
        rest = sums(z[i] * error) - sum(factor[i, k] * half[k] for k in range(i))
        half.append(rest / factor[i, i])
    weight = -0.5 * sums(error**2) + sum(
        0.5 * h**2 - np.log(factor[i, i]) for i, h in enumerate(half)
    )

    u = np.dstack(half) + rng.standard_normal(mean.shape)
    for i in reversed(range(size)):
        u[..., i] -= sum(factor[k, i] * u[..., k] for k in range(i + 1, size))
        u[..., i] /= factor[i, i]
    return weight, mean + u @ root.transpose(0, 2, 1)
