"""Sentences that state a conclusion must change with the results."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nadirfit.analysis.summaries.agreement import compare_means
from nadirfit.common.labels import decimals, short
from nadirfit.paper.of_stand_in import covered
from nadirfit.plan.model import Sampling
from nadirfit.report import say
from nadirfit.report.say.of_checks import ranking_verdict, replicates
from nadirfit.report.say.of_fit import agreement, flagged
from nadirfit.report.stored.of_fit import other_engine


@pytest.mark.parametrize(("shift", "words"), [(0.01, "agree."), (0.2, r"disagree on $\alpha$")])
def test_engines_agree_only_within_monte_carlo_error(shift, words):
    first = pd.DataFrame({"parameter": ["eta", "alpha"], "mean": 1.0, "sd": 0.2, "mcse_mean": 0.01})
    second = first.assign(mean=[1, 1 + shift])
    assert f"The engines {words}" in agreement(compare_means(first, second))


def test_intervals_that_miss_the_published_mean_are_named():
    both = pd.DataFrame({"parameter": ["eta", "alpha", "beta"], "covers": True})
    assert covered(both).endswith("all 3 parameters.")
    said = covered(both.assign(covers=[True, False, True]))
    assert said.endswith(r"2 of 3 parameters, but not for $\alpha$.")


def test_flagged_estimates_are_named_with_their_arm():
    rows = pd.DataFrame({"flag": ["", "mostly prior"]}, ["eta", "mu_b2"])
    said = flagged({"A": rows.assign(flag=""), "B": rows})
    assert said.endswith(r": $\mu_{b_2}$ in arm “B”.")
    assert "no estimate" in flagged({"A": rows.assign(flag="")})


def test_a_misfit_names_only_the_arms_that_have_one():
    near = pd.DataFrame({"mean": [1, 0.5], "kaplan_meier": [1, 0.45], "band_width": 0.1})
    assert say.misfit({"A": near}) == ""
    said = say.misfit({"A": near, "B": near.assign(band_width=0.01)})
    assert said.endswith("chance in arm “B”.")


@pytest.mark.parametrize(("sd", "digits"), [(60, 0), (0.98, 2), (3e-6, 7), (0, 2)])
def test_a_coefficient_in_small_units_keeps_its_digits(sd, digits):
    assert decimals(sd) == digits


def test_a_shortened_id_keeps_both_ends():
    assert short("STUDY-0042-SITE-17-0093", 12) == "STUDY-…-0093"


@pytest.mark.parametrize(
    ("difference", "error", "verdict"),
    [(-9, 4, "is clearly ahead of"), (-9, 5, "cannot be told"), (-3, 0.1, "cannot be told")],
)
def test_a_difference_is_clear_only_if_both_large_and_precise(difference, error, verdict):
    ranking = {"model": ["a", "*b*"], "difference": [0, difference], "difference_se": [0, error]}
    sentences = ranking_verdict(pd.DataFrame(ranking).assign(unreliable=0))
    assert verdict in sentences and r"\*b\*" in sentences and "provisional" not in sentences
    assert "provisional" in ranking_verdict(pd.DataFrame(ranking).assign(unreliable=[0, 1]))


def test_misses_are_named_with_their_arm_and_side():
    rows = {"statistic": ["free_late", "first", "p10"], "p_value": [0.01, 0.5, 0.0]}
    checks = pd.DataFrame(rows).assign(arm="A", source="prior", time=1.5, observed=2, median=1)
    sentence = replicates(checks, "prior")
    assert "2 statistics, 1 lies outside" in sentence
    assert sentence.endswith(r"A, progression\-free at 1\.50 years (above).")
    assert replicates(checks.assign(p_value=0.5), "prior").startswith("All 2 ")


@pytest.mark.parametrize(
    ("brier", "auc", "expected"),
    [
        ((-0.2, -0.1), (0.1, 0.2), "the model is better on the Brier score and the AUC."),
        ((0.1, 0.2), (-0.2, -0.1), "**the baseline is better** on the Brier score and the AUC."),
        ((0.1, 0.2), (0.1, 0.2), "** on the Brier score; the model is better on the AUC."),
        (
            (-0.1, 0.1),
            (np.nan, np.nan),
            "neither is clearly better on the Brier score and the AUC.",
        ),
        ((-0.1, 0.2), (-0.2, 0.1), "ahead, though not clearly, on the Brier score and the AUC."),
    ],
)
def test_the_verdict_names_whichever_wins(brier, auc, expected):
    table = pd.DataFrame([brier, auc], columns=["lower", "upper"])
    table = table.assign(estimate=table.mean(axis=1), measure=["brier", "auc"])
    said = say.scores(table.assign(predictor="difference_cox"))
    assert said.startswith("Against the landmark Cox baseline") and said.endswith(expected)


def test_a_run_that_may_go_on_says_so_and_stans_is_kept_short():
    fit = SimpleNamespace(sampling=Sampling(), arms={"": None}, engine="native")
    assert "go on" not in say.sampling(fit) and other_engine(fit).max_draws is None
    fit.sampling = Sampling(max_draws=20_000)
    assert say.sampling(fit).endswith("until the checks passed, up to 20,000 draws each.")
    assert (other_engine(fit).draws, other_engine(fit).max_draws) == (1500, 6000)
