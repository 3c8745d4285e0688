"""Text to calendar days. A date that can be read two ways is never guessed."""

import datetime
import re

import numpy as np

from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import numbers_in
from nadirfit.trial.table import Array, Column, Mask

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)
}
_CLOCK = r"(?:[T :,]+\d{1,2}(?::\d{2}){0,2}(?:[.,]\d+)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d{0,2})?)?"
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d{1,2})[-/.](?P<d>\d{1,2})",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d{1,2})[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4})",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d{1,2}),? (?P<y>\d{4})",
        r"(?P<either>)(?P<d>\d{1,2})[-/.](?P<m>\d{1,2})[-/.](?P<y>\d{4})",
    )
]
# Day 0 of the dates that these programs keep as numbers.
_EPOCHS = {
    "sas": datetime.date(1960, 1, 1),
    "excel": datetime.date(1899, 12, 30),
    "r": datetime.date(1970, 1, 1),
}
SERIAL = "`date_format` as `sas`, `excel` or `r`, after the program that wrote them"
_EARLIEST, _LATEST = datetime.date(1900, 1, 1).toordinal(), datetime.date(2200, 1, 1).toordinal()


def _day(year: str, month: str, day: str) -> float:
    try:
        number = _MONTHS.get(month.lower()) or int(month)
        return datetime.date(int(year), number, int(day)).toordinal()
    except ValueError:
        return np.nan


def _read(text: str, form: str | None) -> tuple[float, float]:
    """The date with the day first, and with the month first."""
    try:
        if form in _EPOCHS:
            return (_EPOCHS[form].toordinal() + float(text) // 1,) * 2
        if form:
            return (datetime.datetime.strptime(text, form).toordinal(),) * 2
    except (ValueError, re.error):
        pass
    # A stated order of day and month holds whatever marks stand between them, or time after.
    if form and form[:2] in ("%d", "%m") and (parts := _FORMS[-1].fullmatch(text)):
        year, first, second = parts.group("y", "d", "m")
        return (_day(year, second, first) if form[:2] == "%d" else _day(year, first, second),) * 2
    # With a stated format, only ISO dates are let in beside it: typed files yield those.
    for pattern in _FORMS[:1] if form else _FORMS:
        if parts := pattern.fullmatch(text):
            year, month, day = parts.group("y", "m", "d")
            swapped = (day, month) if "either" in pattern.groupindex else (month, day)
            return _day(year, month, day), _day(year, *swapped)
    return np.nan, np.nan


def _readings(column: Column) -> tuple[Array, Array]:
    days = column.map(lambda text: _read(text, column.source.date_format), float).reshape(-1, 2)
    days[column.blank[:, None] | (days < _EARLIEST) | (days > _LATEST)] = np.nan
    return days[:, 0], days[:, 1]


def looks_like_dates(column: Column) -> Mask:
    """Which cells are dates, in either order of day and month."""
    return ~np.isnan(np.fmax(*_readings(column)))


def looks_serial(column: Column) -> bool:
    """Whether the column holds dates of 1987 to 2064 as counts of days from an epoch."""
    values = numbers_in(column)[~column.blank]
    return bool(np.count_nonzero((values > 10_000) & (values < 60_000)) > 0.9 * len(values))


def days_in(column: Column) -> Array:
    """The dates of a column that serves only as evidence, so that its faults do not count."""
    return read_dates(column, Ledger())


def read_dates(column: Column, ledger: Ledger) -> Array:
    """Each date as a number of days; NaN where missing or at fault. Times of day are dropped."""
    day_first, month_first = _readings(column)
    if (unread := ~column.blank & np.isnan(day_first) & np.isnan(month_first)).any():
        problem, remedy = "not a whole date", "leave it out with `where`"
        if unread.sum() > np.count_nonzero(~column.blank) / 2:
            remedy = "give its pattern as `date_format`: '%d/%m/%y', say"
        remedy = f"Write it as 2024-01-31, or {remedy}."
        if looks_serial(column.take(unread)):
            problem, remedy = "dates that are kept as numbers", f"Give {SERIAL}."
        ledger.refuse(column, unread, problem, remedy)
    days = np.isnan(month_first) & ~np.isnan(day_first)
    months = np.isnan(day_first) & ~np.isnan(month_first)
    # A spreadsheet that expects the other order converts the dates it can, swapped, and leaves
    # the rest as text.
    converted = column.take(column.stored).distinct()
    if (days | months).any() and converted and all(text[8:10] <= "12" for text in converted):
        problem = "these dates are text and others are not, so those may have day and month swapped"
        ledger.refuse(column, days | months, problem, "Import the dates again, all as text.")
        return np.full(len(days), np.nan)
    if days.any() != months.any():
        return day_first if days.any() else month_first
    if days.any():
        doubtful = min(days, months, key=np.count_nonzero)
        problem, remedy = "day-first and month-first dates are mixed", "Write all as 2024-01-31."
    else:
        doubtful = abs(day_first - month_first) > 0
        problem = "the dates are ambiguous: the day or the month could come first"
        remedy = "Give `date_format`, such as '%d/%m/%Y' or '%m/%d/%Y'."
    ledger.refuse(column, doubtful, problem, remedy)
    return np.full(len(days), np.nan) if doubtful.any() else day_first
