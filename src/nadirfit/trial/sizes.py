"""Sizes in millimetres, and each patient's baseline."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nadirfit.common.spelling import listing
from nadirfit.plan.data import Scans
from nadirfit.trial.ledger import OR_LEAVE_OUT, Ledger
from nadirfit.trial.numbers import SIZE_UNITS, as_missing, read_numbers, unit_column, unit_named
from nadirfit.trial.selection import repeats
from nadirfit.trial.table import Array, Column, Mask, Table, Texts, by_group, fold

USUAL = ("AVAL", "TRSTRESN")
# Where CDISC keeps the words for which the column of numbers has no value.
WORDS = ("AVALC", "TRSTRESC", "TRORRES", "TRREASND")
TOO_SMALL_MM = 5.0
LESIONS = (
    "If each row is one lesion, name the column of lesions as `scans.lesion`. Otherwise correct "
    "them, or choose among them with `where`."
)

_MILLIMETRES = {"mm": 1.0, "cm": 10.0}
_TOO_SMALL = r"too[ _]?small|^tstm$|^< ?5(\.0)?( ?mm)?$|^< ?0[.,]5( ?cm)?$"
_GONE = r"^(absent|disappeared|resolved)$"
_ELSEWHERE = r"\b(merged?|coalesc\w*|split)\b"


@dataclass(frozen=True)
class Sizes:
    """A column of sizes.

    Attributes
    ----------
    mm
        NaN where there is no size.
    scale
        The millimetres in each row's unit.
    stated
        Whether anything says what the unit is.
    marks
        The rows to which each rule applied, by its words in the disposition table.
    """

    column: Column
    mm: Array
    scale: Array
    stated: bool
    marks: dict[str, Mask]


def _scale(table: Table, column: Column, section: Scans, ledger: Ledger) -> tuple[Array, bool]:
    """How many millimetres each row's unit is, and whether anything says so; 1 if not."""
    stated = unit_column(table, column, SIZE_UNITS) or table.nothing()
    told = ~stated.blank & ~column.blank
    names = {
        text: next((u for u, form in SIZE_UNITS.items() if re.fullmatch(form, fold(text))), None)
        for text in set(stated.text[told])
    }
    scale = stated.map(lambda text: _MILLIMETRES.get(names.get(text) or "", np.nan), float)
    remedy = "Convert these to mm or cm, or choose the rows of diameters with `where`."
    ledger.refuse(stated, told & np.isnan(scale), "sizes need a unit of length", remedy)
    units = {unit for unit in names.values() if unit}
    shown, source = (min(units), stated) if units else (unit_named(column.name, SIZE_UNITS), column)
    if len(units) > 1:
        ledger.note(stated, f"holds {listing(sorted(names))}; all became mm.")
        remedy = "Fill it in, or give `scans.size_unit` for such rows."
        unknown = stated.blank & ~column.blank & (section.size_unit is None)
        ledger.refuse(stated, unknown, "the unit is missing, and the others differ", remedy)
        shown = None
    elif shown and section.size_unit not in (None, shown):
        if units or "unit" not in section.confirm:
            problem = f"says {shown}, but the plan says {section.size_unit}"
            ledger.fault(source, f"{problem}. Correct or remove `scans.size_unit`.")
    elif shown == "cm" and not section.size_unit:
        ledger.note(source, "says cm, so the sizes were read in cm.")
    scale[np.isnan(scale)] = _MILLIMETRES[section.size_unit or shown or "mm"]
    return scale, bool(section.size_unit or units or shown == "cm")


def _numbers(column: Column, ledger: Ledger) -> Array:
    remedy = "Write 0 for a tumour that has gone. If it was not measured, give {missing}."
    values = read_numbers(column, ledger, remedy=remedy)
    negative = values < 0
    remedy = "If the column holds changes, give it as `percent_change` or `change`."
    if len(set(values[negative])) == 1:
        remedy = f"Correct it, or, if it stands for no value, give {as_missing(column, negative)}."
    ledger.refuse(column, negative, "a size cannot be negative", remedy)
    return np.where(negative, np.nan, values)


def _size_column(table: Table, section: Scans, nodal: Mask | None, ledger: Ledger) -> Column:
    column = ledger.need(table, "size", section.size, *USUAL)
    if column.absent and not section.size and not table.broken:
        ledger.faults[-1] += " Or give `scans.percent_change` or `scans.change`."
    if nodal is None or not section.short_axis:
        return column
    short = ledger.need(table, "short_axis", section.short_axis)
    parts = ("text", "stored", "blank")
    cells: dict = {p: np.where(nodal, getattr(short, p), getattr(column, p)) for p in parts}
    return replace(column, **cells)


def read_sizes(table: Table, section: Scans, nodal: Mask | None, ledger: Ledger) -> Sizes:
    """The sizes in mm. A lesion that is too small to measure has RECIST's default size.

    `nodal` marks the lymph nodes if the rows are lesions, and is None if they are sums.
    """
    column, lesions = _size_column(table, section, nodal, ledger), nodal is not None
    small = column.matches(_TOO_SMALL)
    dropped = small & column.blank
    finding = (
        "`missing` leaves out sizes that are too small to measure, which are often the nadir. Take "
        "that word out of `missing`, and they count as 5 mm, as in RECIST 1.1."
    )
    ledger.warn(column, finding, dropped)
    small &= ~column.blank
    undone = table.get("TRSTAT").matches("^not done$")
    elsewhere = column.matches(_ELSEWHERE) & lesions
    gone = column.matches(_GONE) & ~column.blank & lesions
    for words in filter(None, map(table.first, WORDS)):
        small |= column.blank & ~dropped & words.matches(_TOO_SMALL) & ~words.blank
        elsewhere |= column.blank & words.matches(r"\b(merged|coalesc\w*)\b") & lesions
        gone |= column.blank & words.matches(_GONE) & lesions
    numeric = replace(column, blank=column.blank | small | elsewhere | undone | gone)
    scale, stated = _scale(table, numeric, section, ledger)
    mm = np.where(small, TOO_SMALL_MM, np.round(_numbers(numeric, ledger) * scale, 10))
    # Its size is in the row of the lesion that it joined. One that split needs its fragments.
    merged = elsewhere & ~column.matches("split")
    marks = {
        "count 5 mm for a lesion too small to measure": small,
        "were converted from cm": (scale == 10) & ~numeric.blank,
        "include merged lesions": merged,
    }
    column = replace(column, blank=numeric.blank & ~(small | merged | gone))
    return Sizes(column, np.where(merged | gone, 0.0, mm), scale, stated, marks)


def _of_patient(ids: Texts, values: Array, where: Mask) -> Array:
    """For each row, the largest of its patient's `values` at `where`."""
    return by_group(ids, np.where(where, values, np.nan), "max")


def baseline_column(
    table: Table, column: Column, section: Scans, lesions: bool, ledger: Ledger
) -> Column:
    """The column of baseline sums, if any. On a lesion's row, BASE is that lesion's alone."""
    if section.baseline:
        return ledger.need(table, "baseline", section.baseline)
    usual = fold(column.name) == "aval" and not lesions
    return (usual and ledger.find(table, "BASE")) or table.nothing()


def _bases(base: Column, sizes: Sizes, ids: Texts, ledger: Ledger) -> Array:
    """The column of baselines in mm. It has the sizes' unit, unless its name says another."""
    values, unit = _numbers(base, ledger), unit_named(base.name, SIZE_UNITS)
    if unit and (sizes.stated or unit_named(sizes.column.name, SIZE_UNITS)):
        if (sizes.scale != _MILLIMETRES[unit]).any():
            ledger.note(base, f"says {unit}, so the baselines were read in {unit}.")
        return np.round(values * _MILLIMETRES[unit], 10)
    if unit == "cm":
        finding = "says cm, but it was read in mm, as the sizes were. Give `scans.size_unit`."
        ledger.warn(base, finding)
    mixed = ~base.blank & (by_group(ids, sizes.scale, "nunique") > 1)
    problem = "the patient's sizes are in several units, so this one's is in doubt"
    ledger.refuse(base, mixed, problem, "Convert the sizes and the baseline to one unit.")
    return np.where(mixed, np.nan, np.round(values * sizes.scale, 10))


def read_baselines(
    sizes: Sizes,
    base: Column,
    ids: Texts,
    times: Array,
    early: Mask,
    flagged: Mask,
    partial: Mask,
    ledger: Ledger,
) -> tuple[Array, Mask]:
    """Each row's baseline in mm, and which rows are baselines.

    The baseline is the flagged row's size; else the `base` column's; else, for a patient with no
    flagged row, the last `early` size. A sum that lacks a lesion is no baseline.
    """
    column, mm = sizes.column, sizes.mm
    bases = _bases(base, sizes, ids, ledger)
    repeats([ids], [(base, bases)], ~np.isnan(bases), "the baselines of patient", ledger)
    stated = _of_patient(ids, bases, ~by_group(ids, flagged & partial, "max"))

    early = early & ~by_group(ids, flagged, "max") & np.isnan(stated) & ~np.isnan(mm) & ~partial
    is_baseline = flagged | (early & (times == _of_patient(ids, times, early)))
    valued = is_baseline & ~np.isnan(mm) & ~partial
    repeats([ids], [(column, mm)], valued, "the baseline scans of patient", ledger, LESIONS)
    ledger.refuse(
        column,
        valued & (abs(mm - stated) > 0.051 * sizes.scale + 1e-3 * stated),
        f"the flagged baseline differs from column {base.name}",
        "Make them agree.",
    )
    measured = _of_patient(ids, mm, valued)
    baseline = np.where(np.isnan(measured), stated, measured)

    zero = "the baseline is 0, so there is no change from it"
    ledger.refuse(column, valued & (mm == 0), zero, OR_LEAVE_OUT)
    ledger.refuse(base, np.isnan(measured) & (bases == 0), zero, OR_LEAVE_OUT)
    return np.where(baseline == 0, np.nan, baseline), is_baseline
