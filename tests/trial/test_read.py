import gzip
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.trial.read import input_files, read_new_patients, read_trial

PER_DAY = {"days": 1, "weeks": 1 / 7, "months": 12 / 365.25, "years": 1 / 365.25}
MODEL = {"survival": "scale(age) + group", "burden": "scale(age)", "cure": "group"}


def dataset_json(frame, path, lines=False):
    about = {"datasetJSONVersion": "1.1.0", "records": len(frame)}
    about["columns"] = [{"name": name} for name in frame]
    rows = frame.astype(object).to_numpy().tolist()
    parts = [about, *rows] if lines else [about | {"rows": rows}]
    path.write_text("\n".join(map(json.dumps, parts)))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "de.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    "v8.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "sas7bdat": lambda frame, path: pyreadstat.write_sas7bdat(frame, str(path)),
    "json": dataset_json,
    "ndjson": lambda frame, path: dataset_json(frame, path, lines=True),
}


def test_a_clean_trial_comes_in_years_and_fractions(files):
    trial = files.read(model=MODEL)
    age = files.patients["age"]
    assert list(trial.patients) == ["id", "time", "event", "age", "group"]
    assert list(trial.patients["id"]) == list(files.patients["id"])
    assert list(trial.patients["event"]) == list(files.patients["event"])
    np.testing.assert_allclose(trial.patients["time"], files.patients["pfs"] / 365.25, atol=1e-10)
    np.testing.assert_allclose(trial.scans["time"], files.scans["t"] / 365.25, atol=1e-10)
    np.testing.assert_allclose(trial.scans["change"], files.scans["pct"] / 100)
    np.testing.assert_allclose(trial.survival["scale(age)"], (age - age.mean()) / age.std())
    np.testing.assert_array_equal(trial.burden, trial.patient_burden.iloc[trial.scan_patient])
    assert list(trial.cure) == ["Intercept", "group[T.B]"]
    assert trial.warnings == trial.notes == () and trial.exclusions.empty


@pytest.mark.parametrize("seed", range(2 * len(WRITERS)))
def test_row_order_units_and_format_never_change_the_trial(files_from_seed, seed):
    files, rng = files_from_seed(seed), np.random.default_rng(seed)
    if seed % 2:  # times that are not whole days, one of them on the edge of the day's grace
        files.patients["pfs"] = files.patients["pfs"] + rng.random(24)
    files.add("scans", id="3", t=files.patients["pfs"][2] + 1, pct=12.5)
    files.add("scans", id="3", t=-7, pct=0.0)
    clean = files.read(model=MODEL)

    changes = {"model": MODEL}
    for table, column, offset in (("patients", "pfs", 0), ("scans", "t", 1 + seed // len(WRITERS))):
        frame, unit = getattr(files, table).copy(), str(rng.choice(list(PER_DAY)))
        form = list(WRITERS)[(seed + offset) % len(WRITERS)]
        changes[table] = {"file": f"{table}.{form}", "unit": unit}
        frame[column] = frame[column] * PER_DAY[unit]
        if rng.random() < 0.5:
            frame["id"] = frame["id"].astype(float)
        if table == "scans" and rng.random() < 0.5:
            frame["pct"] = frame["pct"] / 100
            changes[table] |= {"percent_change": None, "change": "pct"}
        frame = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]
        WRITERS[form](frame, files.folder / changes[table]["file"])
    other = files.read(**changes)

    assert other.digest() == clean.digest()
    for name in ("patients", "scans", "survival", "burden", "patient_burden", "disposition"):
        pd.testing.assert_frame_equal(getattr(other, name), getattr(clean, name), check_exact=True)


@pytest.mark.parametrize("form", ["xlsx", "parquet", "xpt", "sas7bdat"])
def test_dates_that_a_format_keeps_as_dates(files, form):
    start = pd.Timestamp("2020-02-03 17:30")
    end = (start + pd.to_timedelta(files.patients["pfs"], "D")).dt.date
    WRITERS[form](files.patients.assign(start=start, end=end), files.folder / f"p.{form}")
    dated = {"file": f"p.{form}", "time": "end", "start": "start", "unit": None}
    assert files.read(patients=dated).digest() == files.read().digest()


def test_one_changed_cell_changes_the_digest(files):
    before = files.read().digest()
    files.set("scans", 5, pct=files.scans["pct"][5] + 0.001)
    assert files.read().digest() != before


def test_dataframes_and_a_plan_without_files(files):
    keys = {name: {**section, "file": None} for name, section in files.keys.items()}
    plan = load_plan(keys | {"model": MODEL})
    patients = files.patients.convert_dtypes().astype({"group": "category"}).set_index("id")
    scans = files.scans.astype({"pct": "float32"})
    untouched = scans.copy()
    trial = read_trial(plan, patients=patients, scans=scans)
    assert trial.digest() == files.read(model=MODEL).digest()
    assert input_files(plan) == [] and scans.equals(untouched)
    with pytest.raises(InputError, match="no `file` for scans"):
        read_trial(plan, patients=patients)
    with pytest.raises(InputError, match="`scans` is a list"):
        read_trial(plan, patients=patients, scans=[1])
    with pytest.raises(InputError, match="no argument 'scan'. Did you mean 'scans'"):
        read_trial(plan, scan=scans)
    with pytest.raises(InputError, match="load_plan"):
        read_trial("analysis.yml")


def test_all_faults_come_at_once(files):
    files.set("patients", 0, pfs=0)
    files.set("patients", 1, pfs="soon")
    files.set("patients", 2, event=None)
    files.set("patients", 3, age=None)
    files.patients["site"] = "X"
    files.set("scans", 0, pct="big")
    files.add("scans", id="99", t=42, pct=1.0)
    files.add("scans", id="24", t=42, pct=77.0)
    faults = files.faults(model={"survival": "age + site + weight"})
    last = len(files.scans) + 1
    expected = [
        "p.csv, row 2, column 'pfs': the PFS time is not above 0",
        "p.csv, row 3, column 'pfs': not a number ('soon')",
        "p.csv, row 4, column 'event': the event status is missing",
        "p.csv, row 5, column 'age': the covariate is missing",
        "p.csv, column 'site': the covariate is constant",
        "no column 'weight'",
        "s.csv, row 2, column 'pct': not a number ('big')",
        f"s.csv, row {last - 1}, column 'id': a scan of an unknown patient",
        f"{last}, column 'pct': conflicting duplicates",
    ]
    assert [sum(part in fault for fault in faults) for part in expected] == [1] * len(faults)


def test_a_file_that_cannot_be_read_does_not_hide_the_faults_of_the_other(files):
    files.set("scans", 0, pct="big")
    lost, wrong = files.faults(patients={"file": "pp.csv", "arm": "group"}, model=MODEL)
    assert "no such file" in lost and "Did you mean 'p.csv'" in lost and "'big'" in wrong
    files.set("patients", 0, pfs=-1)
    lost, wrong = files.faults(scans={"file": "none.csv"}, model=MODEL)
    assert "no such file" in lost and "not above 0" in wrong


@pytest.mark.parametrize(
    ("table", "key"),
    [("patients", key) for key in ("id", "time", "event", "arm")]
    + [("scans", key) for key in ("id", "time", "percent_change", "baseline_flag")],
)
def test_a_misnamed_column_is_one_fault(files, table, key):
    fault = files.fault(**{table: {key: "nowhere"}}, model={"burden": "scale(age)"})
    assert f"no column 'nowhere', which `{table}.{key}` names" in fault


def test_one_long_table_serves_as_both(files):
    clean = files.read(model=MODEL)
    text = files.scans.merge(files.patients).to_csv(index=False)
    (files.folder / "long.gz").write_bytes(gzip.compress(text.encode()))
    both = {"patients": {"file": "long.gz"}, "scans": {"file": "long.gz"}}
    assert files.read(model=MODEL, **both).digest() == clean.digest()
    assert input_files(files.plan(**both)) == [files.folder / "long.gz"]


@pytest.mark.parametrize("seed", range(3))
def test_spoilt_cells_give_a_trial_or_a_message_and_never_a_crash(files_from_seed, seed):
    rng = np.random.default_rng(seed)
    junk = [None, "", "NA", "x", "-1", "0", "1e400", "1,5", "2020-01-01", "5%", "1", "9" * 400]
    outcomes = set()
    for _ in range(12):
        files = files_from_seed(0)
        files.scans["dose"] = rng.normal(size=len(files.scans))
        files.patients["lesion"] = np.tile(["Y", "N"], 12)
        if sized := rng.random() < 0.5:
            files.scans["pct"] += 100
            for who in files.patients["id"]:
                files.add("scans", id=who, t=0, pct=100.0, dose=0.0)
            files.keys["scans"].update(percent_change=None, size="pct")
        for table in rng.choice(["patients", "scans"], rng.integers(0, 3)):
            frame = getattr(files, table)
            row = frame.index if rng.random() < 0.3 else rng.integers(len(frame))
            files.set(table, row, **{rng.choice(frame.columns): junk[rng.integers(len(junk))]})
        options = {"arm": "group", "new_lesion": {"lesion": "Y"}, "progression": "recist"}
        options = {k: v for k, v in list(options.items())[: 2 + sized] if rng.random() < 0.5}
        try:
            trial = files.read(patients=options, model={"survival": "age", "burden": "age + dose"})
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        end = trial.patients["time"].to_numpy()[trial.scan_patient]
        assert ((trial.scans["time"] > 0) & (trial.scans["time"] <= end)).all()
        for frame in (trial.scans[["change"]], trial.survival, trial.burden, trial.patient_burden):
            assert np.isfinite(frame.to_numpy()).all()
    assert outcomes == {"read", "refused"}


class TestNewPatients:
    def read(self, files, patients, scans, /, **changes):
        changes = {"model": MODEL} | changes
        trial = files.read(**changes)
        return trial, read_new_patients(
            files.plan(**changes), trial, patients=patients, scans=scans
        )

    def test_one_patient_has_the_fitted_scale_and_levels(self, files):
        patients = files.patients.loc[[5], ["id", "age", "group"]]
        scans = files.scans[files.scans["id"] == "6"][:2]
        trial, new = self.read(files, patients, scans)
        for name in ("survival", "patient_burden", "cure"):
            pd.testing.assert_series_equal(
                getattr(new, name).iloc[0], getattr(trial, name).iloc[5], check_names=False
            )
        assert new.patients["time"][0] == pytest.approx(84 / 365.25)
        assert new.patients["event"][0] == 0 and len(new.burden) == 2

    def test_no_scans_yet(self, files):
        _, new = self.read(files, files.patients[["id", "age", "group"]], files.scans[:0])
        assert (new.patients["time"] == 0).all() and new.burden.shape == (0, 1)

    def test_outcomes_are_used_where_given(self, files):
        patients = files.patients.astype({"pfs": float, "event": float})
        patients.loc[0, ["pfs", "event"]] = np.nan
        trial, new = self.read(files, patients, files.scans)
        pd.testing.assert_frame_equal(new.patients[1:], trial.patients[1:])
        assert new.patients["event"][0] == 0

    def test_per_scan_covariates_and_numbered_levels(self, files):
        files.scans["dose"] = np.arange(len(files.scans)) % 5
        files.patients["ecog"] = np.tile([0, 1, 2, 1], 6)
        model = {"burden": "scale(dose) + C(ecog) + scale(age)"}
        trial, new = self.read(files, files.patients[:1], files.scans[:1], model=model)
        pd.testing.assert_frame_equal(new.burden, trial.burden[:1])
        _, new = self.read(files, files.patients[:1], files.scans[:0], model=model)
        assert new.patient_burden["scale(dose)"][0] == trial.burden["scale(dose)"].median()

    @pytest.mark.parametrize(
        ("cells", "changes", "message"),
        [
            ({"group": "C"}, {}, r"a new label \('C'\). The fit has only 'A', 'B'"),
            ({"age": "old"}, {}, "the fit has numbers here"),
            (
                {"group": "C"},
                {"model": {}, "patients": {"arm": "group"}},
                "arm that was not fitted",
            ),
            ({}, {"model": {"survival": "I(age - age.mean())"}}, "draw on other patients"),
        ],
    )
    def test_refusals(self, files, cells, changes, message):
        with pytest.raises(InputError, match=message):
            self.read(files, files.patients[:1].assign(**cells), files.scans[:1], **changes)

    def test_one_arm_is_not_the_fitted_trial(self, files):
        changes = {"patients": {"arm": "group"}, "model": {"survival": "scale(age)"}}
        arm = files.read(**changes).arms()["A"]
        with pytest.raises(InputError, match="whole trial"):
            read_new_patients(
                files.plan(**changes), arm, patients=files.patients, scans=files.scans
            )
