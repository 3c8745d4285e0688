"""Overall survival is read wherever PFS can be, and is not mistaken for it."""

import pandas as pd
import pytest

GROWTH = {"kind": "growth"}
OS = {"time": "os", "event": "died"}


@pytest.fixture
def files(files):
    files.patients["os"] = files.patients["pfs"] + 400
    files.patients["died"] = [1, 0] * 12
    files.keys["patients"]["os"], files.keys["model"] = OS, GROWTH
    return files


def test_times_and_deaths(files):
    trial = files.read(patients={"os": OS | {"unit": "Days"}})
    assert list(trial.os["time"] * 365.25) == pytest.approx(list(files.patients["os"]))
    assert list(trial.os["event"]) == [1, 0] * 12 and trial.warnings == ()


def test_dates_from_a_start_in_the_subjects_table(files):
    clean, start = files.read(), pd.Timestamp("2021-01-02")
    subjects = pd.DataFrame({"id": files.patients["id"][::-1], "from": start})
    subjects.to_csv(files.folder / "adsl.csv", index=False)
    for name in ("pfs", "os"):
        files.patients[name] = start + pd.to_timedelta(files.patients[name], "D")
    keys = {"subjects": "adsl.csv", "start": "from", "unit": None}
    assert files.read(patients=keys).digest() == clean.digest()


def test_a_long_table_with_each_patient_s_values_on_one_row(files):
    clean, long = files.read(), files.scans.merge(files.patients)
    long.loc[long["id"].duplicated(keep="last"), ["pfs", "event", "os", "died"]] = None
    files.patients = files.scans = long
    assert files.read().digest() == clean.digest()


def test_the_rows_of_pfs_are_not_taken_for_overall_survival(files):
    clean, p = files.read(), files.patients
    rows = [p.assign(PARAMCD="PFS"), p.assign(PARAMCD="OS", pfs=p["os"], event=p["died"])]
    files.patients, files.keys["patients"]["where"] = pd.concat(rows), {"PARAMCD": "PFS"}
    same = {"time": "pfs", "event": "event"}
    assert "holds PFS, not overall survival" in files.fault(patients={"os": same})
    chosen = same | {"where": {"PARAMCD": ["OS", "OSS"]}}
    trial = files.read(patients={"os": chosen})
    assert trial.digest() == clean.digest()
    assert "'OSS', a value that `patients.os.where` names" in trial.warnings[0]


def test_a_unit_other_than_that_of_pfs_is_doubted(files):
    clean = files.read()
    files.patients["pfs"] /= 30.4375
    files.keys["patients"]["unit"] = "months"
    assert "half of the survival times are over" in files.fault()
    assert files.read(patients={"os": OS | {"unit": "days"}}).digest() == clean.digest()
    files.patients["os"] /= 7
    assert "times as long as their PFS. Correct `patients.os.unit`" in files.read().warnings[0]
    assert files.read(patients={"confirm": "unit"}).warnings == ()
    files.set("patients", 0, os=999)
    assert "row 2, column 'os': the time is more than 50 years" in files.fault()
