"""Formulas, covariates and design matrices."""

import numpy as np
import pytest


@pytest.fixture
def files(files):
    files.patients["ecog"] = np.tile([0.0, 1.0, 2.0, 1.0], 6)
    return files


def test_terms(files):
    files.patients["Weight (kg)"] = np.arange(24.0) ** 2 + 1
    files.patients["prior.lines"] = np.arange(24) % 5
    formula = "~ np.log(`weight (kg)`) + C(ecog, contr.treatment(1)) + prior.lines + center(AGE)"
    design = files.read(model={"survival": formula}).survival.to_numpy()
    p = files.patients
    expected = [np.log(p["Weight (kg)"]), p.ecog == 0, p.ecog == 2, p["prior.lines"]]
    np.testing.assert_allclose(design, np.transpose([*expected, p.age - p.age.mean()]))


@pytest.mark.parametrize("formula", ["1", "ecog + age+ecog", "age + group"])
def test_a_sum_of_names_is_what_formulaic_makes_of_it(files, formula):
    files.scans["dose"] = np.arange(len(files.scans)) % 7
    model = {"survival": formula, "cure": formula, "burden": formula.replace("age", "dose")}
    bracketed = {key: f"({text})" for key, text in model.items()}
    assert files.read(model=model).digest() == files.read(model=bracketed).digest()


def test_no_covariates(files):
    trial = files.read(model={"cure": 1})
    assert trial.survival.shape == trial.patient_burden.shape == (24, 0)
    assert trial.burden.shape == (len(files.scans), 0) and (trial.cure["Intercept"] == 1).all()


def test_per_scan_covariates(files):
    files.scans = files.scans[files.scans["id"] != "24"]
    files.scans["dose"] = dose = np.arange(len(files.scans)) % 7
    files.scans["machine"] = np.where(dose % 3, "CT", "MRI")
    trial = files.read(model={"burden": "scale(age) + scale(dose) + machine + scale(age):dose"})
    age = files.patients["age"]
    age = ((age - age.mean()) / age.std()).to_numpy()  # over patients, not over scans
    np.testing.assert_allclose(trial.burden["scale(age)"], age[trial.scan_patient])
    np.testing.assert_allclose(trial.burden["scale(age):dose"], age[trial.scan_patient] * dose)
    np.testing.assert_allclose(trial.burden["scale(dose)"], (dose - dose.mean()) / dose.std(ddof=1))
    np.testing.assert_allclose(trial.patient_burden["scale(age)"], age)
    last = trial.burden.groupby(trial.scan_patient).last()
    np.testing.assert_allclose(trial.patient_burden[:23], last)
    assert trial.patient_burden["scale(age):dose"][23] == pytest.approx(age[23] * np.median(dose))
    assert list(trial.scans) == ["id", "time", "change", "dose", "machine"]
    assert "needs one value for every patient" in files.fault(model={"survival": "dose"})


def test_a_per_scan_covariate_without_scans(files):
    files.scans = files.scans.assign(pct=None, dose=range(len(files.scans)))
    assert "has no values" in files.fault(model={"kind": "survival", "burden": "dose"})


def test_a_patients_covariate_may_come_from_the_scans(files):
    model = {"survival": "scale(age)", "burden": "scale(age)"}
    clean = files.read(model=model)
    files.scans = files.scans.merge(files.patients[["id", "age"]])
    files.patients = files.patients.drop(columns="age")
    assert files.read(model=model).digest() == clean.digest()


def test_a_covariate_called_arm_does_not_split_the_trial(files):
    files.patients["arm"] = files.patients["group"]
    trial = files.read(model={"survival": "arm"})
    assert list(trial.arms()) == [""] and list(trial.survival) == ["arm[T.B]"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("scale(agee)", "Did you mean 'age'"),
        ("age +", "is not a formula"),
        ("pfs ~ age", "is not a formula"),
        ("0 + age", "always has an intercept"),
        ("scale(group)", "cannot be computed"),
        ("nosuch(age)", "cannot be computed"),
        ("C(ecog, levels=[0, 1])", "cannot be computed"),
        ("np.log(ecog)", "rows 2, 6, 10, 14, 18, 22, column 'id': 'np.log(ecog)'"),
        ("event", "an outcome of the model"),
        ("pct", "an outcome of the model"),
        (
            "age + scale(age)",
            "column 'age': 'scale(age)' in `model.survival` is collinear with 'age'",
        ),
        ("C(ecog) + age + ecog", "collinear with 'C(ecog)[T.1]', 'C(ecog)[T.2]',"),
    ],
)
def test_faulty_formulas(files, formula, message):
    assert message in files.fault(model={"survival": formula})


@pytest.mark.parametrize("key", ["survival", "burden", "cure"])
def test_each_arm_must_support_every_term(files, key):
    files.patients["x"] = np.where(files.patients["group"] == "A", 1.0, np.arange(24) % 5)
    assert len(files.read(model={key: "x"}).patients) == 24
    fault = files.fault(model={key: "x"}, patients={"arm": "group"})
    assert f"'x' in `model.{key}` is constant in arm 'A'" in fault
    files.patients["x"] = np.where(
        files.patients["group"] == "B", files.patients["age"], np.arange(24)
    )
    fault = files.fault(model={key: "age + x"}, patients={"arm": "group"})
    assert "collinear with 'age' in arm 'B'" in fault


def test_doubtful_values(files):
    files.set("patients", 2, age="<18")
    files.set("patients", 4, group="a")
    number, label = files.faults(model={"survival": "age + group"})
    assert "row 4, column 'age': not a number ('<18')" in number
    assert "row 6, column 'group': a label differs from another only in case" in label


def test_a_label_that_looks_missing(files):
    files.patients["region"] = np.tile(["NA", "EU"], 12)
    assert "give a `missing` list" in files.fault(model={"survival": "region"})
    trial = files.read(model={"survival": "region"}, patients={"missing": []})
    assert list(trial.survival) == ["region[T.NA]"]


def test_warnings(files):
    assert "wrap it in scale()" in files.read(model={"survival": "age"}).warnings[0]
    files.set("patients", 2, group="Z")
    lone, separated = files.read(model={"survival": "group"}).warnings
    assert "only one row holds 'Z'" in lone and "only the prior bounds" in separated


def test_arms(files):
    files.patients["group"] = np.tile([1.0, 2.0], 12)
    assert list(files.read(patients={"arm": "group"}).arms()) == ["1", "2"]
    assert "the limit is 20" in files.fault(patients={"arm": "id"})
    files.set("patients", 0, group=None)
    assert "row 2, column 'group': the arm is missing" in files.fault(patients={"arm": "group"})
