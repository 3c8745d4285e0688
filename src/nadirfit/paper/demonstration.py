"""The PTMVN's formulas beside draws that use none of them, for the book.

The draws come from the untruncated normal distribution, and those out of bounds are thrown away.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import chdtri, ndtr, ndtri

from nadirfit.model import marginal, moments, truncnorm
from nadirfit.model.parameters import Array
from nadirfit.model.population import population_means
from nadirfit.model.ptmvn import PTMVN
from nadirfit.model.published import TABLE_1
from nadirfit.simulate.joint import simulate_trial

TRUTH = replace(TABLE_1, gamma=np.zeros(0), beta=np.zeros(0))

# Progression times. The early one truncates most of the distribution; the late one leaves scans
# on both sides of a typical change point.
EARLY, LATE = 0.8, 1.5
SCAN = 1.3

# A result, a quantity in Markdown, its formula's value, and draws whose mean estimates it.
Check = tuple[str, str, Any, np.ndarray]


def demonstration(draws: int, seed: int = 0) -> dict[str, Any]:
    """Every table behind the chapter, from `draws` draws of the untruncated distribution."""
    rng = np.random.default_rng(seed)
    normal = rng.multivariate_normal(TRUTH.mu, TRUTH.covariance, draws, method="cholesky")
    early, late = in_bounds(normal, EARLY), in_bounds(normal, LATE)
    pair = PTMVN(TRUTH.mu[:2], TRUTH.covariance[:2, :2], 0, EARLY)
    times = np.linspace(0.1, LATE, 15)
    y = noisy_scans(late, times, rng)
    patients = simulate_trial(TRUTH, draws // 4, rng, censoring=0, visit_spacing=100).latent

    rows = [
        (result, quantity, float(formula), sample.mean(), sample.std() / np.sqrt(len(sample)))
        for result, quantity, formula, sample in (
            *_propositions(pair, early, rng),
            *_of_scans(late, rng),
            *_of_population(patients),
        )
    ]
    checks = pd.DataFrame(rows, columns=["result", "quantity", "formula", "simulation", "se"])
    checks["z"] = (checks["simulation"] - checks["formula"]) / checks["se"]
    grid = np.stack(np.meshgrid(np.linspace(0.35, EARLY, 46), np.linspace(-1.1, 0.4, 51)), axis=-1)
    within, between = (np.diag(term) for term in marginal.covariance_terms(TRUTH, times, LATE))
    bins = patients.groupby(pd.cut(patients["t_star"], np.linspace(0, 1.4, 15)), observed=True)
    t_star = np.linspace(0.005, 1.6, 100)
    return {
        "draws": draws,
        "early": EARLY,
        "late": LATE,
        "mu_omega": float(TRUTH.mu[0]),
        "checks": checks,
        "limit": -ndtri(0.025 / len(checks)),
        "kept": len(early),
        "cloud": pd.DataFrame(normal[:1500, :2], columns=["omega", "b0"]),
        "density": pd.DataFrame(grid.reshape(-1, 2), columns=["omega", "b0"]).assign(
            density=pair.pdf(grid).ravel()
        ),
        "histograms": pd.concat(_histograms(pair, early), ignore_index=True),
        "scans": pd.DataFrame({"time": times, "mean": marginal.mean(TRUTH, times, LATE)}).assign(
            simulated_mean=y.mean(axis=0),
            sd=np.sqrt(within + between),
            printed_sd=np.sqrt(within),
            simulated_sd=y.std(axis=0),
        ),
        "given_time": pd.DataFrame({"t_star": t_star}).assign(
            omega=truncnorm.mean(TRUTH.mu[0], TRUTH.sigma[0], 0, t_star)
        ),
        "binned": bins[["t_star", "omega"]].mean().reset_index(drop=True),
        "mean_change_point": float(population_means(TRUTH, [[]])["mean_change_point"]),
        "tails": pd.DataFrame(map(_tail, (-30, -8, 8, 30))),
    }


def in_bounds(normal: Array, t_star: float) -> Array:
    """The draws whose change point lies between 0 and `t_star`."""
    return normal[(normal[:, 0] > 0) & (normal[:, 0] < t_star)]


def noisy_scans(effects: Array, times: Array, rng: np.random.Generator) -> Array:
    """A scan at each of `times` for each row of random effects."""
    omega, b0, b1, b2 = effects.T[..., None]
    return rng.normal(b0 + np.where(times <= omega, b1, b2) * (times - omega), TRUTH.sigma_y)


def _inside(centred: Array, covariance: Array) -> Array:
    """Whether each row lies in the ellipsoid that holds 90% of a normal distribution."""
    distance = (centred * np.linalg.solve(covariance, centred[..., None])[..., 0]).sum(axis=-1)
    return distance < chdtri(centred.shape[-1], 0.1)


def _propositions(pair: PTMVN, kept: Array, rng: np.random.Generator) -> Iterator[Check]:
    law, omega, b = marginal.random_effects(TRUTH, EARLY), kept[:, 0], kept[:, 1:]
    box = scipy.integrate.dblquad(
        lambda b0, w: float(pair.pdf([w, b0])), 0.7, EARLY, -0.5, 0, epsabs=1e-6
    )[0]
    in_box = (omega > 0.7) & (b[:, 0] > -0.5) & (b[:, 0] < 0)
    yield "Density", r"$P(\omega > 0.7,\ -0.5 < b_0 < 0)$", box, in_box
    below = omega < law.omega_given_b(b).ppf(0.25)
    yield "Conditionals", r"Share of $\omega$ below its lower quartile given $b$", 0.25, below
    centre, spread = law.b_moments(omega)
    inside = _inside(b - centre, spread)
    yield "Conditionals", r"Share of $b$ in its 90% region given $\omega$", 0.9, inside
    yield "Marginals", r"$P(\omega < 0.65)$", law.marginal_omega().cdf(0.65), omega < 0.65
    share = scipy.integrate.quad(lambda b0: float(pair.marginal_b_pdf(b0)), -3, -0.5)[0]
    yield "Marginals", "$P(b_0 < -0.5)$", share, b[:, 0] < -0.5
    t = np.array([2, 1, -1, 0.3])
    yield "MGF", "$M(2, 1, -1, 0.3)$", law.mgf(t), np.exp(kept @ t)
    for k, name in enumerate([r"\omega", "b_0", "b_1", "b_2"]):
        yield "Mean", f"$E({name})$", law.mean()[k], kept[:, k]
    centred = kept - kept.mean(axis=0)
    for j, k, name in [(0, 0, r"\omega, \omega"), (0, 1, r"\omega, b_0"), (1, 3, "b_0, b_2")]:
        product = centred[:, j] * centred[:, k]
        yield "Covariance", rf"$\operatorname{{Cov}}({name})$", law.cov()[j, k], product
    direct = law.rvs(len(kept), rng) @ t
    yield "Direct draws", "$M(2, 1, -1, 0.3)$", law.mgf(t), np.exp(direct)
    args = TRUTH.mu[0], TRUTH.sigma[0], 0, EARLY
    yield "Moments", r"$E(\omega^3)$", moments.moment(3, *args), omega**3
    partial = moments.partial_moment(1, 1, 0.7, (-np.inf, 0), *args)
    quantity = r"$E(\omega \Delta 1\{\Delta \le 0\})$ at $s = 0.7$"
    yield "Moments", quantity, partial, omega * np.minimum(0.7 - omega, 0)


def _of_scans(kept: Array, rng: np.random.Generator) -> Iterator[Check]:
    times = np.array([0.5, SCAN])
    y = noisy_scans(kept, times, rng)
    centred, covariance = y - y.mean(axis=0), marginal.covariance(TRUTH, times, LATE)
    yield "Scans", f"Mean at {SCAN} years", marginal.mean(TRUTH, times, LATE)[1], y[:, 1]
    yield "Scans", f"Variance at {SCAN} years", covariance[1, 1], centred[:, 1] ** 2
    yield "Scans", f"Covariance of 0.5 and {SCAN} years", covariance[0, 1], centred.prod(axis=1)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    density = np.exp([marginal.logpdf(TRUTH, [SCAN], [(x - 1) / 2], LATE) for x in nodes])
    within = (y[:, 1] > -1) & (y[:, 1] < 0)
    yield "Scans", f"$P(-1 < y < 0)$ at {SCAN} years", weights @ density / 2, within
    few = slice(20_000)
    centre, spread = marginal.effects_given_scans(TRUTH, times, y[few], kept[few, 0])
    quantity = r"Share of $b$ in its 90% region given $y, \omega$"
    yield "Scans", quantity, 0.9, _inside(kept[few, 1:] - centre, spread)


def _of_population(patients: pd.DataFrame) -> Iterator[Check]:
    labels = [r"$m_\omega$", "Mean slope before the turn", "Mean slope after the turn"]
    means = population_means(TRUTH, [[]]).values()
    for label, mean, column in zip(labels, means, ["omega", "b1", "b2"], strict=True):
        yield "Population", label, mean, patients[column].to_numpy()


def _histograms(pair: PTMVN, kept: Array) -> Iterator[pd.DataFrame]:
    """Each marginal and conditional density of (omega, b0), beside a histogram of draws."""
    omega, b0 = kept[:, 0], kept[:, 1]
    on_omega, on_b0 = np.linspace(0.4, EARLY, 25), np.linspace(-1.1, 0.3, 25)
    for panel, sample, edges, density in [
        ("omega", omega, on_omega, pair.marginal_omega().pdf),
        ("b0", b0, on_b0, pair.marginal_b_pdf),
        ("omega | b0", omega[abs(b0 + 0.1) < 0.03], on_omega, pair.omega_given_b(-0.1).pdf),
        ("b0 | omega", b0[abs(omega - 0.6) < 0.02], on_b0, pair.b_given_omega(0.6).pdf),
    ]:
        middle = (edges[1:] + edges[:-1]) / 2
        height = np.histogram(sample, edges)[0] / len(sample) / np.diff(edges)
        yield pd.DataFrame(
            {"panel": panel, "value": middle, "simulation": height, "formula": density(middle)}
        )


def _tail(bound: int) -> dict[str, float]:
    """The mean of a standard normal kept to the SD beyond `bound`, in three ways."""
    lower, upper = sorted([bound, bound + np.sign(bound)])

    def integral(power: int) -> float:
        return scipy.integrate.quad(
            lambda x: x**power * np.exp((bound**2 - x**2) / 2), lower, upper
        )[0]

    heights = np.exp(-np.square([lower, upper]) / 2) / np.sqrt(2 * np.pi)
    mass = ndtr(upper) - ndtr(lower)
    return {
        "lower": lower,
        "upper": upper,
        "direct": (heights[0] - heights[1]) / mass if mass else np.nan,
        "package": float(truncnorm.mean(0, 1, lower, upper)),
        "quadrature": integral(1) / integral(0),
    }
