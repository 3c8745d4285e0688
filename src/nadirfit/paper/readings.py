"""Evidence on how to read the paper's tables and its simulator. `misprints` has the formulas."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from nadirfit.model import truncnorm
from nadirfit.model.hazard import inverse_cumulative_hazard
from nadirfit.model.parameters import Array
from nadirfit.model.population import population_means
from nadirfit.model.published import TABLE_1, TABLE_4
from nadirfit.simulate.joint import simulate_trial
from nadirfit.trial.types import Trial

_CELL = ["n", "censoring", "model", "parameter"]


def matching_formula(evidence: pd.DataFrame) -> pd.Series:
    """Which of the ``printed`` and ``corrected`` values the independent ``check`` bears out.

    A value matches within four Monte Carlo SEs, or within 1e-6 of itself after quadrature.
    """
    tolerance = (4 * evidence["se"]).fillna(1e-6 * evidence["check"].abs())
    printed, corrected = (
        (evidence[name] - evidence["check"]).abs() <= tolerance for name in ("printed", "corrected")
    )
    cases = [printed & corrected, corrected, printed]
    return pd.Series(np.select(cases, ["both", "corrected", "printed"], "neither"), evidence.index)


def error_readings(performance: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """The joint model's printed "MSE" beside our ``rmse`` and ``mse``, and which is the nearer."""
    printed = published[published["model"] == "joint"].rename(columns={"rmse": "printed"})
    both = printed[[*_CELL, "printed"]].merge(performance[[*_CELL, "rmse"]], on=_CELL)
    both["mse"] = both["rmse"] ** 2
    from_root, from_square = (
        np.log(both[name] / both["printed"]).abs() for name in ("rmse", "mse")
    )
    return both.assign(nearer_root=from_root < from_square)


def order_readings() -> pd.DataFrame:
    """Table 1's population means at a covariate of 0, with its correlations read in each order."""
    rows = []
    for order, places in {"(ω, b)": [0, 1, 2, 3], "(b, ω)": [3, 0, 1, 2]}.items():
        truth = replace(TABLE_1, correlation=TABLE_1.correlation[np.ix_(places, places)])
        means = population_means(truth, [[0.0]])
        rows.append({"order": order} | {name: float(mean) for name, mean in means.items()})
    return pd.DataFrame(rows)


def first_visits(patients: int = 100_000, seed: int = 0) -> pd.DataFrame:
    """How often the printed fallback for a first visit is needed, and how often it fails.

    Returns
    -------
    DataFrame
        By ``censoring``: the shares of patients who leave before their first visit (``unseen``)
        and before a tenth of its time (``too_late``).
    """
    rng, rows = np.random.default_rng(seed), []
    for censoring in (0.2, 0.5):
        trial = simulate_trial(TABLE_1, patients, rng, censoring=censoring, visit_spacing=100).trial
        leaves = trial.patients["time"].to_numpy()
        visit = np.abs(0.1 - 0.02 * np.abs(rng.standard_normal(patients)))
        rows.append((censoring, np.mean(leaves < visit), np.mean(leaves < 0.1 * visit)))
    return pd.DataFrame(rows, columns=["censoring", "unseen", "too_late"])


def true_means(stand_in: Trial) -> dict[str, float]:
    """The population means under Table 4, over the baseline sizes of the trial drawn from it."""
    sizes = stand_in.patients.filter(["baseline_size"])
    design = sizes if sizes.shape[1] else [[0.0]]
    return {name: float(mean) for name, mean in population_means(TABLE_4, design).items()}


def fit_true_change_points(latent: Path) -> tuple[float, float]:
    """Maximum-likelihood mu_omega and sigma_omega from a simulated trial's ``latent.csv``."""
    omega, t_star = pd.read_csv(latent)[["omega", "t_star"]].dropna().to_numpy().T

    def loss(point: Array) -> float:
        return -float(truncnorm.logpdf(omega, point[0], np.exp(point[1]), 0, t_star).mean())

    best = scipy.optimize.minimize(loss, [omega.mean(), np.log(omega.std())]).x
    return float(best[0]), float(np.exp(best[1]))


def published_median_pfs() -> float:
    """The median progression time under Table 4's posterior means, at a covariate of 0."""
    return float(inverse_cumulative_hazard(TABLE_4, np.log(2)))
