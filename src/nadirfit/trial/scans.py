"""The scans table to changes from baseline."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nadirfit.common.spelling import listing
from nadirfit.plan.data import Scans
from nadirfit.plan.parse import as_yaml
from nadirfit.trial import lesions
from nadirfit.trial.dates import looks_like_dates, looks_serial
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.numbers import has_percent_sign, read_numbers
from nadirfit.trial.patients import Cohort
from nadirfit.trial.rows import Chosen, choose
from nadirfit.trial.sizes import Sizes, baseline_column, read_baselines, read_sizes
from nadirfit.trial.sums import read_visits, sum_lesions
from nadirfit.trial.table import Array, Column, Mask, Table, Texts, among, by_group, fold
from nadirfit.trial.times import (
    USUAL_DATES,
    Times,
    at_start,
    dated_study_days,
    read_start,
    read_times,
    settle,
)


@dataclass(frozen=True)
class Measured:
    """The chosen scans of the analysed patients.

    Attributes
    ----------
    values
        The column of sizes or changes.
    change, baseline
        As a fraction, and in mm. The baseline is NaN unless `sizes` were read.
    usable
        Whether the row is a change after baseline. The others are already recorded as left out.
    partial
        Whether it would be usable, but for a lesion that its sum lacks.
    disease
        With lesions: false in a complete response.
    new_lesions
        With lesions: the patients who have rows of new ones.
    """

    table: Table
    times: Times
    values: Column
    change: Array
    baseline: Array
    usable: Mask
    partial: Mask
    sizes: Sizes | None = None
    disease: Mask | None = None
    new_lesions: frozenset[str] = frozenset()

    @property
    def ids(self) -> Texts:
        """Each scan's patient."""
        return self.table.ids

    def baseline_of(self, cohort: Cohort) -> Array:
        """Each patient's baseline in mm; NaN for one who has none."""
        return pd.Series(self.baseline).groupby(self.ids).max().reindex(cohort.ids).to_numpy()


def _start(table: Table, section: Scans, cohort: Cohort, ledger: Ledger) -> Array | None:
    """Each row's start day, by the section's `start`, or by the patients' if times are dates."""
    name, theirs = section.start, getattr(cohort.table.source, "start", None)
    if name is None and section.unit is None and theirs:
        time = table.first(*([section.time] if section.time else USUAL_DATES["scans"]))
        name = theirs if time and (looks_like_dates(time).any() or looks_serial(time)) else None
    if name is None:
        return None
    column = ledger.find(cohort.table, name)
    if ledger.find(table, name) or (column is None and cohort.complete and name != theirs):
        return read_start(ledger.need(table, "start", name), True, ledger)
    if name == theirs and not cohort.times.column.absent:
        ledger = Ledger()  # its faults were reported with PFS
    if column is None and cohort.complete:
        column = ledger.need(cohort.table, "start", name)
    days = read_start(column or cohort.table.nothing(), among(cohort.ids, table.ids), ledger)
    return cohort.look_up(days, table.ids)


def _changes(table: Table, section: Scans, ledger: Ledger) -> tuple[Column, Array]:
    key = "change" if section.change else "percent_change"
    column = ledger.need(table, key, section.change or section.percent_change)
    remedy = "Correct the value, or, if it stands for none, give {missing}."
    values = read_numbers(column, ledger, percent=True, remedy=remedy)
    if fold(column.name) == "chg" and "scale" not in section.confirm:
        other = "percent_change: PCHG" if table.first("PCHG") else "size: AVAL"
        ledger.faults.append(
            f"{column.place()}: in ADaM this is a difference in mm, not a relative change. "
            f"Give `{other}` in its place, or add `confirm: scale` if it is relative."
        )
        values[:] = np.nan
    percent = has_percent_sign(column) | (key == "percent_change")
    return column, np.where(percent, values / 100, values)


def _targets(
    rows: Chosen, lesion: Column, tumours: Table | None, section: Scans, ledger: Ledger
) -> tuple[Chosen, Mask, frozenset[str]]:
    """The rows that are diameters to sum; which of them are nodes; and who has new lesions."""
    table = rows.table
    if tumours is not None:
        table = lesions.join_tumours(table, lesion, tumours, ledger)
    new, other = lesions.not_targets(table, lesion)
    total = lesion.blank | lesion.matches(r"^(total|sum|sld|sod)\b")
    reasons = {"not a single lesion": total, "new lesion": new, "non-target lesion": other}
    keep = ledger.leave_out(table, reasons)
    if not table.first("TRTESTCD", "PARAMCD") and (sizes := table.first(section.size or "AVAL")):
        problem, remedy = "the lesion has no name", "Name it, or leave a total out with `where`."
        ledger.refuse(lesion, lesion.blank & ~sizes.blank, problem, remedy)
    rows = replace(rows, table=table).take(keep)
    nodal, reasons = lesions.axes(rows.table, lesion.take(keep), section, ledger)
    keep = ledger.leave_out(rows.table, reasons)
    return rows.take(keep), nodal[keep], frozenset(table.ids[new & ~lesion.blank])


def _check_timed(times: Times, values: Column, needed: Mask, ledger: Ledger) -> None:
    column = times.column
    if len(column.text) > 1 and column.blank.all() and not column.absent and needed.any():
        ledger.fault(column, "is empty. Name the column of times as `scans.time`.")
    else:
        lost = column.blank & ~values.blank & needed
        remedy = f"Fill it in. If it is not known, add `{as_yaml(column.name)}: {{not: null}}` "
        remedy += "to `scans.where`, which leaves these rows out."
        ledger.refuse(column, lost, "the scan has a value but no time", remedy)


def read_scans(
    table: Table,
    tumours: Table | None,
    section: Scans,
    cohort: Cohort,
    per_scan: list[str],
    ledger: Ledger,
) -> Measured:
    """Each scan's time and change. Leaves out those that are no change after baseline."""
    rows, nodal, with_new = choose(table, section, cohort, ledger), None, frozenset[str]()
    if rows.lesion:
        rows, nodal, with_new = _targets(rows, rows.lesion, tumours, section, ledger)
    table, ids = rows.table, rows.table.ids
    times = read_times(table, section, _start(table, section, cohort, ledger), ledger)
    times = dated_study_days(table, times, ledger)
    if section.change or section.percent_change:
        column, change = _changes(table, section, ledger)
        early = at_start(times, ids, change != 0, section, ledger)
        _check_timed(times, column, ~rows.flagged, ledger)
        none = np.full(len(table), np.nan)
        scans = Measured(table, times, column, change, none, ~early, rows.partial)
        return _after_baseline(scans, rows.flagged, rows.flagged, ledger)

    sizes, disease = read_sizes(table, section, nodal, ledger), None
    if rows.lesion:
        visits, times = read_visits(table, times, section, ledger)
    base = baseline_column(table, sizes.column, section, bool(rows.lesion), ledger)
    early = at_start(times, ids, by_group(ids, rows.flagged | ~base.blank, "max"), section, ledger)
    _check_timed(times, sizes.column, ~rows.flagged, ledger)
    if rows.lesion and nodal is not None:
        lesions.several_readers(table, times.column, ledger)
        covariates = [found for name in per_scan if (found := ledger.find(table, name))]
        summed = sum_lesions(
            rows, rows.lesion, sizes, times, early, nodal, covariates, visits, ledger
        )
        at, sizes, disease = summed.at, summed.sizes, summed.disease
        rows = replace(rows.take(at), flagged=summed.baseline, partial=summed.partial)
        times, early, base = times.take(at), early[at], base.take(at)
    baseline, is_baseline = read_baselines(
        sizes, base, rows.table.ids, times.years, early, rows.flagged, rows.partial, ledger
    )
    change = sizes.mm / baseline - 1
    parts = (sizes.column, change, baseline, ~early, rows.partial, sizes, disease, with_new)
    return _after_baseline(Measured(rows.table, times, *parts), rows.flagged, is_baseline, ledger)


def _after_baseline(scans: Measured, flagged: Mask, is_baseline: Mask, ledger: Ledger) -> Measured:
    """Narrow `scans.usable`, which so far marks the rows after the start."""
    table, ids, years = scans.table, scans.ids, scans.times.years
    flagged_time = by_group(ids, np.where(flagged, years, np.nan), "max")
    reasons = {
        "baseline scan": is_baseline,
        "no value": scans.values.blank,
        "at or before time 0": ~scans.usable,
        "not after the baseline scan": years <= flagged_time,
    }
    later = ledger.leave_out(table, reasons)
    unbased = later & np.isnan(scans.baseline) & (scans.sizes is not None)
    partial = later & ~unbased & scans.partial
    reasons = {"patient has no baseline": unbased, "sum lacks a target lesion": partial}
    usable = later & ledger.leave_out(table, reasons)
    if not ledger.faults:
        without = sorted(set(ids[unbased]))
        finding = (
            f"there is no baseline{private(f' for {listing(without, 3)}')}, so these scans cannot "
            "be modelled. Add a scan of every target lesion at or before the start, or name a "
            "`baseline` column or a `baseline_flag`."
        )
        report = ledger.fault if len(without) > len(set(ids[usable])) else ledger.warn
        report(scans.values, finding, unbased)
    sound = ~np.isnan(scans.change + years)
    change = settle(scans.change)
    return replace(scans, change=change, usable=usable & sound, partial=partial & sound)
