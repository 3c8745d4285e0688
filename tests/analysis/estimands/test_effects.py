"""The labelled layer, on stand-in fits whose posteriors are known exactly."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

from nadirfit.analysis.estimands.arrays import ESTIMANDS
from nadirfit.analysis.estimands.effects import choose_reference, treatment_effects, true_effects
from nadirfit.analysis.estimands.follow_up import (
    end_of_follow_up,
    follow_up_warnings,
)
from nadirfit.errors import InputError
from nadirfit.model.published import TABLE_4
from nadirfit.plan.model import Model
from nadirfit.simulate.joint import simulate_trial
from nadirfit.simulate.scenarios import CONTROL, EARLY_TURN, TREATMENT

ARMS = {"active": TREATMENT, "placebo": CONTROL}


def copies(truth, count=2):
    return truth[None][np.zeros(count, dtype=int)]


def stand_in(truths, stacks=None, follow_up=2.0):
    """A fit whose posterior is `stacks`, or else all at the truth."""
    rng = np.random.default_rng(7)
    truth = truths.get("", truths)
    trial = simulate_trial(truth, 80, rng, censoring=0.1, follow_up=follow_up).trial
    stacks = stacks or {label: copies(truth) for label, truth in truths.items()}
    arms = {
        label: SimpleNamespace(
            trial=arm,
            parameters=lambda count, label=label: stacks[label],
            patients={"omega": arm.patients["time"].to_numpy()[None] / 2},
        )
        for label, arm in trial.arms().items()
    }
    model = Model(cure=None if trial.cure is None else "1")
    return SimpleNamespace(trial=trial, model=model, arms=arms, converged=True)


def test_each_arm_is_compared_with_the_reference_in_the_direction_of_benefit():
    truths = ARMS | {"worse": replace(CONTROL, eta=5.0, kappa=[-4.0])}
    fit = stand_in(truths)
    effects = treatment_effects(fit, horizon=0.8)
    assert (effects.reference, effects.warnings) == ("placebo", ())
    for name, true in true_effects(truths, fit.trial, 0.8, "placebo").items():
        rows = getattr(effects, name).merge(true, how="outer")
        assert rows["mean"].to_numpy() == pytest.approx(rows["truth"].to_numpy(), abs=1e-12)
    contrasts = effects.contrasts.set_index(["arm", "estimand"])
    assert contrasts.loc[("active", "stable_share"), "mean"] == pytest.approx(0.2)
    benefit = contrasts["probability_of_benefit"]
    assert benefit["active"].to_dict() == dict.fromkeys(ESTIMANDS, 1.0)
    assert benefit["worse"].to_dict() == dict.fromkeys(ESTIMANDS, 0.0)


def test_arms_whose_draws_move_together_are_still_treated_as_independent():
    score = stats.norm.ppf((np.arange(600) + 0.5) / 600)[:, None]
    stacks = {
        label: replace(copies(CONTROL, 600), kappa=logit(share + 0.03 * score))
        for label, share in (("active", 0.33), ("placebo", 0.3))
    }
    contrasts = treatment_effects(stand_in(ARMS, stacks)).contrasts.set_index("estimand")
    row, law = contrasts.loc["stable_share"], stats.norm(0.03, 0.03 * np.sqrt(2))
    assert row[["lower", "upper"]].tolist() == pytest.approx(law.interval(0.95), abs=0.015)
    assert row["probability_of_benefit"] == pytest.approx(law.sf(0), abs=0.05)


def test_an_imbalance_in_covariates_makes_no_difference():
    same = replace(TABLE_4, gamma=[1.0], beta=[0.5])
    fit = stand_in({"a": same, "b": same})
    assert abs(np.diff(fit.trial.patients.groupby("arm")["x"].mean()).item()) > 0.01
    assert treatment_effects(fit).contrasts["mean"].abs().max() < 1e-12


def test_the_change_point_alone_misleads():
    effects = treatment_effects(stand_in({"control": TABLE_4, "early": EARLY_TURN}), horizon=1)
    benefit = effects.contrasts.set_index("estimand")["probability_of_benefit"]
    assert benefit.index[benefit == 0].tolist() == ["mean_change_point"]


def test_one_arm_has_no_contrasts_and_the_horizon_defaults_to_its_follow_up():
    effects = treatment_effects(stand_in({"": TABLE_4}, follow_up=0.7))
    assert effects.contrasts.empty and effects.horizon == effects.curves["time"].max() == 0.7
    assert set(ESTIMANDS) - set(effects.arms["estimand"]) == {"stable_share"}


def test_what_may_mislead_is_said():
    fit = stand_in({"": TABLE_4})
    fit.converged = False
    fit.trial = replace(fit.trial, burden=pd.DataFrame({"x": fit.trial.scans["time"]}))
    failed, extrapolated, varying = treatment_effects(fit, horizon=18).warnings
    assert "convergence" in failed and "is in years" in extrapolated and "scan to scan" in varying


def test_events_long_after_the_last_scan_are_flagged():
    fit = stand_in({"": TABLE_4})
    assert treatment_effects(fit).warnings == ()
    events = fit.trial.patients.index[fit.trial.patients["event"] == 1]
    fit.trial.patients.loc[events[:20], "time"] += 0.3
    (sentence,) = treatment_effects(fit).warnings
    assert sentence.startswith(f"{20 / len(events):.0%} of events come more than 3 months")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [(["Drug", "Matching Placebo"], 1), (["B", "A"], 1), (["placebo + B", "control", "A"], 2)],
)
def test_the_default_reference(labels, expected):
    assert choose_reference(labels) == labels[expected]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": "Placebo"}, "Did you mean 'placebo'"),
        ({"horizon": -1}, "greater than 0"),
        ({"horizn": 1}, "Did you mean 'horizon'"),
        ({"after_progression": "held"}, "Did you mean 'hold'"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        treatment_effects(stand_in(ARMS), **arguments)


def test_a_model_without_both_parts_is_refused():
    fit = stand_in({"": TABLE_4})
    fit.model = Model(kind="survival")
    with pytest.raises(InputError, match="kind: joint"):
        treatment_effects(fit)


def test_short_follow_up_is_flagged_in_the_arm_that_has_it():
    # At 1.15 years about 4% of control's progressors are left, and 10% of treatment's.
    (sentence,) = follow_up_warnings(stand_in(ARMS, follow_up=1.15))
    assert "arm 'active' is too short" in sentence and "1.15 years" in sentence
    assert len(follow_up_warnings(stand_in(ARMS, follow_up=0.6))) == 2
    assert follow_up_warnings(stand_in(ARMS, follow_up=2.0)) == []
    assert follow_up_warnings(stand_in({"": TABLE_4}, follow_up=0.3)) == []


def test_one_long_follow_up_does_not_stand_for_the_arm():
    trial = stand_in({"": TREATMENT}, follow_up=0.6).trial
    trial.patients.loc[0, ["time", "event"]] = 5.0, 0
    assert end_of_follow_up(trial) == 0.6
