"""A small trial, from `nadirfit simulate` to the verified report."""

from dataclasses import replace

import pandas as pd
import pytest
import yaml

import nadirfit
from nadirfit import plot, tables
from nadirfit.analysis.headline import PRIOR
from nadirfit.commands.simulate import simulate
from nadirfit.report import open_report, say, stored


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("growth")
    simulate(folder, scenario="growth", patients=25, follow_up=1.25)
    plan = yaml.safe_load((folder / "analysis.yml").read_text())
    plan["sampling"] = {"engine": "stanli", "chains": 1, "warmup": 150, "draws": 100}
    plan["sampling"] |= {"target_accept": 0.8, "max_depth": 6}
    plan |= {"second_opinion": {"kind": "joint"}, "predict": {"folds": 2}}
    (folder / "analysis.yml").write_text(yaml.safe_dump(plan))
    nadirfit.init(folder)
    return folder


@pytest.fixture(scope="module")
def r(folder):
    nadirfit.render(folder, profile="quick", renderer="nbclient")
    return open_report(folder, "quick")


def test_the_first_page_has_both_models_and_the_book_verifies(folder, r):
    page = (folder / "_book" / "index.html").read_text()
    assert "The two models" in page and "Ratio of growth rates" in page
    assert "change point" not in page and not (folder / "_book/chapters/model.html").exists()
    scores = pd.read_csv(folder / "_book" / "csv" / "tbl-growth-scores.csv")
    assert {"model", "cox", "joint", "difference_joint"} <= set(scores["predictor"])
    assert nadirfit.verify(folder).ok


def test_a_stored_fit_predicts_death_for_new_patients(r):
    fit = nadirfit.stored_fit(r.plan)
    assert fit.digest == r.fit.digest
    patients = pd.DataFrame({"id": ["down", "up"], "arm": "control"})
    scans = pd.DataFrame({"id": ["down", "up"] * 2, "time": [0.12, 0.12, 0.25, 0.25]})
    scans["change"] = [-0.2, 0.08, -0.4, 0.16]
    new = nadirfit.read_new_patients(r.plan, fit.trial, patients=patients, scans=scans)
    found = nadirfit.predict(fit, new)
    down, up = found.patients.to_dict("records")
    assert down["death"] < down["risk"] < up["risk"] and down["turned"] < up["turned"]
    assert found.trajectories["scan_lower"].min() >= -1


def test_an_estimand_that_the_data_hardly_inform_is_marked(r):
    found = stored.headline(r)
    assert PRIOR not in found.doubts("growth_rate_ratio")
    sd = min(arm.draws["mu_growth"].std() for arm in r.fit.arms.values())
    priors = type(r.fit.priors)(growth={"mu_growth": {"scale": 1.2 * sd}})
    narrow = replace(found, fit=replace(r.fit, priors=priors))
    assert PRIOR in narrow.doubts("growth_rate_ratio")
    assert PRIOR not in narrow.doubts("depth_of_response")


def test_a_disagreement_is_named(r):
    found = stored.opinions(r)

    def with_limits(kind, lower, upper):
        effects = found[kind].effects
        rows = effects.contrasts.assign(robust_lower=-9.0, robust_upper=9.0)
        rows.loc[rows["estimand"] == "mean_burden", ["robust_lower", "robust_upper"]] = lower, upper
        return replace(found[kind], effects=replace(effects, contrasts=rows))

    both = {kind: with_limits(kind, -0.2, -0.1) for kind in found}
    assert "**The two models agree**" in say.second_opinion(both)
    said = say.second_opinion(both | {"joint": with_limits("joint", -0.2, 0.1)})
    assert "disagree on mean burden**" in said
    assert "joint model finds no clear difference and the growth model finds a decrease" in said


def test_what_is_only_for_the_papers_model_refuses(r):
    joint = stored.models(r)["joint"].fit
    with pytest.raises(nadirfit.InputError, match="density of other things"):
        nadirfit.compare({"joint": joint, "growth": r.fit})
    for job in (nadirfit.prior_sensitivity, tables.estimates, plot.survival, plot.posteriors):
        with pytest.raises(nadirfit.InputError, match="kind: growth"):
            job(r.fit)
    effects = stored.effects(r)
    with pytest.raises(nadirfit.InputError, match="kind: growth"):
        plot.effects(effects)
    assert "Ratio of growth rates (ratio)" in set(tables.contrasts(effects)["Estimand"])
