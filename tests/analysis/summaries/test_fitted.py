from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.analysis.summaries.fitted import (
    burden_fit,
    hazard_ratios,
    largest_gap,
    leaves_band,
    predictive_band,
    predictive_ranks,
    spread_of_patients,
    survival_fit,
)
from nadirfit.model.published import TABLE_1
from nadirfit.simulate.joint import simulate_trial


def certain_of(truth, simulated):
    """A posterior whose two draws are both `truth`, with each patient's true effects."""
    stack = truth[None][[0, 0]]
    effects = {
        name: np.tile(simulated.latent[name], (2, 1)) for name in ("omega", "b0", "b1", "b2")
    }
    return SimpleNamespace(
        trial=simulated.trial,
        patients=effects,
        parameters=lambda count: stack,
        patient_parameters=lambda: stack,
    )


@pytest.fixture(scope="module")
def simulated():
    return simulate_trial(TABLE_1, 3000, np.random.default_rng(5))


def test_the_true_model_covers_95_percent_of_scans_and_too_small_an_error_does_not(simulated):
    found = burden_fit(certain_of(TABLE_1, simulated), seed=1)
    assert found["scans"] == len(simulated.trial.scans)
    assert found["inside"] / found["scans"] == pytest.approx(0.95, abs=0.008)
    assert found["turns"]["change_point"].to_numpy() == pytest.approx(simulated.latent["omega"])
    halved = burden_fit(certain_of(replace(TABLE_1, sigma_y=0.04), simulated), seed=1)
    assert halved["inside"] / halved["scans"] == pytest.approx(0.673, abs=0.015)


def test_a_change_point_is_averaged_over_the_draws_in_which_the_patient_has_one(simulated):
    posterior = certain_of(TABLE_1, simulated)
    stable = np.zeros((2, 3000))
    stable[0, 0] = stable[:, 1] = 1
    posterior.patients["omega"][stable == 1] = 99
    posterior.patients |= {"stable": stable, "a0": 0 * stable, "a1": 0 * stable}
    turns = burden_fit(posterior, seed=1)["turns"]["change_point"]
    assert turns[0] == simulated.latent["omega"][0]
    assert np.isnan(turns[1])


def test_the_gap_from_kaplan_meier_is_small_at_the_truth_and_signed_otherwise(simulated):
    true = survival_fit(certain_of(TABLE_1, simulated))
    assert abs(largest_gap(true)[1]) < 0.03 and not leaves_band(true)
    # With half the hazard the curve is sqrt(S), which exceeds S by 1/4 at most.
    halved = certain_of(replace(TABLE_1, eta=TABLE_1.eta / 2), simulated)
    assert largest_gap(survival_fit(halved))[1] == pytest.approx(0.25, abs=0.03)
    assert leaves_band(survival_fit(halved))


def test_hazard_ratios_are_quantiles_of_the_exponent_for_any_term():
    draws = {"gamma[C(x)[T.b]]": np.log(np.linspace(1, 3, 401))[None], "eta": np.ones((1, 401))}
    expected = pd.DataFrame([["C(x)[T.b]", 2.0, 1.05, 2.95]])
    found = hazard_ratios(SimpleNamespace(draws=draws))
    pd.testing.assert_frame_equal(found, expected.set_axis(found.columns, axis=1))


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
