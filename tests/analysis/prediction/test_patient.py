import numpy as np
import pytest
from scipy import special, stats

from nadirfit.analysis.prediction.patient import Mixture, Outlook
from nadirfit.model.hazard import inverse_cumulative_hazard
from nadirfit.model.likelihood import History

SCANS, CHANGE, LANDMARK = np.array([0.1, 0.2, 0.3]), np.array([-0.25, -0.35, -0.3]), 0.32


def outlook_of(p, scans=SCANS, landmark=LANDMARK):
    odds = -np.inf if p.kappa is None else p.kappa[0]
    history = History("a", scans, CHANGE[None, : len(scans)], np.array([0.3]), np.array([odds]))
    covariates = np.full((max(len(scans), 1), 1), 0.1 / p.beta[0])
    return Outlook.at(p[None], history, landmark, covariates)


def brute_force(p, size=400_000):
    """Simulated patients, weighted by how well they explain the scans."""
    rng = np.random.default_rng(1)
    t_star = inverse_cumulative_hazard(p, rng.exponential(size=size), 0.3)
    normal = stats.norm(p.mu[0], p.sigma[0])
    omega = normal.ppf(rng.uniform(normal.cdf(0), normal.cdf(t_star)))
    free = rng.multivariate_normal(p.mu, p.covariance, size)
    b = free[:, 1:] + np.outer(omega - free[:, 0], p.covariance[0, 1:] / p.sigma[0] ** 2)
    stable, a = np.zeros(size, dtype=bool), np.zeros((size, 2))
    if p.kappa is not None:
        stable = rng.random(size) < special.expit(p.kappa[0])
        a = rng.multivariate_normal(p.mu_a, [[0.04, 0.024], [0.024, 0.09]], size)
    t_star[stable], turned = np.inf, ~stable & (omega <= LANDMARK)

    def level(time):
        turning = b[:, 0] + np.where(time < omega, b[:, 1], b[:, 2]) * (time - omega)
        return np.where(stable, a[:, 0] + a[:, 1] * time, turning)

    errors = sum((level(time) - y) ** 2 for time, y in zip(SCANS, CHANGE, strict=True))
    return np.exp(-errors / (2 * p.sigma_y**2)) * (t_star > LANDMARK), t_star, turned, stable, level


def assert_mean(value, weights, samples):
    mean = np.average(samples, weights=weights)
    error = np.sqrt(np.sum(weights**2 * (samples - mean) ** 2)) / weights.sum()
    assert error < 0.01
    assert value == pytest.approx(mean, abs=4 * error + 1e-3)


@pytest.mark.parametrize("name", ["paper", "early turn", "cure, piecewise"])
def test_everything_matches_weighting_simulated_patients(truths, name):
    p, rng = truths[name], np.random.default_rng(2)
    weights, t_star, turned, stable, level = brute_force(p)
    outlook = outlook_of(p)
    assert_mean(outlook.turned(), weights, turned)
    assert_mean(outlook.stable(), weights, stable)
    assert_mean(outlook.risk(0.3), weights, t_star <= LANDMARK + 0.3)
    uniforms = stats.qmc.Sobol(2, rng=rng).random(2048)[None]
    for time in (0.15, 0.45, 0.8):
        free, burden, scan = outlook.burden(np.array([time]), uniforms)
        assert_mean(free, weights, t_star > time)
        still, values = weights * (t_star > time), level(time) + 0.1
        assert_mean(burden.mean(), still, values)
        assert_mean(0.025, still, values < burden.quantile(0.025))
        assert_mean(0.975, still, stats.norm.cdf(scan.quantile(0.975), values, p.sigma_y))


def test_before_any_scan_it_is_the_survival_model(truths):
    p = truths["paper"]
    outlook = outlook_of(p, SCANS[:0], 0.0)
    assert outlook.turned() == 0
    expected = -np.expm1(-p.eta * 0.5**p.alpha * np.exp(0.3))
    assert outlook.risk(0.5) == pytest.approx(expected, abs=1e-5)


def test_a_scan_after_the_landmark_is_refused(truths):
    with pytest.raises(ValueError, match="after the landmark"):
        outlook_of(truths["paper"], landmark=0.25)


def test_quantiles_of_a_lopsided_mixture():
    mixture = Mixture(np.array([0.96, 0.04]), np.array([[0.0], [9.0]]), np.ones((2, 1)))
    assert mixture.quantile(0.975) == pytest.approx(9 + stats.norm.ppf(0.015 / 0.04), abs=1e-3)
    assert mixture.quantile(0.025) == pytest.approx(stats.norm.ppf(0.025 / 0.96), abs=1e-3)
