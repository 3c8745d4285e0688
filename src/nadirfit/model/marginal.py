"""The distribution of one patient's scans y, given the progression time t*.

`parameters` is a single set, `times` are the scans' times and `fixed` is ``X beta``, a number or
one for each scan. `nadirfit.model.likelihood` has a patient's likelihood with censoring.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from nadirfit.model import moments, truncnorm
from nadirfit.model.parameters import Array, Parameters
from nadirfit.model.ptmvn import PTMVN


def random_effects(parameters: Parameters, t_star: float = np.inf) -> PTMVN:
    """The distribution of (omega, b0, b1, b2) for a patient who progresses at `t_star`."""
    return PTMVN(parameters.mu, parameters.covariance, 0.0, t_star)


def design(times: ArrayLike, omega: ArrayLike) -> Array:
    """Z, of shape (*omega, scans, 3): 1, and the time from omega before it and after it."""
    since = np.atleast_1d(times) - np.asarray(omega, dtype=float)[..., None]
    return np.stack([np.ones_like(since), np.minimum(since, 0), np.maximum(since, 0)], axis=-1)


def given_omega(
    parameters: Parameters, times: ArrayLike, omega: ArrayLike, fixed: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """The mean and covariance of y, which is normal, at each `omega`."""
    z = design(times, omega)
    centre, spread = random_effects(parameters).b_moments(omega)
    noise = parameters.sigma_y**2 * np.eye(z.shape[-2])
    return (z @ centre[..., None])[..., 0] + np.asarray(fixed), noise + z @ spread @ z.mT


def effects_given_scans(
    parameters: Parameters, times: ArrayLike, y: ArrayLike, omega: ArrayLike, fixed: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """The mean and covariance of b given y, which is normal, at each `omega`."""
    centre, spread = random_effects(parameters).b_moments(omega)
    expected, variance = given_omega(parameters, times, omega, fixed)
    cross = design(times, omega) @ spread
    gain = np.linalg.solve(variance, cross).mT
    return centre + (gain @ np.subtract(y, expected)[..., None])[..., 0], spread - gain @ cross


def _edges(times: ArrayLike, t_star: float) -> Array:
    """The ends of the stretches of omega on which Z is smooth."""
    if not t_star > 0:
        raise ValueError(f"t_star must be positive, not {t_star}")
    return np.unique(np.clip(np.r_[0.0, times, t_star], 0, t_star))


def omega_rule(parameters: Parameters, times: ArrayLike, t_star: float) -> tuple[Array, Array]:
    """Values of omega and weights that average a polynomial in Z and omega, given `t_star`."""
    edges = _edges(times, t_star)
    pieces = parameters.mu[0], parameters.sigma[0], edges[:-1], edges[1:]
    omega, weight = moments.rule(*pieces)
    return omega.ravel(), (weight * softmax(truncnorm.log_mass(*pieces))[:, None]).ravel()


def mean(parameters: Parameters, times: ArrayLike, t_star: float, fixed: ArrayLike = 0.0) -> Array:
    """E[y]."""
    omega, weight = omega_rule(parameters, times, t_star)
    return weight @ given_omega(parameters, times, omega, fixed)[0]


def covariance_terms(
    parameters: Parameters, times: ArrayLike, t_star: float
) -> tuple[Array, Array]:
    """E[Cov(y | omega)], which the paper gives as Cov(y), and the omitted Cov(E[y | omega])."""
    omega, weight = omega_rule(parameters, times, t_star)
    expected, variance = given_omega(parameters, times, omega)
    centred = expected - weight @ expected
    return np.tensordot(weight, variance, 1), (weight * centred.T) @ centred


def covariance(parameters: Parameters, times: ArrayLike, t_star: float) -> Array:
    """Cov(y), by the law of total covariance."""
    within, between = covariance_terms(parameters, times, t_star)
    return within + between


def logpdf(
    parameters: Parameters, times: ArrayLike, y: ArrayLike, t_star: float, fixed: ArrayLike = 0.0
) -> float:
    """Log density of y, with b integrated out exactly and omega by adaptive quadrature."""
    prior = random_effects(parameters, t_star).marginal_omega()

    def integrand(omega: Array) -> Array:
        expected, variance = given_omega(parameters, times, omega, fixed)
        residual = np.subtract(y, expected)
        distance = (residual * np.linalg.solve(variance, residual[..., None])[..., 0]).sum(axis=-1)
        log_determinant = np.linalg.slogdet(2 * np.pi * variance)[1]
        return prior.logpdf(omega) - (distance + log_determinant) / 2

    # The rule crowds its nodes at the ends of a stretch, so end some where the prior has its mass.
    edges = _edges(np.r_[times, prior.ppf([1e-9, 0.5, 1 - 1e-9])], t_star)
    # Past 100 SDs the prior has fallen by a factor of exp(-5000).
    edges[-1] = min(t_star, edges[-2] + max(parameters.mu[0], 0) + 100 * parameters.sigma[0])
    wide = np.diff(edges) > 1e-13 * edges[1:]
    pieces = scipy.integrate.tanhsinh(
        integrand, edges[:-1][wide], edges[1:][wide], log=True, rtol=-23, minlevel=4
    )
    return float(logsumexp(pieces.integral.real))
