"""`nadirfit init --from`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from nadirfit.commands.cli import app
from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.trial.draft import draft_plan
from nadirfit.trial.read import read_trial

CASES = Path(__file__).parent / "cases"


def drafted(folder, *files):
    path = folder / "drafted.yml"
    draft = draft_plan(files, path)
    path.write_text(draft.text(), "utf-8")
    return draft.sections, read_trial(load_plan(path))


def write(files):
    files.patients = files.patients.drop(columns="group")
    files.write()
    return files.folder / "s.csv", files.folder / "p.csv"


@pytest.mark.parametrize(("pfs", "scans"), [(1, 1), (30.4375, 7), (365.25, 30.4375), (7, 1 / 24)])
def test_units_are_inferred_and_marked(files, pfs, scans):
    clean = files.read()
    files.patients["pfs"] /= pfs
    files.scans["t"] /= scans
    sections, trial = drafted(files.folder, *write(files))
    assert trial.digest() == clean.digest()
    assert sections["patients"]["unit"].guessed and sections["scans"]["unit"].guessed


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [("Progressed", "Yes", "No"), ("PFS_cens", 0, 1), ("status", 2, 1)]
    + [("Outcome", "Progression: #1", "No progression")],
)
def test_event_codings_are_inferred_and_marked(files, name, yes, no):
    clean = files.read()
    files.patients[name] = np.where(files.patients.pop("event"), yes, no)
    files.patients["os_status"], files.patients["os_time"] = 1, 999
    sections, trial = drafted(files.folder, *write(files))
    assert trial.digest() == clean.digest()
    assert all(
        sections["patients"][k].guessed
        for k in {"event", "censored", "codes"} & set(sections["patients"])
    )


def test_a_workbook_with_dates_titles_and_other_ids(files):
    clean, start = files.read(), pd.Timestamp("2021-03-01")
    patients = pd.DataFrame({"Patient No": files.patients["id"], "Randomisation date": start})
    patients["Date of progression"] = start + pd.to_timedelta(files.patients["pfs"], "D")
    patients["Event"] = files.patients["event"]
    scans = pd.DataFrame({"Subject": files.scans["id"], "Change (%)": files.scans["pct"]})
    scans["Scan date"] = start + pd.to_timedelta(files.scans["t"], "D")
    with pd.ExcelWriter(files.folder / "trial.xlsx") as book:
        scans.to_excel(book, sheet_name="2024", index=False, startrow=2)
        patients.to_excel(book, sheet_name="PFS, final", index=False)
    assert drafted(files.folder, files.folder / "trial.xlsx")[1].digest() == clean.digest()


@pytest.mark.parametrize(
    "case",
    ["dose-rows", "long-table-covariate", "mixed-units", "partial-sums", "r-data", "rounded-pfs"]
    + ["space-separated", "survival-without-scans", "zero-nadir", "censored-at-start"],
)
def test_other_layouts(tmp_path, case):
    trial, expected = drafted(tmp_path, CASES / case)[1], read_trial(load_plan(CASES / case))
    assert trial.counts() == expected.counts()
    assert list(trial.scans["change"]) == list(expected.scans["change"])


def test_a_table_of_subjects_is_used(files):
    paths = [*write(files), files.folder / "adsl.csv"]
    files.patients[["id", "age"]].to_csv(paths[2], index=False)
    draft = draft_plan(paths, files.folder / "analysis.yml")
    assert draft.sections["patients"]["subjects"].value["file"] == "adsl.csv" and not draft.remarks


def test_lesion_rows(tmp_path):
    sections, trial = drafted(tmp_path, CASES / "lesion-rows")
    assert sections["scans"]["lesion"].value == "TRLNKID" and len(trial.scans) == 9


def test_an_arm_that_cannot_be_fitted_is_only_offered(files):
    files.patients["arm"] = np.where(files.patients["event"], "A", "B")
    sections, trial = drafted(files.folder, *write(files))
    assert sections["patients"]["arm"].off and list(trial.arms()) == [""]


def test_the_command(files):
    folder, paths = files.folder / "new", [str(path) for path in write(files)]
    run = CliRunner().invoke(app, ["init", str(folder), "--from", *paths])
    assert "patients.unit: days" in run.output and "16 of 24 patients" in run.output
    plan = folder / "analysis.yml"
    assert "file: ../p.csv" in plan.read_text() and not (folder / "data").exists()
    assert "still marks guesses" in read_trial(load_plan(plan)).warnings[0]
    text, guesses = plan.read_text(), load_plan(plan).guesses
    plan.write_text(text, "utf-16")
    assert load_plan(plan).guesses == guesses
    plan.write_text(text.replace("GUESS: ", ""))
    assert read_trial(load_plan(plan)).warnings == ()
    again = CliRunner().invoke(app, ["init", str(folder), "--from", *paths])
    assert "exists already" in str(again.exception)


def test_files_with_nothing_to_go_on(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="no table seems to hold PFS.*a.csv has 'a', 'b'"):
        draft_plan([tmp_path / "a.csv"], tmp_path / "analysis.yml")
    with pytest.raises(InputError, match="no such file"):
        draft_plan([tmp_path / "b.csv"], tmp_path / "analysis.yml")
