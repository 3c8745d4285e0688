from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.plan.study import SAMPLING
from nadirfit.study import fitting, replicate
from nadirfit.study.archive import SCHEMA
from nadirfit.study.design import EXPERIMENTS

SURVIVAL = EXPERIMENTS["survival"][1]


def scripted(monkeypatch, r_hats):
    """Replace the sampler: the kth fit has the kth R-hat, and draws of N(k, 1) in order."""
    calls = []

    def sample(trial, model, priors, sampling, rule):
        draws = len(calls) + stats.norm.ppf((np.arange(2000) + 0.5) / 2000).reshape(2, -1)
        checks = {"ess_bulk": 400, "divergences": 0, "divergent_share": 0}
        names = ["gamma[x]", "eta", "alpha"]
        calls.append(sampling)
        return SimpleNamespace(
            draws=dict.fromkeys(names, draws),
            diagnostics=SimpleNamespace(r_hat=r_hats[len(calls) - 1], **checks),
            summary=lambda: pd.DataFrame({"parameter": names, "ess_bulk": 400}),
        )

    monkeypatch.setattr(fitting, "sample_lean", sample)
    return calls


def test_a_row_summarises_the_draws(monkeypatch):
    calls = scripted(monkeypatch, [1.0])
    row = replicate.run_replicate(SURVIVAL, 0, SAMPLING)[0]
    assert set(row) == set(SCHEMA.names) - {"run"}
    assert (row["parameter"], row["rerun"], row["converged"], len(calls)) == ("gamma", 0, 1, 1)
    expected = {"truth": 0.18, "mean": 0, "sd": 1, "lower": -1.96, "upper": 1.96, "mcse_mean": 0.05}
    assert {key: row[key] for key in expected} == pytest.approx(expected, abs=0.01)
    assert row["rank"] == round(49 * stats.norm.cdf(0.18))


@pytest.mark.parametrize(("second", "converged"), [(1.0, True), (1.5, False)])
def test_a_failed_fit_is_rerun_once_and_the_rerun_is_kept(monkeypatch, second, converged):
    calls = scripted(monkeypatch, [1.2, second])
    row = replicate.run_replicate(SURVIVAL, 0, SAMPLING)[0]
    first, again = calls
    assert (again.warmup, again.draws) == (2 * first.warmup, 2 * first.draws)
    assert again.seed != first.seed
    assert (row["rerun"], row["converged"], row["r_hat"]) == (True, converged, second)
    assert row["mean"] == pytest.approx(1)


def test_a_real_two_arm_replicate_repeats_and_its_contrasts_are_differences():
    cell = EXPERIMENTS["two-arm"][0]
    cell = replace(cell, scenario=replace(cell.scenario, n=25))
    sampling = SAMPLING.model_copy(update={"warmup": 30, "draws": 20, "max_depth": 5})
    first, second = (
        pd.DataFrame(replicate.run_replicate(cell, 0, sampling)).drop(columns="seconds")
        for _ in range(2)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    arms = first.set_index(["arm", "parameter"])[["truth", "mean"]]
    np.testing.assert_allclose(arms.loc["difference"], arms.loc["treatment"] - arms.loc["control"])
    assert arms.loc[("difference", "stable_share"), "truth"] == pytest.approx(0.2)
