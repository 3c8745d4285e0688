"""Which scans are modelled, and change from sizes."""

import numpy as np
import pandas as pd
import pytest


def reasons(trial):
    return dict(zip(trial.exclusions["row"], trial.exclusions["reason"], strict=True))


def test_the_default_rules(files):
    files.set("patients", 0, pfs=100)
    days, values = [-14, 0, 42, 42, 84, 101, 101.01], [1, 0, -10, -10, "NE", 25, 30]
    mine = pd.DataFrame({"id": "1", "t": days, "pct": values})
    files.scans = pd.concat([mine, files.scans[~files.scans["id"].isin(["1", "2"])]])
    trial = files.read()
    first = trial.scans[trial.scans["id"] == "1"]
    assert list(first["change"]) == [-0.1, 0.25]
    assert first["time"].iloc[-1] == trial.patients["time"][0]
    assert reasons(trial) == {
        2: "at or before time 0",
        3: "at or before time 0",
        5: "repeats an earlier row",
        6: "no value",
        8: "more than a day after the PFS time",
    }
    counts = trial.disposition.set_index("reason")["count"]
    assert counts["have no modelled scan"] == counts["moved back up to a day, to the PFS time"] == 1
    assert len(trial.patients) == 24


def test_a_scan_needs_an_id_and_a_time(files):
    files.set("scans", 0, id=None)
    files.set("scans", 1, t=None)
    no_id, no_time = files.faults()
    assert "row 2, column 'id': the id is missing" in no_id
    assert "row 3, column 't': the scan has a value but no time" in no_time


def test_an_arm_without_scans(files):
    files.scans = files.scans[files.scans["id"].astype(int) % 2 == 1]
    assert "no scan in arm 'B' can be modelled" in files.fault(patients={"arm": "group"})
    assert len(files.read(patients={"arm": "group"}, model={"kind": "survival"}).arms()) == 2


@pytest.mark.parametrize("column", ["PARAMCD", "AEVAL", "treval", "AEVALID", "BASETYPE", "PARAM"])
def test_parameters_and_evaluators_must_be_narrowed_down(files, column):
    clean = files.read()
    other = files.scans.assign(pct=3.0, t=files.scans["t"] + 1)
    files.scans = pd.concat([files.scans.assign(**{column: "P"}), other.assign(**{column: "Q"})])
    assert f"column '{column}': holds several values ('P', 'Q')" in files.fault()
    assert files.read(scans={"where": {column: "P"}}).digest() == clean.digest()


def test_one_radiologist_for_each_patient_is_one_evaluator(files):
    files.scans["AEVALID"] = np.where(files.scans["id"].astype(int) % 2, "R1", "R2")
    assert len(files.read().scans) == len(files.scans)


def test_derived_rows_are_not_scans_and_analysis_flags_are_pointed_out(files):
    files.scans["ANL01FL"] = ["", *"Y" * (len(files.scans) - 1)]
    files.add("scans", id="1", t=50, pct=-50, DTYPE="LOCF", ANL01FL="Y")
    trial = files.read()
    assert list(reasons(trial).values()) == ["derived row (DTYPE), not a scan"]
    assert "row 2, column 'ANL01FL': these scans lack the analysis flag" in trial.warnings[0]


class TestSizes:
    ROWS = [("1", -30, 40), ("1", -3, 50), ("1", 42, 35), ("2", 0, 80), ("2", 42, 100)]

    def changes(self, files, **section):
        return list(files.read(scans=section).scans["change"])

    def test_baseline_is_the_last_scan_up_to_time_zero(self, files):
        files.use_sizes([*self.ROWS, ("1", -1, None)])
        assert self.changes(files) == [-0.3, 0.25]

    def test_a_flagged_row_comes_first_even_without_the_analysis_flag(self, files):
        files.use_sizes(self.ROWS)
        files.scans["ABLFL"], files.scans["ANL01FL"] = ["Y", "", "", "", ""], ["", *"YYYY"]
        assert self.changes(files, where={"ANL01FL": "Y"}) == [-0.125, 0.25]

    def test_a_baseline_on_day_one_is_not_modelled(self, files):
        files.use_sizes([("1", 1, 50), ("1", 42, 25)])
        files.scans["first"] = ["yes", "no"]
        assert self.changes(files, baseline_flag="first") == [-0.5]

    def test_a_baseline_column_in_either_table(self, files):
        files.use_sizes([("1", 42, 35), ("2", 42, 100)])
        files.patients["sum0"] = 50
        assert self.changes(files, baseline="sum0") == [-0.3, 1.0]
        files.scans["sum0"] = [70, 80]
        assert self.changes(files, baseline="sum0") == [-0.5, 0.25]

    def test_base_must_agree_with_itself_and_the_flagged_row(self, files):
        files.use_sizes(self.ROWS)
        files.scans = files.scans.rename(columns={"mm": "AVAL"})
        files.scans["ABLFL"], files.scans["BASE"] = ["Y", "", "", "", ""], [50, 50, 50, 80, 81]
        varies, differs = files.faults(scans={"size": None})
        assert "rows 5, 6, column 'BASE': conflicting" in varies
        assert "row 2, column 'AVAL': the flagged baseline differs" in differs

    def test_a_patient_without_a_baseline_stays_in(self, files):
        files.use_sizes([*self.ROWS, ("3", 42, 10)])
        trial = files.read()
        assert reasons(trial)[7] == "patient has no baseline" and len(trial.patients) == 24
        assert "no baseline for '3'" in trial.warnings[0]
        files.use_sizes([("1", 2, 50), ("1", 42, 25)])
        assert "no baseline for '1'" in files.fault()

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            (("3", 0, 0), "row 7, column 'mm': the baseline is 0"),
            (("2", 0, 81), "rows 5, 7, column 'mm': conflicting duplicates: the baseline scans"),
            (("2", 84, -5), "row 7, column 'mm': a size cannot be negative"),
            (("2", 84, "5%"), "row 7, column 'mm': not a number"),
        ],
    )
    def test_faults(self, files, row, message):
        files.use_sizes([*self.ROWS, row])
        assert message in files.fault()

    def test_baseline_size_is_a_covariate_in_mm(self, files):
        files.use_sizes(self.ROWS)
        changes = {"scans": {"size_unit": "cm"}, "model": {"survival": "baseline_size"}}
        assert "has no baseline scan" in files.fault(**changes)
        files.patients = files.patients[:2]
        assert list(files.read(**changes).survival["baseline_size"]) == [500, 800]

    def test_mixed_units(self, files):
        files.use_sizes(self.ROWS)
        files.scans["AVAL"], files.scans["AVALU"] = files.scans["mm"], ["cm", *["mm"] * 4]
        files.set("scans", 2, AVAL=3.5, AVALU="CM")
        assert self.changes(files, size="AVAL") == [-0.3, 0.25]
        files.set("scans", 2, AVALU="%")
        assert "sizes need a unit of length" in files.fault(scans={"size": "AVAL"})


def test_a_baseline_column_has_the_unit_that_its_name_says(read_text):
    keys = "time: day, unit: days, size: sld_cm, baseline: base_mm"
    trial = read_text("id,day,sld_cm 1,42,4", "id,pfs,event,base_mm 1,50,1,50", keys=keys)
    assert list(trial.scans["change"]) == [-0.2]
    assert "the baselines were read in mm" in trial.notes[-1]
    keys = "time: day, unit: days, size: sld, baseline: base_cm"
    trial = read_text("id,day,sld,base_cm 1,42,4,5", "id,pfs,event 1,50,1", keys=keys)
    assert list(trial.scans["change"]) == [-0.2] and "`scans.size_unit`" in trial.warnings[0]
