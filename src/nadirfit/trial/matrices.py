"""Covariates to design matrices, for a trial or for new patients on a fitted trial's scale."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nadirfit.trial.formulas import Formula, evaluate
from nadirfit.trial.table import Rows
from nadirfit.trial.types import Trial

_TAKEN = ("id", "time", "event", "arm", "change")


def stored_name(name: str) -> str:
    """A covariate's column in a `Trial`, where some names mean something else."""
    return f"{name}_covariate" if name in _TAKEN else name


@dataclass(frozen=True)
class Values:
    """Covariates with a row a patient and with a row a scan, and each scan's patient."""

    patients: pd.DataFrame
    scans: pd.DataFrame
    scan_patient: Rows

    @classmethod
    def of(cls, trial: Trial, names: Iterable[str]) -> "Values":
        """The named covariates as a trial holds them."""
        stored = {stored_name(name): name for name in names}
        patients, scans = (
            frame[[column for column in stored if column in frame]].rename(columns=stored)
            for frame in (trial.patients, trial.scans)
        )
        return cls(patients, scans, trial.scan_patient)

    def only(self, names: Iterable[str]) -> "Values":
        """The named covariates alone."""
        names = list(names)
        return Values(self.patients.filter(names), self.scans.filter(names), self.scan_patient)

    def labelled(self) -> dict[str, list[str]]:
        """The covariates that hold labels, not numbers, with their levels."""
        return {
            str(name): sorted(set(column))
            for frame in (self.patients, self.scans)
            for name, column in frame.items()
            if not pd.api.types.is_numeric_dtype(column)
        }


def carry_forward(values: Values, fitted: Values) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Per-scan covariates for every scan and for every patient.

    Where there is no real scan they are the last one's, or else the fitted scans' median or
    commonest value.
    """
    typical = {
        name: column.median() if column.dtype == float else column.mode().iloc[0]
        for name, column in fitted.scans.dropna().items()
    }
    groups = values.scans.groupby(values.scan_patient)
    scans = groups.ffill().fillna(typical)
    patients = groups.last().reindex(values.patients.index).fillna(typical)
    return scans, patients


def _frames(values: Values, fitted: Values) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every covariate by patient and by scan. Labels have the fitted trial's levels."""
    by_patient = values.patients
    by_scan = by_patient.iloc[values.scan_patient].reset_index(drop=True)
    if len(fitted.scans.columns):
        scans, patients = carry_forward(values, fitted)
        types = fitted.scans.dtypes
        by_patient, by_scan = by_patient.join(patients.astype(types)), by_scan.join(scans)
    levels = {name: pd.CategoricalDtype(labels) for name, labels in fitted.labelled().items()}
    return (by_patient.astype(levels), by_scan.astype(levels)) if levels else (by_patient, by_scan)


def design_matrices(formula: Formula, values: Values, fitted: Values) -> dict[str, pd.DataFrame]:
    """The formula's matrix, intercept first, by its key. `fitted` sets the scale and the levels.

    The burden formula also gives ``patient_burden``.
    """
    new, values = values is not fitted, values.only(formula.variables)
    fitted = fitted.only(formula.variables) if new else values
    patients, scans = _frames(fitted, fitted)
    by_patient, by_scan = _frames(values, fitted) if new else (patients, scans)
    if len(fitted.scans.columns):
        frames = [scans, by_scan, by_patient]
        _, burden, design = evaluate(formula, frames, patients, fitted.scans.columns)
    else:
        design = evaluate(formula, [patients, by_patient] if new else [patients])[-1]
        burden = design.iloc[values.scan_patient].reset_index(drop=True)
    if formula.key == "burden":
        return {"burden": burden, "patient_burden": design}
    return {formula.key: design}


def reproduces(formula: Formula, trial: Trial) -> bool:
    """Whether the formula gives the trial's own design, even for patients taken one at a time."""
    fitted, count = Values.of(trial, formula.variables), len(trial.patients)
    known = {*fitted.patients, *fitted.scans}
    if getattr(trial, formula.key) is None or known != set(formula.variables):
        return False
    for row in (0, count // 2, count - 1):
        patient = trial.select(np.arange(count) == row)
        design = design_matrices(formula, Values.of(patient, known), fitted)[formula.key]
        design = design if formula.key == "cure" else design.iloc[:, 1:]
        expected = getattr(patient, formula.key)
        if list(design) != list(expected) or not np.allclose(design, expected):
            return False
    return True


def dependent_terms(design: pd.DataFrame) -> dict[str, list[str]]:
    """Each term that the earlier ones determine, with those on which it rests (none: constant)."""
    matrix = design.to_numpy()
    centred = matrix - matrix.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    constant = lengths <= 1e-10 * np.linalg.norm(matrix, axis=0)
    # The triangular factor has the columns' geometry, in as many rows as there are terms.
    units = np.asarray(np.linalg.qr(centred / np.where(constant, 1, lengths), mode="r"))
    found: dict[str, list[str]] = {}
    free: list[int] = []
    for at, name in enumerate(design.columns):
        weights = np.linalg.lstsq(units[:, free], units[:, at])[0]
        if constant[at]:
            found[name] = []
        elif np.linalg.norm(units[:, at] - units[:, free] @ weights) < 1e-3:
            found[name] = [design.columns[k] for k in np.array(free)[abs(weights) > 1e-2]]
        else:
            free.append(at)
    return found
