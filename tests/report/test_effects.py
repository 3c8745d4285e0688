"""The estimands of a small real fit, and how the two chapters show them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nadirfit import paper, plot, tables
from nadirfit.analysis.estimands.follow_up import stable_patients
from nadirfit.analysis.histories import history_of, log_likelihood
from nadirfit.audit import trail
from nadirfit.common.exhibit import about
from nadirfit.common.markup import text
from nadirfit.model.likelihood import stable_line
from nadirfit.plan.model import Model
from nadirfit.report import open_report, say, stored
from nadirfit.report.context import Report
from nadirfit.report.released import Exhibits, with_truth
from nadirfit.simulate.files import trial_files
from nadirfit.simulate.scenarios import CONTROL, TREATMENT, Scenario

ODD = "_<b>$5 @mg|"
SCENARIO = Scenario({"Placebo": CONTROL, ODD: TREATMENT}, 40, 0.15, 2.0)


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    simulated = SCENARIO.simulate(np.random.default_rng(8))
    folder, files = tmp_path_factory.mktemp("trial"), trial_files(simulated, SCENARIO, 8)
    files["analysis.yml"] += "sampling: {chains: 2, warmup: 100, draws: 100}\n"
    for name, content in files.items():
        (folder / name).write_text(content)
    return Exhibits.of(open_report(folder, "default"), "x")


@pytest.fixture
def page(monkeypatch):
    blocks = []
    monkeypatch.setattr(Report, "markdown", lambda self, source: blocks.append(source))
    return blocks


def test_the_estimands_agree_with_the_fits_own_summary(show):
    summary = show.r.fit.summary().set_index("parameter")["mean"]
    for name in ("stable_share", "mean_change_point", "mean_pre_slope"):
        for row in show.effects.arms.query("estimand == @name").itertuples():
            assert row.mean == pytest.approx(summary[f"{name}[{row.arm}]"], abs=1e-4)


def test_each_censored_patients_probability_follows_bayes_rule(show):
    found = stable_patients(show.r.fit).set_index("id")["probability"]
    expected = {}
    for posterior in show.r.fit.arms.values():
        draws, censored = posterior.parameters(), posterior.trial.patients["event"] == 0
        trial = posterior.trial.select(censored)
        for row, total in enumerate(log_likelihood(draws, trial).T):
            stable = stable_line(draws, history_of(draws, trial, row))[0]
            expected[trial.patients["id"][row]] = np.exp(stable - total).mean()
    assert found.to_dict() == pytest.approx(expected, abs=0.05)


def test_everything_is_shown_with_the_arms_name_as_text(show, page):
    show = with_truth(show, SCENARIO)
    assert show.effects.contrasts["truth"].notna().all()
    for step in (
        show.definitions,
        show.warnings,
        show.arms,
        show.contrasts,
        show.curves,
        show.stable,
    ):
        step()
    whole = "\n".join(page)
    assert f"{text(ODD)} minus Placebo" in whole and ODD not in whole
    assert whole.count("::: {#") == whole.count("Simulated data.") == 5
    assert "held at its value at progression" in whole
    assert whole.count("failed its convergence checks") == 1


def test_coverage_that_fails_is_named():
    rows = pd.DataFrame({"estimand": "stable_share", "arm": "control", "coverage": [96.0, 80.0]})
    rows = rows.assign(
        scenario="benefit", replicates=100, consistent=[True, False], p_value=[0.9, 0]
    )
    assert "lenient" not in paper.coverage_verdict(rows)
    doubtful = paper.coverage_verdict(rows.assign(consistent=True, p_value=[0.9, 0.01]))
    assert doubtful.replace("\\", "").endswith(
        "would fail: Stable share (benefit, control: 80.0%)."
    )
    assert "all are consistent" in paper.coverage_verdict(rows.head(1))
    assert "**not** consistent with 95%: Stable share" in paper.coverage_verdict(rows)


def test_robust_limits_hold_the_posteriors_and_keep_to_what_is_possible(show):
    rows = pd.concat([show.effects.arms, show.effects.contrasts])
    assert ((rows["robust_lower"] <= rows["lower"]) & (rows["upper"] <= rows["robust_upper"])).all()
    assert (rows["robust_lower"] < rows["lower"]).any()
    assert show.effects.arms.query("estimand == 'stable_share'")["robust_lower"].min() >= 0


def test_the_sentence_follows_the_robust_intervals_and_not_the_posteriors(show):
    rows = show.effects.contrasts.assign(lower=0.1, upper=0.2, robust_upper=0.2)
    rows = rows.assign(robust_lower=[0.1, 0.1, -0.1, 0.1, -0.1, -0.1, 0.1])
    support = show.effects.support.assign(extrapolated=lambda x: x["estimand"] == "mean_post_slope")
    said = say.contrasts(replace(show.effects, contrasts=rows, support=support))
    assert "shows a benefit for restricted mean PFS. It shows the opposite of a benefit for" in said
    assert "spans zero for stable share" in said and "alone can make it, for mean change" in said
    assert said.endswith("an extrapolation, and so shows nothing, for mean slope after the turn.")


@pytest.fixture
def headline(show):
    """The first page of a fit that is taken to have converged and to pass every check."""
    found = stored.headline(show.r)
    fit = SimpleNamespace(**vars(found.fit) | {"converged": True})
    return replace(found, fit=fit, checks=found.checks.assign(fails=False))


def trust(found):
    return tables.headline(found).set_index("item")["trust"]


@pytest.mark.parametrize(("statistic", "mark"), [("step", "scan"), ("events", "PFS")])
def test_a_failed_check_marks_what_depends_on_it_and_says_what_to_try(headline, statistic, mark):
    assert "fails" not in say.trust(headline) + say.findings(headline) + "".join(trust(headline))
    checks = headline.checks
    fails = (checks["statistic"] == statistic) & (checks["source"] == "posterior")
    found = replace(headline, checks=checks.assign(fails=fails & (checks["arm"] == ODD)))
    marked = trust(found).str.contains(f"fails {mark} check")
    assert marked["Mean burden, %"] and not marked["Restricted mean PFS, months"]
    assert marked["Model's mean PFS, months"] == (mark == "PFS")
    said = say.trust(found)
    assert f"in arm “{text(ODD)}”**" in said and ODD not in said
    assert ("hazard: piecewise" in said) == (mark == "PFS") and "fails its" in say.findings(found)


def test_an_extrapolated_slope_is_counted_and_is_no_headline(headline):
    sure = headline.effects.contrasts.assign(robust_lower=1.0, robust_upper=2.0)
    found = replace(headline, effects=replace(headline.effects, contrasts=sure))
    # One arm is near the limit, which test_support.py checks, so the verdicts are set here.
    after = headline.support["estimand"] == "mean_post_slope"
    vars(found)["support"] = headline.support.assign(extrapolated=after)
    row = tables.headline(found).set_index("item").loc["Mean slope after it, % per year"]
    assert "extrapolation" in row["trust"] and set(row.drop("trust")) == {"\N{EN DASH}"}
    assert "slope before the turn is higher" in say.findings(found)
    assert "after the turn" not in say.findings(found)
    scans = found.support.query("estimand == 'mean_post_slope'")["scans"].iloc[0]
    assert f"is an extrapolation**: about {scans:.0f} of" in say.trust(found)


@pytest.mark.parametrize(
    ("limits", "words"), [((1, 2), "is longer"), ((-2, -1), "is shorter"), ((-1, 1), "not clearly")]
)
def test_the_headline_on_pfs_follows_kaplan_meier_whatever_the_model_says(headline, limits, words):
    rows = headline.standard.contrasts.assign(lower=limits[0], upper=limits[1])
    said = say.findings(replace(headline, standard=replace(headline.standard, contrasts=rows)))
    assert words in said.split("**")[1] and "The model puts the difference at" in said


def test_the_waterfall_and_the_swimmer_plot_have_every_patient(show):
    trial = show.r.trial
    bars, lines = (
        about(draw(trial)).numbers.set_index("id") for draw in (plot.waterfall, plot.swimmer)
    )
    assert bars["best_change"].to_dict() == trial.scans.groupby("id")["change"].min().to_dict()
    assert lines["time"].to_dict() == trial.patients.set_index("id")["time"].to_dict()
    assert set(lines["response"].dropna().index) == set(bars.index[bars["best_change"] <= -0.3])


def test_a_mean_without_truncation_carries_the_flag_of_its_mu(headline):
    fit = SimpleNamespace(**vars(headline.fit) | {"model": Model(kind="longitudinal")})
    found = replace(headline, fit=fit, effects=None)
    vars(found)["prior_flags"] = {"Placebo": ["mu_omega"], ODD: []}
    marks = trust(found)
    assert marks["Mean change point, months"] == "leans on priors"
    assert "priors" not in marks["Mean slope before it, % per year"]


def test_a_curve_outside_the_band_is_a_warning_in_the_audit_trail(show, monkeypatch):
    said = []
    monkeypatch.setattr(trail, "record_warning", lambda _, message: said.append(message))
    curve = stored.survival_fits(show.r)[ODD]
    assert said == []
    monkeypatch.setattr(Report, "cached", lambda *_, **__: curve.assign(band_width=0.0))
    stored.survival_fits(show.r)
    assert said == ["The model fails the predictive check of PFS."]
