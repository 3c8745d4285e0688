from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nadirfit.analysis.summaries.fitted import (
    predictive_band,
    predictive_ranks,
    spread_of_patients,
)
from nadirfit.model.published import TABLE_1
from nadirfit.simulate.joint import simulate_trial

CURE = replace(TABLE_1, beta=[0.3], kappa=[-0.5], mu_a=[-0.3, 0.1], sigma_a=[0.2, 0.1], rho_a=0.0)


def at_the_truth(truth, n, draws=1):
    """A simulated trial, and a posterior whose every draw is the truth."""
    simulated = simulate_trial(truth, n, np.random.default_rng(2), follow_up=1.5)
    names = ["omega", "b0", "b1", "b2"] + ([] if truth.kappa is None else ["stable", "a0", "a1"])
    effects = {name: np.tile(simulated.latent[name], (draws, 1)) for name in names}
    return truth[None][np.zeros(draws, dtype=int)], effects, simulated.trial


@pytest.mark.parametrize("truth", [TABLE_1, CURE], ids=["joint", "cure"])
def test_ranks_are_uniform_at_the_truth(truth):
    ranks = predictive_ranks(*at_the_truth(truth, 1000))
    assert len(ranks) > 2000
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_band_is_the_trajectory_with_normal_error():
    parameters, effects, trial = at_the_truth(replace(TABLE_1, beta=[0.3]), 5, draws=1000)
    band = predictive_band(parameters, effects, trial, 3, np.random.default_rng(0))
    omega, b0, b1, b2 = (draws[0, 3] for draws in effects.values())
    end = trial.patients["time"][3]
    corners = [b0 - b1 * omega, b0, b0 + b2 * 10]
    line = np.interp(band["time"], [0, omega, omega + 10], corners) + 0.3 * trial.patients["x"][3]
    assert band["time"].iloc[-1] == end
    assert band["mean"].to_numpy() == pytest.approx(line)
    assert band["upper"].to_numpy() == pytest.approx(line + 1.96 * 0.08, abs=0.01)
    assert band["lower"].to_numpy() == pytest.approx(line - 1.96 * 0.08, abs=0.01)


def test_chosen_patients_are_distinct_scanned_and_of_both_kinds():
    trial = at_the_truth(TABLE_1, 100)[2]
    scanned = trial.scan_patient % 2 == 0
    trial = replace(trial, scans=trial.scans[scanned].reset_index(drop=True))
    rows = spread_of_patients(trial, 12)
    assert len(set(rows)) == 12
    assert (rows % 2 == 0).all()
    assert trial.patients["event"][rows].sum() == 8
    assert sorted(spread_of_patients(trial, 500)) == list(range(0, 100, 2))
