from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.analysis.checks.predictive import STATISTICS, failures, predictive_checks
from nadirfit.analysis.checks.resimulate import replicate_outcomes
from nadirfit.analysis.checks.statistics import check, progression_free
from nadirfit.analysis.summaries.survival import restricted_mean
from nadirfit.model.published import TABLE_4
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.simulate.joint import simulate_trial

OPTIONS = replace(
    TABLE_4,
    **dict(kappa=[-0.5, 0.8], mu_a=[-0.3, -0.2], sigma_a=[0.2, 0.3], rho_a=0.4),
    **dict(eta=np.nan, alpha=np.nan, hazards=[0.7, 3.0, 1.5], cuts=(0.25, 0.6)),
)


def certain(truth, draws=150):
    return truth[None][np.zeros(draws, dtype=int)]


@pytest.mark.parametrize("truth", [TABLE_4, OPTIONS], ids=["paper", "cure, piecewise"])
def test_replicates_from_the_truth_look_like_the_simulators_trial(truth):
    rng = np.random.default_rng(1)
    trial = simulate_trial(truth, 2000, rng, censoring=0.3, follow_up=1.5).trial
    table = check(certain(truth), trial, rng)
    assert set(STATISTICS) - set(table["statistic"]) == {"alive_middle", "alive_mean"}
    error = (table["upper"] - table["lower"]) / 3.92
    assert ((table["observed"] - table["median"]).abs() <= 3.5 * error).all()


@pytest.mark.parametrize(
    ("changes", "statistic"),
    [
        (dict(alpha=1.0), "free_early"),
        (dict(sigma_y=0.03), "step"),
        (dict(mu=TABLE_4.mu + [0, 0.2, 0, 0]), "responders"),
    ],
)
def test_wrong_parameters_are_noticed(changes, statistic):
    rng = np.random.default_rng(2)
    trial = simulate_trial(TABLE_4, 200, rng).trial
    table = check(certain(replace(TABLE_4, **changes)), trial, rng).set_index("statistic")
    assert table.loc[statistic, "p_value"] == 0


def test_statistics_of_a_small_trial():
    trial = simulate_trial(TABLE_4, 3, np.random.default_rng(3)).trial
    scans = {"id": ["P1"] * 3 + ["P3"], "time": [0.01, 0.02, 0.03, 0.01]}
    scans = pd.DataFrame(scans | {"change": [-0.1, -0.5, -0.2, 0.2]})
    trial = replace(trial, scans=scans, burden=trial.burden[:4])
    table = check(certain(TABLE_4), trial, np.random.default_rng(3)).set_index("statistic")
    expected = dict(first=0.05, last=0, best=-0.15, responders=0.5, rebound=0.5, step=0.35)
    assert table["observed"][list(expected)].to_dict() == pytest.approx(expected)


def test_a_fall_of_exactly_30_percent_and_a_rise_of_exactly_10_points_count():
    trial = simulate_trial(TABLE_4, 2, np.random.default_rng(3)).trial
    scans = {"id": ["P1", "P1", "P2"], "time": [0.01, 0.02, 0.01]}
    scans = pd.DataFrame(scans | {"change": [-0.3, -0.2, 23.1 / 33 - 1]})
    assert scans["change"][2] > -0.3 and scans["change"].diff()[1] < 0.1
    trial = replace(trial, scans=scans, burden=trial.burden[:3])
    table = check(certain(TABLE_4), trial, np.random.default_rng(3)).set_index("statistic")
    assert table["observed"][["responders", "rebound"]].tolist() == [1, 0.5]


def test_progression_free_is_kaplan_meier_with_ties():
    rng = np.random.default_rng(4)
    time, event = rng.integers(1, 9, (3, 40)) / 10, rng.random((3, 40)) < 0.6
    for row, found in enumerate(progression_free(time, event, np.array([0.3, 0.55]))):
        curve = stats.ecdf(stats.CensoredData.right_censored(time[row], ~event[row])).sf
        assert found == pytest.approx(curve.evaluate([0.3, 0.55]))


def test_no_replicate_is_followed_for_longer_than_the_trial_allows():
    rng = np.random.default_rng(5)
    trial = simulate_trial(OPTIONS, 100, rng, follow_up=1.5).trial
    time, event = replicate_outcomes(certain(OPTIONS), trial, rng)
    censored = (trial.patients["event"] == 0).to_numpy()
    assert (time[:, censored] <= trial.patients["time"].to_numpy()[censored]).all()
    assert (event | (time >= trial.patients["time"].to_numpy())).all() and time.max() == 1.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("truth", [TABLE_4, OPTIONS], ids=["paper", "cure, piecewise"])
def test_vague_priors_on_a_covariate_in_large_units_give_finite_and_wider_limits(truth):
    trial = simulate_trial(
        {"a": truth, "b": truth}, 40, np.random.default_rng(6), follow_up=2
    ).trial
    trial = replace(trial, survival=trial.survival * 100)
    stack = certain(replace(truth, gamma=truth.gamma / 100))
    arms = {
        arm: SimpleNamespace(trial=part, parameters=lambda count: stack)
        for arm, part in trial.arms().items()
    }
    fit = SimpleNamespace(
        trial=trial, arms=arms, model=Model(), priors=Priors(), sampling=Sampling()
    )
    table = predictive_checks(fit, 300)
    assert np.isfinite(table[["lower", "median", "upper", "p_value"]]).all().all()
    width = (table["upper"] - table["lower"]).groupby([table["arm"], table["source"]]).median()
    assert (width[:, "prior"] > 5 * width[:, "posterior"]).all()


def judged(truth, trial, model=None):
    arms = {
        arm: SimpleNamespace(trial=part, parameters=lambda count: certain(truth, 20))
        for arm, part in trial.arms().items()
    }
    fit = SimpleNamespace(
        trial=trial, arms=arms, model=model or Model(), priors=Priors(), sampling=Sampling()
    )
    return predictive_checks(fit, 20)


def test_false_alarms_stay_under_one_trial_in_ten_even_when_nothing_was_fitted():
    rng = np.random.default_rng(7)
    stack, alarms = certain(TABLE_4, 261), 0  # as many as `predictive_checks` takes at the least
    for _ in range(100):
        table = check(stack, simulate_trial(TABLE_4, 25, rng).trial, rng)
        alarms += failures(table.assign(arm="", source="posterior"), 261).any()
    assert stats.binomtest(alarms, 100, 0.1, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize(("changes", "part"), [({"eta": 6.0}, "pfs"), ({"sigma_y": 0.02}, "scans")])
def test_a_failure_names_its_part_however_few_the_draws_or_many_the_arms(changes, part):
    trial = simulate_trial(dict.fromkeys("abc", TABLE_4), 100, np.random.default_rng(8)).trial
    failed = judged(replace(TABLE_4, **changes), trial).query("fails")
    assert set(failed["part"]) == {part} and set(failed["source"]) == {"posterior"}


@pytest.mark.parametrize(("kind", "part"), [("survival", "pfs"), ("longitudinal", "scans")])
def test_a_model_of_one_part_is_checked_on_that_part(kind, part):
    trial = simulate_trial(TABLE_4, 30, np.random.default_rng(9)).trial
    assert set(judged(TABLE_4, trial, Model(kind=kind))["part"]) == {part}


def test_the_share_of_time_free_of_progression_is_the_restricted_mean():
    trial = simulate_trial(TABLE_4, 50, np.random.default_rng(10)).trial
    row = judged(TABLE_4, trial).query("statistic == 'free_mean'").iloc[0]
    area, _ = restricted_mean(trial.patients["time"], trial.patients["event"], row["time"])
    assert row["observed"] == pytest.approx(area / row["time"])


def test_a_fault_that_the_arms_share_fails_though_neither_alone_would():
    rows = [(arm, name) for arm in "ab" for name in STATISTICS]
    table = pd.DataFrame(rows, columns=["arm", "statistic"]).assign(source="posterior")
    step = table["statistic"] == "step"
    assert failures(table.assign(p_value=np.where(step, 0.01, 0.5)), 10**6).equals(step)
    alone = np.where(step & (table["arm"] == "a"), 0.01, 0.5)
    assert not failures(table.assign(p_value=alone), 10**6).any()
