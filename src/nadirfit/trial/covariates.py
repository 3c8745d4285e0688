"""The columns that formulas use, found in the right table and read as numbers or as labels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.trial.formulas import Formula
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.numbers import looks_numeric, read_numbers
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.table import Column, Rows, Texts, among, fold, varies

BASELINE_SIZE = "baseline_size"
MAX_LEVELS = 100


@dataclass(frozen=True)
class Covariate:
    """A column with a row a patient, or with a row a modelled scan."""

    column: Column
    values: NDArray[np.generic]
    per_scan: bool = False


def read_labels(column: Column, ledger: Ledger) -> Texts:
    """The column as categories. Two spellings of one label are a fault."""
    truths = {"true": "True", "false": "False"}
    if looks_numeric(column)[~column.blank].all():
        text = column.map(lambda cell: cell[:-2] if cell.endswith((".0", ",0")) else cell)
    else:
        text = column.map(lambda cell: truths.get(cell.lower(), cell))
    counts = pd.Series(text[~column.blank]).value_counts()
    usual: dict[str, str] = {}
    for label in counts.index:
        usual.setdefault(fold(label), label)
    odd = ~column.blank & np.array([usual.get(fold(cell)) != cell for cell in text], dtype=bool)
    ledger.refuse(
        column, odd, "a label differs from another only in case or spacing", "Spell them alike."
    )
    if 0 < len(lone := counts.index[counts == 1]) < len(counts) and len(text) > 2 * len(counts):
        finding = f"only one row holds {private(f'{listing(lone, 3)}, ')}its label."
        remedy = "Check the spelling, or merge rare labels."
        ledger.warn(column, f"{finding} {remedy}", among(text, lone))
    if len(usual) > MAX_LEVELS:
        ledger.faults.append(
            f"{column.place()}: has {len(usual):,} different labels ({listing(counts.index, 3)}), "
            f"and the limit is {MAX_LEVELS}. Group them, or use a column of numbers."
        )
    return text


def _values(column: Column, categorical: bool, labels: bool, ledger: Ledger) -> NDArray[np.generic]:
    remedy = "Fill it in, take it out of the formula, or leave the patient out with `where`."
    if any(column.text[column.blank]):
        remedy += " If this is a real label, give a `missing` list without it."
    ledger.refuse(column, column.blank, "the covariate is missing", remedy)
    numeric = looks_numeric(column)[~column.blank]
    if labels or not (numeric.all() if categorical else numeric.sum() >= len(numeric) / 2):
        return read_labels(column, ledger)
    values = read_numbers(
        column, ledger, percent=True, remedy="Correct it, or, for labels, wrap the name in C()."
    )
    if categorical and len(np.unique(values)) > MAX_LEVELS:
        read_labels(column, ledger)
    whole = categorical and (values % 1 == 0).all() and (abs(values) < 1e15).all()
    return values.astype(np.int64) if whole else values


def _one_row_each(column: Column, scans: Measured, cohort: Cohort) -> Rows | None:
    """For each patient, a row of scans with the column's value, if every patient has just one."""
    rows = pd.DataFrame({"patient": cohort.position(scans.ids), "text": column.text})
    rows = rows[~column.blank & (rows["patient"] >= 0)].drop_duplicates().sort_values("patient")
    each = np.array_equal(rows["patient"], np.arange(len(cohort.events)))
    return rows.index.to_numpy() if each else None


def _baseline_size(scans: Measured, cohort: Cohort, ledger: Ledger) -> Covariate:
    sizes = scans.baseline_of(cohort)
    ledger.refuse(
        cohort.table.id,
        np.isnan(sizes) & (not ledger.faults),
        f"the covariate {BASELINE_SIZE} is missing, as the patient has no baseline scan",
        "Add one, take it out of the formula, or leave the patient out with `where`.",
    )
    return Covariate(replace(cohort.table.id, name=BASELINE_SIZE), sizes)


def _locate(
    name: str, keys: list[str], cohort: Cohort, scans: Measured, at: Rows, ledger: Ledger
) -> tuple[Column, bool] | None:
    """The column, and whether it has a row a scan. The patients' tables come first."""
    place = f"`model.{keys[0]}`"
    in_scans = ledger.find(replace(scans.table, joined=[]), name)
    column = ledger.find(cohort.table, name) or in_scans
    if column is None:
        if not (cohort.table.broken or (scans.table.broken and ledger.faults)):
            known = [heading for heading in cohort.table.header + scans.table.header if heading]
            known += [BASELINE_SIZE] * (scans.sizes is not None)
            ledger.faults.append(
                f"{place}: there is no column {quote(name)} in {cohort.table.file} or "
                f"{scans.table.file}. {suggest(name, known)}"
            )
        return None
    outcomes = (cohort.times.column, cohort.status, scans.times.column, scans.values)
    if any((column.source, column.name) == (other.source, other.name) for other in outcomes):
        ledger.faults.append(
            f"{column.place()}: is a time or an outcome of the model, so it cannot be a covariate. "
            f"Take it out of {place}."
        )
        return None
    if column is not in_scans:
        if in_scans and pd.Series(in_scans.text).groupby(scans.ids).nunique().max() > 1:
            other = f"the column of that name in {in_scans.file}"
            ledger.note(column, f"is the covariate, not {other}.")
        return column, False
    if (rows := _one_row_each(column, scans, cohort)) is not None:
        return column.take(rows), False
    if keys == ["burden"]:
        ledger.note(column, "is a covariate of each scan, not of each patient.")
        return column.take(at), True
    if cohort.complete and (varies(scans.ids, column).any() or not ledger.faults):
        ledger.faults.append(
            f"{column.place()}: `model.{next(key for key in keys if key != 'burden')}` needs one "
            "value for every patient, but this one varies between scans or is missing for some. "
            f"Put it in {cohort.table.file}, or use it in `model.burden` alone."
        )
    return None


def read_covariates(
    formulas: Mapping[str, Formula],
    cohort: Cohort,
    scans: Measured,
    at: Rows,
    labelled: set[str],
    ledger: Ledger,
) -> dict[str, Covariate]:
    """Each sound covariate by its name. `at` are the modelled rows; `labelled` hold labels."""
    categorical = {name for formula in formulas.values() for name in formula.categorical}
    found = {}
    for name in sorted({name for formula in formulas.values() for name in formula.variables}):
        faults = len(ledger.faults)
        keys = [key for key, formula in formulas.items() if name in formula.variables]
        listed = ledger.find(cohort.table, name) or ledger.find(scans.table, name)
        if name == BASELINE_SIZE and scans.sizes and not listed:
            covariate = _baseline_size(scans, cohort, ledger)
            if np.isnan(covariate.values).any():
                continue
        elif located := _locate(name, keys, cohort, scans, at, ledger):
            values = _values(located[0], name in categorical, name in labelled, ledger)
            covariate = Covariate(located[0], values, located[1])
        else:
            continue
        if len(ledger.faults) == faults:
            found[name] = covariate
    return found
