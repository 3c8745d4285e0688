"""The paper's formulas as printed and as corrected, each beside an independent check.

Every case takes Table 1's values, with the covariate at 0.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from nadirfit.model import marginal, moments, truncnorm
from nadirfit.model.hazard import cumulative_hazard, log_hazard
from nadirfit.model.parameters import Array
from nadirfit.model.population import population_means
from nadirfit.model.ptmvn import normal_logpdf
from nadirfit.paper.demonstration import TRUTH, in_bounds, noisy_scans
from nadirfit.simulate.joint import simulate_trial

Row = tuple[str, str, float, float, float, float]

_LOC, _SCALE = TRUTH.mu[0], TRUTH.sigma[0]


def evidence(draws: int = 100_000, seed: int = 0) -> pd.DataFrame:
    """A row for each case: ``case``, ``quantity``, ``printed``, ``corrected``, ``check``, ``se``.

    ``check`` is by simulation, with Monte Carlo standard error ``se``, or by quadrature of the
    joint density, where ``se`` is NaN. ``printed`` is NaN where the formula is 0/0.
    """
    rng = np.random.default_rng(seed)
    normal = rng.multivariate_normal(TRUTH.mu, TRUTH.covariance, draws, method="cholesky")
    patients = simulate_trial(TRUTH, draws, rng, censoring=0, visit_spacing=100).latent
    rows = [
        _covariance(normal, rng),
        _partial_moment(normal),
        _censored_time(patients),
        _effects_given_scan(draws, rng),
        *_given_b(),
        *_population(patients),
    ]
    return pd.DataFrame(rows, columns=["case", "quantity", "printed", "corrected", "check", "se"])


def _average(sample: Array) -> tuple[float, float]:
    return float(np.mean(sample)), float(np.std(sample, ddof=1) / np.sqrt(len(sample)))


def _covariance(normal: Array, rng: np.random.Generator) -> Row:
    time, t_star = 1.3, 1.5
    y = noisy_scans(in_bounds(normal, t_star), np.array([time]), rng)[:, 0]
    within, between = (term.item() for term in marginal.covariance_terms(TRUTH, time, t_star))
    quantity = f"Variance of a scan at {time} years, given progression at {t_star}"
    return "covariance", quantity, within, within + between, *_average((y - y.mean()) ** 2)


def _partial_moment(normal: Array) -> Row:
    time, t_star = 0.7, 0.8
    corrected = moments.partial_moment(0, 1, time, (-np.inf, 0), _LOC, _SCALE, 0, t_star)
    # As printed, omega runs from the scan to infinity, past its own upper bound.
    ratio = truncnorm.log_mass(_LOC, _SCALE, [time, 0], [np.inf, t_star]) @ [1, -1]
    printed = np.exp(ratio) * (time - truncnorm.mean(_LOC, _SCALE, time, np.inf))
    check = _average(np.minimum(time - in_bounds(normal, t_star)[:, 0], 0))
    quantity = f"Mean of min(s − ω, 0) at s = {time}, given progression at {t_star}"
    return "partial_moment", quantity, float(printed), float(corrected), *check


def _censored_time(patients: pd.DataFrame) -> Row:
    censored, omega = 0.3, 0.6

    def density(time: float) -> float:
        log_density = log_hazard(TRUTH, time) - cumulative_hazard(TRUTH, time)
        return float(np.exp(log_density - truncnorm.log_mass(_LOC, _SCALE, 0, time)))

    def mean_from(start: float) -> float:
        return (
            scipy.integrate.quad(lambda time: time * density(time), start, 5)[0]
            / scipy.integrate.quad(density, start, 5)[0]
        )

    alike = (patients["t_star"] > censored) & ((patients["omega"] - omega).abs() < 0.01)
    check = _average(patients["t_star"][alike].to_numpy())
    quantity = f"Mean progression time, given censoring at {censored} and ω = {omega}"
    return "censored_time", quantity, mean_from(censored), mean_from(omega), *check


def _effects_given_scan(draws: int, rng: np.random.Generator) -> Row:
    time, omega = 0.3, 0.6
    centre, spread = marginal.random_effects(TRUTH).b_moments(omega)
    z = marginal.design(time, omega)
    printed = spread - spread @ z.T @ marginal.given_omega(TRUTH, time, omega)[1] @ z @ spread
    corrected = marginal.effects_given_scans(TRUTH, time, 0.0, omega)[1]
    b = rng.multivariate_normal(centre, spread, draws, method="cholesky")
    y = rng.normal(b @ z[0], TRUTH.sigma_y)
    residual = b[:, 0] - np.polyval(np.polyfit(y, b[:, 0], 1), y)
    quantity = f"Variance of b0, given ω = {omega} and one scan at {time}"
    return "effects_given_scans", quantity, printed[0, 0], corrected[0, 0], *_average(residual**2)


def _given_b() -> Iterator[Row]:
    t_star, b = 0.8, TRUTH.mu[1:]
    effects = marginal.random_effects(TRUTH, t_star)
    given = effects.omega_given_b(b)

    # The printed factor divides a truncated density by its normaliser a second time. That is
    # constant in omega, so it does no harm under the proportionality sign.
    total = scipy.integrate.quad(lambda omega: float(given.pdf(omega)), 0, t_star)[0]
    joint = scipy.integrate.quad(lambda omega: float(effects.pdf([omega, *b])), 0, t_star)[0]
    corrected = float(effects.marginal_b_pdf(b))
    quantity = f"Integral of the density of ω given b = μ_b and progression at {t_star}"
    printed = total / np.exp(given.log_mass())
    yield "omega_normaliser", quantity, printed, total, joint / corrected, np.nan

    misread = replace(given, scale=np.square(given.scale)).log_mass()
    untruncated = normal_logpdf(np.zeros(3), np.linalg.cholesky(TRUTH.covariance[1:, 1:]))
    printed = np.exp(untruncated + misread - effects.marginal_omega().log_mass())
    quantity = f"Density of b at μ_b, given progression at {t_star}"
    yield "variance_as_sd", quantity, float(printed), corrected, joint, np.nan


def _population(patients: pd.DataFrame) -> Iterator[Row]:
    means = {name: float(mean) for name, mean in population_means(TRUTH, [[]]).items()}
    check = _average(patients["omega"].to_numpy())
    yield "m_omega", "Mean change point by its formula", np.nan, means["mean_change_point"], *check
    for name, column, printed, quantity in [
        ("mean_change_point", "omega", TRUTH.mu[0], "Mean change point, against μ_ω"),
        ("mean_pre_slope", "b1", TRUTH.mu[2], "Mean slope before the turn, against μ_b1"),
        ("mean_post_slope", "b2", TRUTH.mu[3], "Mean slope after the turn, against μ_b2"),
    ]:
        yield name, quantity, printed, means[name], *_average(patients[column].to_numpy())
