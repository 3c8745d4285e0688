"""Times, as numbers in any unit or as dates, to years."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nadirfit.common.spelling import listing
from nadirfit.plan.data import DAYS, Patients, Scans
from nadirfit.trial.dates import SERIAL, days_in, looks_like_dates, looks_serial, read_dates
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import TIME_UNITS, read_numbers, unit_column, unit_named
from nadirfit.trial.table import Array, Column, Mask, Rowwise, Table, Texts, by_group, fold

DAY = 1 / DAYS["years"]
# Ten decimals of a year are 3 ms: enough slack for times that were rounded on the way.
DECIMALS = 10
SLACK = 1e-9
WITHIN_A_DAY = DAY + SLACK

USUAL = {"patients": ("AVAL",), "scans": ("ADY", "TRDY")}
USUAL_DATES = {"patients": ("ADT",), "scans": ("ADT", "TRDTC")}
STUDY_DAY = re.compile(r"(a|tr|tu|rs|visit)dy|study[ _.]?day")


@dataclass(frozen=True)
class Times(Rowwise):
    """A column in years.

    Attributes
    ----------
    certain
        Other columns show the unit, or the plan confirms it.
    rounding
        How far a time may lie from the one written: half a unit of the column's last decimal.
    """

    column: Column
    years: Array
    unit: str | None = None
    certain: bool = True
    rounding: float = DAY / 2

    def filled(self, where: Mask, years: Array) -> "Times":
        """With these `years` in the empty cells at `where`."""
        column = replace(self.column, blank=self.column.blank & ~where)
        return replace(self, column=column, years=np.where(where, years, self.years))


def settle(values: Array) -> Array:
    """Rounded, so that the unit in which a value came leaves no trace in its last bits."""
    # Two steps, or a value that ends in a 5 just past the last decimal could go either way.
    return np.round(np.round(values, DECIMALS + 2), DECIMALS) + 0.0


ONE_DAY = float(settle(np.array(DAY)))


def days_between(table: Table) -> Array | None:
    """The days from STARTDT to ADT, if the table has both."""
    end, start = table.first("ADT"), table.first("STARTDT")
    return days_in(end) - days_in(start) if end and start else None


def unit_shown(
    table: Table, column: Column, values: Array, ledger: Ledger
) -> tuple[str, str] | None:
    """The unit that CDISC's conventions or a column of units give the column, and the evidence."""
    if STUDY_DAY.fullmatch(fold(column.name)):
        return "days", f"{column.name} is a study day"
    if stated := unit_column(table, column, TIME_UNITS):
        stated = stated.take(~column.blank)
        units = {unit_named(text, TIME_UNITS) for text in stated.distinct()}
        if len(units) > 1:
            several = listing(stated.distinct())
            ledger.fault(stated, f"holds several units ({several}). Convert the times to one.")
        elif units and (unit := units.pop()):
            return unit, f"{stated.name} says so"
    if fold(column.name) == "aval" and (days := days_between(table)) is not None:
        for unit, length in DAYS.items():
            agrees = abs(values * length - days) <= 1.5 + 0.02 * days
            if (days > 7).any() and agrees[days > 7].mean() > 0.9:
                return unit, "it matches the time from STARTDT to ADT"
    return None


def _rounding(column: Column, values: Array, unit: str) -> float:
    values = values[~np.isnan(values)]
    # The zero of 4.10 was typed; that of 4.0 may come from floating point.
    typed = (re.search(r"[.,](\d{2,})$", text) for text in column.distinct())
    least = max((len(found[1]) for found in typed if found), default=0)
    for decimals in range(least, 4):
        if np.allclose(values, np.round(values, decimals), rtol=0, atol=1e-9):
            # Times that are coarser than whole months are too coarse to match anything.
            return min(10.0**-decimals * DAYS[unit], DAYS["months"]) / 2 * DAY
    return 0.0


def _not_durations(table: Table, section: Patients | Scans, column: Column) -> str | None:
    """What is wrong, if the column holds dates."""
    start = f"Name the column of start dates with `{table.kind}.start`"
    start += ", and remove `unit`" * (section.unit is not None)
    if np.count_nonzero(looks_like_dates(column)) > np.count_nonzero(~column.blank) / 2:
        return f"holds dates. {start}."
    if section.unit != "hours" and "unit" not in section.confirm and looks_serial(column):
        return f"seems to hold dates that are kept as numbers. {start}. Give {SERIAL}."
    return None


def _durations(table: Table, section: Patients | Scans, column: Column, ledger: Ledger) -> Times:
    unknown = Times(column, np.full(len(table), np.nan))
    if column.blank.all():
        return unknown
    if fault := _not_durations(table, section, column):
        ledger.fault(column, fault)
        return unknown
    values = read_numbers(column, ledger)
    if np.isnan(values).all():
        return unknown
    faults = len(ledger.faults)
    unit: str | None = section.unit
    shown = unit_shown(table, column, values, ledger)
    if len(ledger.faults) > faults:
        return unknown
    if unit is None and shown:
        unit = shown[0]
        ledger.note(column, f"read in {unit}, because {shown[1]}.")
    if unit is None:
        units = "hours, days, weeks, months or years"
        ledger.fault(column, f"has no unit. Give `{table.kind}.unit`: {units}.")
        return unknown
    confirmed = "unit" in section.confirm
    expected, why = shown or (unit_named(column.name, TIME_UNITS), "its name says so")
    if expected not in (None, unit) and not confirmed:
        ledger.faults.append(
            f"{column.place()}: the plan gives the unit as {unit}, but it seems to be {expected}, "
            f"because {why}. Correct `{table.kind}.unit`, or add `confirm: unit` if it is right."
        )
        return unknown
    years, certain = settle(values * DAYS[unit] * DAY), confirmed or shown is not None
    return Times(column, years, unit, certain, _rounding(column, values, unit))


def read_start(column: Column, needed: Mask | bool, ledger: Ledger) -> Array:
    """Start dates as days. They must be there where `needed`."""
    ledger.refuse(column, column.blank & needed, "the start date is missing", "Fill it in.")
    return read_dates(column, ledger)


def read_times(
    table: Table, section: Patients | Scans, start: Array | None, ledger: Ledger
) -> Times:
    """The section's `time` column in years, as dates from the days in `start` if that is given."""
    usual = (USUAL if start is None else USUAL_DATES)[table.kind]
    column = ledger.need(table, "time", section.time, *usual)
    if start is None:
        return _durations(table, section, column, ledger)
    return Times(column, settle((read_dates(column, ledger) - start) * DAY))


def dated_study_days(table: Table, times: Times, ledger: Ledger) -> Times:
    """With an empty study day taken from its date, by the start that the patient's others imply."""
    column, ids = times.column, table.ids
    date = table.first({"ady": "ADT", "trdy": "TRDTC"}.get(fold(column.name), ""))
    if not date or times.unit != "days" or not column.blank.any():
        return times
    dates, days = days_in(date), np.round(times.years / DAY)
    starts = dates - days + (days > 0)
    agreed = by_group(ids, starts, "nunique") == 1
    since = dates - by_group(ids, starts, "max")
    filled = column.blank & agreed & ~np.isnan(since)
    ledger.note(column, f"empty study days were counted from {date.name}.", filled)
    return times.filled(filled, settle((since + (since >= 0)) * DAY))


def at_start(times: Times, ids: Texts, based: Mask, section: Scans, ledger: Ledger) -> Mask:
    """Which scans are at or before the start, which is day 1 where the times are study days.

    `based` marks the rows of patients whose baseline is given otherwise than by its time.
    """
    years = times.years
    early, first = years <= 0, (years == ONE_DAY) & (times.unit == "days")
    if section.first_day is not None:
        return early | (first & (section.first_day == 1))
    if STUDY_DAY.fullmatch(fold(times.column.name)):
        first &= ~by_group(ids, years == 0, "max")  # study days have no day 0
    elif (years == 0).any():
        return early
    else:
        doubtful = first & (based | by_group(ids, early, "max"))
        finding = (
            "day 1 was read as a day after the start. If it is the start, as with study days, give "
            "`scans.first_day: 1`; if not, `0`."
        )
        ledger.warn(times.column, finding, doubtful)
        first &= ~doubtful
    if first.any():
        ledger.note(times.column, "day 1 was read as the start, a study day.")
    return early | first
