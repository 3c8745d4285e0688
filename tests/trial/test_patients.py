"""The patients table: ids, event codes, selection and the subjects table."""

import numpy as np
import pytest

from nadirfit.trial.formats import limits


@pytest.mark.parametrize(
    ("section", "yes", "no"),
    [
        ({}, "True", "FALSE"),
        ({}, "yes", "No"),
        ({}, "Y", "N"),
        ({}, "1.0", "0.0"),
        ({}, "Event", "Censored"),
        ({"event": None, "censored": "code"}, "0", "3"),
        ({"event": None, "censored": "code"}, "No", "Yes"),
        ({"event": None, "censored": "code"}, "Event", "Censored"),
        ({"codes": {"event": 2, "censored": 1}}, "2", "1"),
        ({"codes": {"event": ["PD", "Death"]}}, "pd", "Ongoing"),
    ],
)
def test_event_codes(files, section, yes, no):
    files.patients["code"] = np.where(files.patients["event"], yes, no)
    trial = files.read(patients={"event": "code"} | section)
    assert list(trial.patients["event"]) == list(files.patients["event"])


@pytest.mark.parametrize(("yes", "no"), [(2, 1), (2, 0), (1, -1), ("PD", "SD"), (0.5, 0)])
def test_codes_that_can_be_read_two_ways(files, yes, no):
    files.patients["event"] = np.where(files.patients["event"], yes, no)
    assert "can be read in more than one way" in files.fault()


def test_a_value_outside_the_stated_codes(files):
    files.set("patients", 4, event=9)
    fault = files.fault(patients={"codes": {"event": 1, "censored": 0}})
    assert "row 6, column 'event': not in `codes` ('9')" in fault


@pytest.mark.parametrize("name", ["CNSR", "pfs_cnsr", "Censored", "pfs.cens"])
def test_a_censoring_column_given_as_event(files, name):
    files.patients[name] = 1 - files.patients["event"]
    assert "Give it as `censored`" in files.fault(patients={"event": name})
    assert files.read(patients={"event": name, "codes": {"event": 0}}).patients["event"].sum() == 16


def test_an_event_column_given_as_censored(files):
    assert "Give it as `event`" in files.fault(patients={"event": None, "censored": "event"})


def test_no_events_overall_or_in_one_arm(files):
    files.patients.loc[files.patients["group"] == "B", "event"] = 0
    assert "no events in arm 'B'" in files.fault(patients={"arm": "group"})
    files.patients["event"] = 0
    assert "there are no events," in files.fault()
    assert len(files.read(model={"kind": "longitudinal"}).patients) == 24


@pytest.mark.parametrize(("value", "problem"), [(None, "missing"), ("NE", "missing"), (-3, "not")])
def test_pfs_times_must_be_there_and_positive(files, value, problem):
    files.set("patients", 7, pfs=value)
    assert f"p.csv, row 9, column 'pfs': the PFS time is {problem}" in files.fault()


def test_duplicate_patients_must_agree(files):
    clean = files.read()
    files.add("patients", **files.patients.iloc[3].to_dict() | {"age": 1.0})
    trial = files.read()
    assert trial.digest() == clean.digest()
    assert trial.exclusions.to_numpy().tolist() == [
        ["patients", "p.csv", 26, "4", "repeats an earlier row"]
    ]
    assert "rows 5, 26, column 'age': conflicting" in files.fault(model={"survival": "age"})
    files.set("patients", 24, event=0)
    assert "rows 5, 26, column 'event': conflicting" in files.fault()


def test_leading_zeros_are_kept_and_matched(files):
    files.patients["id"] = files.patients["id"].str.zfill(3)
    files.scans = files.scans.rename(columns={"id": "Subject"})
    trial = files.read(scans={"id": "subject"})
    assert list(trial.scans["id"]) == list(files.scans["Subject"].str.zfill(3))
    assert "leading zeros" in trial.notes[0]


def test_two_spellings_of_an_id_in_the_scans_are_pointed_out(files):
    files.add("scans", id="007", t=50, pct=1.0)
    (warning,) = files.read().warnings
    assert f"row {len(files.scans) + 1}, column 'id'" in warning and "same patients" in warning


def test_ids_that_differ_only_in_zeros_stay_apart(files):
    files.add("patients", id="01", pfs=50, event=1)
    trial = files.read()
    assert list(trial.patients["id"][:3]) == ["01", "1", "2"] and "01" not in set(trial.scans["id"])
    assert "differ only in leading zeros" in trial.warnings[0]
    files.set("scans", 0, id="001")
    assert "unknown patient" in files.fault()


def test_where_leaves_out_patients_and_their_scans(files):
    trial = files.read(patients={"where": {"GROUP": "a", "id": {"not": [1, 3]}}})
    assert list(trial.patients["id"]) == [str(number) for number in range(5, 25, 2)]
    reasons = trial.exclusions.groupby("reason")["id"].nunique().to_dict()
    assert reasons == {
        "GROUP is not a": 12,
        "id is listed in `where`": 2,
        "patient is left out": 14,
    }


def test_where_that_matches_nothing(files):
    files.patients["PARAMCD"] = "PFSINV"
    assert "Did you mean 'PFSINV'" in files.fault(patients={"where": {"PARAMCD": "PFSIN"}})
    assert "no row meets all" in files.fault(patients={"where": {"group": "A", "id": 2}})
    assert "no row holds '77'" in files.read(patients={"where": {"id": {"not": 77}}}).warnings[0]


class TestSubjects:
    @pytest.fixture
    def subjects(self, files):
        frame = files.patients[["id", "age", "group"]].assign(ITTFL=["N"] + ["Y"] * 23)
        frame.loc[24] = ["25", 50.0, "A", "Y"]
        frame.to_csv(files.folder / "adsl.csv", index=False)
        files.patients = files.patients.drop(columns=["age", "group"])
        return frame

    @pytest.mark.parametrize(
        "section",
        [
            {"subjects": {"file": "adsl.csv", "where": {"ITTFL": "Y"}}},
            {"subjects": "adsl.csv", "where": {"ITTFL": "Y"}},
        ],
    )
    def test_columns_and_populations(self, files, subjects, section):
        trial = files.read(patients=section | {"arm": "group"}, model={"survival": "age"})
        assert list(trial.patients["age"]) == list(subjects["age"][1:24])
        assert list(trial.patients["arm"]) == list(subjects["group"][1:24])

    def test_faults_name_the_subjects_file(self, files, subjects):
        subjects.loc[3, "age"] = None
        subjects[1:].to_csv(files.folder / "adsl.csv", index=False)
        unknown, missing = files.faults(patients={"subjects": "adsl.csv"}, model={"burden": "age"})
        assert "p.csv, row 2, column 'id': the patient is not in adsl.csv" in unknown
        assert "adsl.csv, row 4, column 'age': the covariate is missing" in missing

    def test_a_lost_file_is_one_fault(self, files, subjects):
        changes = {"patients": {"subjects": "lost.csv", "arm": "group"}, "model": {"burden": "age"}}
        assert "no such file" in files.fault(**changes)


def test_too_many_patients(files, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PATIENTS", 23)
    assert "more than 23 patients" in files.fault()


@pytest.mark.parametrize("form", ["{:.4E}", "{:.0e}"])
def test_event_codes_with_exponents(files, form):
    clean = files.read()
    files.patients["event"] = files.patients["event"].map(form.format)
    assert files.read().digest() == clean.digest()
