import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from nadirfit.commands.cli import app
from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.simulate.files import read_scenario
from nadirfit.simulate.realistic import REALISTIC, true_estimands
from nadirfit.simulate.tumours import (
    YEAR,
    Tumours,
    as_trial,
    simulate_cohort,
    true_change,
    true_nadir,
)
from nadirfit.trial.read import read_trial

# A file of format version 2.
TRUTH = """\
version: 2
seed: 3
tumours:
  patients: 20
  arms:
    A: [{shrinkage: 1.5, growth: 0.6, new_lesions: 0.9}]
"""


def simulate(*arguments):
    result = CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def cohort_of(name, size):
    design = REALISTIC[name].model_copy(update={"patients": size})
    return design, simulate_cohort(design, "treatment", np.random.default_rng(1))


def test_each_patient_progresses_at_the_first_scan_that_recist_allows():
    _, cohort = cohort_of("durable", 300)
    for row, scans in cohort.scans.groupby("patient"):
        patient, hidden = cohort.patients.loc[row], cohort.latent.loc[row]
        rise = (scans["size"] - scans["size"].cummin()).round(6)
        grown = (rise >= 5) & (rise >= (0.2 * scans["size"].cummin()).round(6))
        found = grown | (scans["day"] / YEAR >= hidden["new_lesion"])
        assert not found.iloc[:-1].any()
        assert found.iloc[-1] == (patient["cause"] in ("growth", "new lesion"))
        ends = (
            np.ceil(YEAR * hidden["death"]) if patient["cause"] == "death" else scans["day"].max()
        )
        assert patient["day"] == max(ends, 1) and patient["event"] == (patient["cause"] != "")
        assert (abs(scans["day"] - 42 * np.arange(len(scans))) <= 3).all()
    assert set(cohort.patients["cause"]) == {"", "growth", "new lesion", "death"}


@pytest.mark.parametrize("name", ["slower", "relapse"])
def test_the_true_nadir_is_the_lowest_point_of_a_grid(name):
    design, cohort = cohort_of(name, 100)
    lowest = true_change(design, cohort.latent, np.linspace(0, 6, 1500)[:, None]).min(axis=0)
    nadir = true_nadir(design, cohort.latent)
    assert true_change(design, cohort.latent, nadir) == pytest.approx(lowest, abs=2e-3)


def test_the_truth_has_a_closed_form_when_only_death_ends_pfs():
    arm = [{"shrinkage": 2, "growth": 1e-9, "new_lesions": 0}]
    design = Tumours(arms={"a": arm}, log_sds=(0, 0), error=0, deaths=3)
    truth = true_estimands(design).set_index("estimand")["truth"]
    # Burden held at death T has the mean E exp(-2 min(T, s)) - 1 = 0.4 (exp(-5 s) - 1).
    assert truth["mean_burden"] == pytest.approx(0.4 * ((1 - np.exp(-5)) / 5 - 1), abs=0.003)
    assert truth["restricted_mean_pfs"] == pytest.approx((1 - np.exp(-3)) / 3, abs=0.004)
    assert truth["depth_of_response"] == pytest.approx(3 / 5 - 1, abs=0.004)


def test_the_scenarios_differ_as_they_are_described():
    gap = pd.DataFrame(
        {
            name: true_estimands(REALISTIC[name]).groupby("estimand")["truth"].agg(np.diff).str[0]
            for name in ("control", "slower", "lesions", "durable")
        }
    )
    assert (gap["control"] == 0).all() and abs(gap["durable"]["restricted_mean_pfs"]) < 0.005
    assert gap["lesions"]["time_to_nadir"] == 0 < gap["lesions"]["mean_change_point"]
    assert 12 * gap["slower"]["mean_change_point"] == pytest.approx(1.8, abs=0.1)


def test_its_files_read_back_as_the_trial_that_the_study_fits_and_can_be_repeated(tmp_path):
    simulate(tmp_path / "a", "--scenario", "relapse", "--patients", 40, "--follow-up", 1)
    simulate(tmp_path / "b", "--truth", tmp_path / "a/truth.yml")
    for name in ("patients.csv", "scans.csv", "estimands.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    design, seed = read_scenario(tmp_path / "a/truth.yml")
    rng = np.random.default_rng(seed)
    made = as_trial({arm: simulate_cohort(design, arm, rng) for arm in design.arms})
    read = read_trial(load_plan(tmp_path / "a"))
    pd.testing.assert_frame_equal(read.scans, made.scans, check_dtype=False, atol=1e-9)
    pd.testing.assert_frame_equal(read.patients, made.patients, check_dtype=False, atol=1e-9)
    assert read.patients["time"].max() <= 1 + 1 / YEAR


@pytest.mark.parametrize(
    ("edit", "flags", "message"),
    [
        (("", ""), ["--censoring", 0.2], "only for scenarios of the paper's model"),
        (("", ""), ["--patients", 0], "`patients`: should be greater"),
        (("0.9}", "0.9, share: 0.5}"), [], "must add up to 1"),
        (("growth", "grwth"), [], "line 6"),
        (("version: 2", "version: 99"), [], "upgrade nadirfit"),
    ],
)
def test_bad_designs_are_refused(tmp_path, edit, flags, message):
    (tmp_path / "truth.yml").write_text(TRUTH.replace(*edit))
    with pytest.raises(InputError, match=message):
        simulate(tmp_path / "out", "--truth", tmp_path / "truth.yml", *flags)
