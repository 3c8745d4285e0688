"""The public figures and tables, called as in a notebook."""

import io
import sys
from dataclasses import replace

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

from nadirfit import InputError, plot, predictive_checks, tables
from nadirfit.common.exhibit import about
from nadirfit.inference.sample import sample
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.simulate.scenarios import SCENARIOS


@pytest.fixture(scope="module")
def fit():
    trial = SCENARIOS["benefit"].simulate(np.random.default_rng(0)).trial
    trial = replace(trial.select(np.arange(300) % 10 == 0), cure=None)
    return sample(trial, Model(), Priors(), Sampling(chains=2, warmup=40, draws=30, max_depth=5))


@pytest.mark.parametrize("name", ["spaghetti", "kaplan_meier"])
@pytest.mark.parametrize("arms", [1, 2, 5])
def test_a_figure_of_a_trial_holds_every_arm(fit, name, arms):
    labels = np.resize(list("abcde"[:arms]), 30)
    trial = replace(fit.trial, patients=fit.trial.patients.assign(arm=labels))
    numbers = about(getattr(plot, name)(trial)).numbers
    assert set(numbers.get("arm", "a")) == set(labels)
    assert name != "spaghetti" or sorted(numbers["change"]) == sorted(trial.scans["change"])


@pytest.mark.parametrize("patient_level", [True, False])
def test_spaghetti_has_an_empty_panel_where_nobody_is_censored(fit, patient_level):
    trial = replace(fit.trial, patients=fit.trial.patients.assign(event=1))
    titles = [
        ax.get_title("left") for ax in plot.spaghetti(trial, patient_level=patient_level).axes
    ]
    assert sum("Censored (n = 0)" in title for title in titles) == 2


@pytest.mark.parametrize("name", ["survival", "change_points"])
def test_arms_stand_side_by_side_and_the_figure_displays_itself(fit, name):
    figure = getattr(plot, name)(fit)
    assert [ax.get_title("left") for ax in figure.axes] == list(fit.arms)
    assert "<svg" in DisplayFormatter().format(figure)[0]["image/svg+xml"]


def test_a_saved_figure_has_its_symbols_drawn(fit):
    figure = plot.traces(fit, names=["eta"])
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert all(ax._left_title.get_parse_math() for ax in figure.axes)
    drawn = about(figure).numbers["eta[treatment]"]
    assert drawn.tolist() == fit.arms["treatment"].draws["eta"].ravel().tolist()


def test_the_survival_figure_runs_the_formula_that_it_names(fit):
    called = set()
    sys.setprofile(
        lambda frame, *_: called.add((frame.f_globals["__name__"], frame.f_code.co_name))
    )
    try:
        plot.survival(fit)
    finally:
        sys.setprofile(None)
    assert ("nadirfit.model.hazard", "cumulative_hazard") in called


def test_without_an_arm_a_figure_or_table_shows_them_all(fit):
    assert len(plot.patients(fit).axes) == 2 * len(plot.patients(fit, "control").axes)
    assert len(plot.posteriors(fit, names=["eta", "rho_b0_b1"]).axes) == 4
    table = tables.estimates(fit)
    assert set(table["Arm"]) == {"", *fit.arms} and "mu_omega" in set(table["Parameter"])
    assert "$" not in table.to_string()


def test_a_misspelt_name_gets_a_suggestion(fit):
    with pytest.raises(InputError, match="Did you mean 'control'"):
        tables.estimates(fit, "Control")
    with pytest.raises(InputError, match="Did you mean 'mu_omega'"):
        plot.traces(fit, names=["mu_omeg"])


def test_a_figure_with_nothing_to_draw_says_why(fit):
    survival = replace(fit, model=Model(kind="survival"))
    with pytest.raises(InputError, match="fits no scans"):
        plot.patients(survival)
    with pytest.raises(InputError, match="no cure fraction"):
        plot.stable(fit)
    with pytest.raises(InputError, match="percentiles"):
        plot.percentiles(predictive_checks(survival, 10))
