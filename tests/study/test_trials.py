from dataclasses import replace

import numpy as np
import pytest

from nadirfit.study import trials
from nadirfit.study.design import EXPERIMENTS
from nadirfit.study.trials import plausible, replicate_trial


def test_both_models_see_the_same_trial_and_replicates_differ():
    joint, longitudinal = EXPERIMENTS["main"][:2]
    digests = [
        replicate_trial(*task)[0].digest()
        for task in [(joint, 3, 1), (longitudinal, 3, 1), (joint, 4, 1), (joint, 3, 2)]
    ]
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3


def test_the_scan_experiment_changes_the_spacing():
    gaps = [
        replicate_trial(cell, 0, 1)[0].scans.groupby("id")["time"].diff().median()
        for cell in EXPERIMENTS["scans"]
    ]
    assert gaps == pytest.approx([0.2, 0.1, 0.05], rel=0.1)


def test_dropout_in_calibration_owes_nothing_to_the_truth(monkeypatch):
    rates, simulate = [], trials.simulate_trial

    def spy(*arguments, **options):
        simulated = simulate(*arguments, **options)
        rates.append(simulated.dropout_rate)
        return simulated

    monkeypatch.setattr(trials, "simulate_trial", spy)
    drawn = [replicate_trial(EXPERIMENTS["calibration"][0], index, 1) for index in range(3)]
    assert len({float(truth[""].eta) for _, truth in drawn}) == 3
    assert all(plausible(trial) for trial, _ in drawn)
    assert set(rates) == {trials.DROPOUT_RATE}


def test_the_comparators_calibration_trials_do_not_bound_the_change_point():
    trial, truths = replicate_trial(EXPERIMENTS["main"][0], 0, 1)
    truth = replace(truths[""], sigma=np.full(4, 1e-9), sigma_y=np.array(1e-9))
    scans = trials._unbounded(trial, truth, np.random.default_rng(1)).scans
    line = np.interp(scans["time"], [0, 0.9, 10.9], [-0.32, -0.5, 5.5]) - 0.01 * trial.burden["x"]
    np.testing.assert_allclose(scans["change"], line, atol=1e-7)
