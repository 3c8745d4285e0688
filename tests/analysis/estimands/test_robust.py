"""Robust intervals, against the bootstrap of patients and against repeated trials."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nadirfit.analysis.estimands.arrays import estimand_values
from nadirfit.analysis.estimands.draws import ArmDraws
from nadirfit.analysis.estimands.robust import (
    Influence,
    contrast_interval,
    influence,
    robust_interval,
)
from nadirfit.inference.sample import sample_lean
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.simulate.realistic import REALISTIC
from nadirfit.simulate.tumours import as_trial, simulate_cohort


def normal_model(data, rng, draws=1000):
    """The exact posterior of a mean, under a model that takes the data's SD to be 1."""
    mean = rng.normal(data.mean(), len(data) ** -0.5, draws)
    return mean, -0.5 * (data - mean[:, None]) ** 2


def test_the_variance_and_skew_are_the_bootstraps_when_the_model_is_wrong():
    rng = np.random.default_rng(0)
    data = rng.exponential(3, 80)
    found = influence(*normal_model(data, rng, 20_000))
    means = rng.choice(data, (100_000, 80)).mean(axis=1)
    assert found.variance == pytest.approx(means.var(), rel=0.06)
    assert found.third == pytest.approx(np.mean((means - means.mean()) ** 3), rel=0.15)


@pytest.mark.parametrize("size", [12, 100])
def test_skewed_data_in_a_small_or_large_arm_are_covered(size):
    rng, covered = np.random.default_rng(size), []
    for _ in range(1000):
        draws, density = normal_model(rng.exponential(3, size), rng, 400)
        spread = influence(draws, density)
        lower, upper = robust_interval(draws, spread)
        plain = abs(draws.mean() - 3) < 1.96 * spread.variance**0.5
        covered.append([lower < 3 < upper, plain, abs(draws.mean() - 3) < 1.96 * draws.std()])
    robust, plain, posterior = np.mean(covered, axis=0)
    assert 0.92 < robust < 0.98 and posterior < 0.6 and plain < robust


def test_it_is_never_narrower_than_the_posterior():
    rng = np.random.default_rng(1)
    draws, density = normal_model(rng.normal(0, 0.1, 50), rng)
    spread = influence(draws, density)
    assert spread.variance < draws.var() / 10
    assert robust_interval(draws, spread) == tuple(np.quantile(draws, [0.025, 0.975]))


def test_chains_that_mix_slowly_widen_it():
    rng = np.random.default_rng(2)
    data, widths = rng.normal(0, 3, 200), {1: [], 100: []}
    for _ in range(40):
        for stuck, found in widths.items():
            draws, density = (
                np.repeat(x, stuck, 0) for x in normal_model(data, rng, 1000 // stuck)
            )
            limits = robust_interval(draws, spread := influence(draws, density))
            found.append((limits[1] - limits[0]) / spread.variance**0.5)
    assert np.mean(widths[100]) > 1.3 * np.mean(widths[1])


def test_the_other_arms_patients_widen_a_contrast_up_to_twofold():
    rng = np.random.default_rng(3)
    data = rng.normal(0, 2, 200)
    draws, density = normal_model(data, rng, 4000)
    own = influence(draws, density)

    def widening(other):
        pooled = influence(draws, density, -0.5 * (other - draws[:, None]) ** 2)
        return np.ptp(contrast_interval(draws, own, pooled)) / np.ptp(robust_interval(draws, own))

    assert widening(data + 50) == pytest.approx(1, abs=0.02)
    assert widening(data / 4) == pytest.approx(1, abs=0.01)
    assert widening(2 * data) == pytest.approx(2.5**0.5, rel=0.03)
    assert widening(50 * data) == widening(data * np.nan) == pytest.approx(2)


def test_one_patient_gives_no_interval():
    draws, density = normal_model(np.ones(1), np.random.default_rng(4))
    spread = influence(draws, density)
    assert np.isnan(robust_interval(draws, spread)).all()
    assert np.isnan(contrast_interval(draws, spread - Influence(1, 1, 0), spread)).all()


def test_on_realistic_tumours_the_influences_foretell_refits_to_resampled_patients():
    rng = np.random.default_rng(5)
    cohort = simulate_cohort(
        REALISTIC["control"].model_copy(update={"patients": 70}), "control", rng
    )

    def fitted(rows, draws):
        scans = cohort.scans.merge(pd.DataFrame({"patient": rows, "new": range(70)}))
        scans = scans.assign(patient=scans["new"]).sort_values(["patient", "day"])
        patients = cohort.patients.iloc[rows].reset_index(drop=True)
        trial = as_trial({"a": replace(cohort, patients=patients, scans=scans)})
        sampling = Sampling(chains=1, warmup=200, draws=draws, target_accept=0.8, max_depth=6)
        stack = sample_lean(trial, Model(), Priors(), sampling).parameters()
        return trial, stack, estimand_values(stack, trial, 1.0)

    arm = ArmDraws.of(*fitted(np.arange(70), 1000))
    resamples = rng.integers(70, size=(10, 70))
    refits = [fitted(rows, 150)[2] for rows in resamples]
    extra = np.array([np.bincount(rows, minlength=70) - 1 for rows in resamples])
    foretold, found = [], []
    for name in arm.values.keys() - {"stable_share"}:
        each = np.cov(arm.values[name], arm.density.T)[0, 1:]
        # Over all resamples, `extra @ each` has the variance 70 * var(each).
        sd = np.sqrt(70 * each.var())
        assert arm.spread(name).variance == pytest.approx(sd**2, rel=0.2)
        foretold += [*extra @ each / sd]
        found += [(values[name].mean() - arm.values[name].mean()) / sd for values in refits]
    # In so small an arm the estimates are not quite linear in the patients' weights. A variance
    # twice too large or too small would multiply the slope by 0.71 or 1.41.
    assert np.corrcoef(foretold, found)[0, 1] > 0.75
    assert np.polyfit(foretold, found, 1)[0] == pytest.approx(1, abs=0.25)
