"""`nadirfit simulate`, and the committed data sets that it makes."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from nadirfit.commands.cli import app
from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.simulate.scenarios import SCENARIOS
from nadirfit.trial.read import read_trial

DATA = Path(__file__).parents[2] / "data"

# A file of format version 1.
TRUTH = """\
version: 1
seed: 3
patients: 60
follow_up: 2
covariates: [age, load]
truth:
  gamma: [0.2, -0.1]
  beta: [0.05]
  sigma_y: 0.08
  mu: [0.9, -0.5, -0.2, 0.6]
  sigma: [0.15, 0.2, 0.27, 1.2]
  correlation: [[1, 0.3, 0, 0], [0.3, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  hazards: [1, 3]
  cuts: [0.4]
  kappa: [-1, 0.5]
  mu_a: [-0.3, -0.1]
  sigma_a: [0.15, 0.08]
  rho_a: 0.2
"""


def run(*arguments):
    result = CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(("name", "folder"), [("empower", "empower_like"), ("benefit", "two_arm")])
def test_the_committed_data_are_what_the_simulator_makes(tmp_path, name, folder):
    run(tmp_path / "named", "--scenario", name)
    run(tmp_path / "filed", "--truth", DATA / folder / "truth.yml")
    for route in ("named", "filed"):
        for table in ("patients.csv", "scans.csv", "latent.csv"):
            made, kept = (pd.read_csv(place / table) for place in (tmp_path / route, DATA / folder))
            pd.testing.assert_frame_equal(made, kept, rtol=0, atol=1.1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_read_back_whole(tmp_path, name):
    output = run(tmp_path, "--scenario", name)
    plan = load_plan(tmp_path)
    trial = read_trial(plan)
    assert plan.report.simulated and trial.exclusions.empty
    assert f"{len(trial.patients)} patients, {trial.patients['event'].sum()} events" in output
    assert f"{len(trial.scans):,} scans" in output
    assert ("widen `priors.mu_b2`" in output) == (name == "early-turn")


def test_a_truth_file_gives_a_plan_of_its_model_and_records_the_flags(tmp_path):
    (tmp_path / "mine.yml").write_text(TRUTH)
    flags = ["--patients", 80, "--seed", 9, "--dependence", 0.4, "--visit-spacing", 0.2]
    run(tmp_path / "a", "--truth", tmp_path / "mine.yml", *flags, "--follow-up", 1.5)
    plan = load_plan(tmp_path / "a")
    model, trial = plan.model, read_trial(plan)
    assert (model.survival, model.burden, model.cure) == ("age + load", "age", "age")
    assert (model.hazard, model.cuts) == ("piecewise", (0.4,))
    assert (len(trial.patients), trial.patients["time"].max()) == (80, 1.5)
    assert trial.scans.groupby("id")["time"].diff().median() == pytest.approx(0.2, abs=0.02)
    run(tmp_path / "b", "--truth", tmp_path / "a" / "truth.yml")
    assert texts(tmp_path / "a") == texts(tmp_path / "b")


def test_covariates_come_from_another_trial(tmp_path):
    run(tmp_path, "--covariates-from", DATA / "two_arm")
    made, source = (pd.read_csv(place / "patients.csv") for place in (tmp_path, DATA / "two_arm"))
    assert set(made["baseline_size"]) < set(source["baseline_size"])
    assert made["baseline_size"].duplicated().any()


def test_files_are_replaced_only_when_asked(tmp_path):
    (tmp_path / "analysis.yml").write_text("mine")
    with pytest.raises(InputError, match="already holds 'analysis.yml'.*--force"):
        run(tmp_path)
    assert texts(tmp_path) == {"analysis.yml": "mine"}
    run(tmp_path, "--force")
    assert load_plan(tmp_path).report.simulated


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 99", "newer than this nadirfit"),
        ("sigma_y", "sigmay", "line 9.*Did you mean 'sigma_y'"),
        ("0.3, 0, 0], [0.3", "1.3, 0, 0], [1.3", "line 12.*positive definite"),
        ("[0.3, 1,", "[0.2, 1,", "symmetric"),
        ("cuts: [0.4]", "cuts: [0.4, 1]", "one fewer"),
        ("  rho_a: 0.2", "", "needs all of"),
        ("  cuts", "  eta: 1\n  cuts", "either `eta` and `alpha`"),
        ("[age, load]", "[age, time]", "distinct names"),
        ("[age, load]", "[age]", "make them match"),
    ],
)
def test_a_faulty_truth_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "mine.yml").write_text(TRUTH.replace(old, new))
    with pytest.raises(InputError, match=message):
        run(tmp_path / "out", "--truth", tmp_path / "mine.yml")
    assert not (tmp_path / "out").exists()


def test_a_misspelt_scenario_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'no-effect'"):
        run(tmp_path, "--scenario", "no_effect")


def test_true_values_that_another_trial_left_are_pointed_out(tmp_path):
    (tmp_path / "estimands.csv").touch()
    assert "'estimands.csv' in" in run(tmp_path, "--patients", 5)
