"""Text to numbers, whichever way they were typed, and what the columns say of their units."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from nadirfit.plan.parse import as_yaml
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.table import Array, Column, Mask, Table, fold

TIME_UNITS = {
    "hours": "hours?|hrs?",
    "days": "days?|ady|dy",
    "weeks": "weeks?|wks?",
    "months": "months?|mos?|mths?",
    "years": "years?|yrs?",
}
SIZE_UNITS = {"mm": "mm|millimet(er|re)s?", "cm": "cm|centimet(er|re)s?"}
_GENERAL = ("unit", "units", "size_unit", "time_unit", "time_units", "timeu", "dvu", "dvunit")


def _style(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_MINUS = str.maketrans("\u2212\u2013", "--")
_HUGE = 1e100


def _read(text: str, mark: str) -> float:
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = unicodedata.normalize("NFKC", text).translate(_MINUS).removesuffix("%").rstrip()
    if not _STYLES[mark].fullmatch(text):
        return np.nan
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))


def _readings(column: Column) -> tuple[Array, Array]:
    """Each cell as read with a decimal point, and with a decimal comma; NaN where it cannot be."""
    point = column.map(lambda text: _read(text, "."), float)
    comma = column.map(lambda text: _read(text, ","), float)
    comma = np.where(column.stored, point, comma)
    point[column.blank | (abs(point) > _HUGE)] = np.nan
    comma[column.blank | (abs(comma) > _HUGE)] = np.nan
    return point, comma


def looks_numeric(column: Column) -> Mask:
    """Which cells are numbers under either decimal mark."""
    point, comma = _readings(column)
    return ~(np.isnan(point) & np.isnan(comma))


def has_percent_sign(column: Column) -> Mask:
    """Which cells end in a percent sign."""
    return column.map(lambda text: text.endswith(("%", "\uff05")), bool)


def _mark(column: Column, point: Array, comma: Array, ledger: Ledger) -> str | None:
    """The column's decimal mark, or None with a fault."""
    if column.source.decimal:
        return column.source.decimal
    points, commas = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if points.any() and commas.any():
        fewer = min(commas, points, key=np.count_nonzero)
        ledger.refuse(column, fewer, "decimal points and commas are mixed", "Use one of them.")
        return None
    if points.any() or commas.any():
        return "." if points.any() else ","
    doubtful = abs(point - comma) > 0
    if column.decimal or not doubtful.any():
        return column.decimal or "."
    # Semicolons are what spreadsheets write when the comma is taken for decimals.
    usual, other = ",." if column.semicolons else ".,"
    if not any(other in text for text in column.text[doubtful]):
        return usual
    ledger.refuse(
        column,
        doubtful,
        f"the {'point' if other == '.' else 'comma'} could mark decimals or thousands",
        "Say which mark is the decimal one, with `decimal: '.'` or `decimal: ','`.",
    )
    return None


def as_missing(column: Column, where: Mask) -> str:
    """The key that makes the cells at `where` empty. It repeats the words that it would replace."""
    words = list(dict.fromkeys(column.text[where]))
    if len(words) > 5 or any(len(word) > 60 for word in words):
        return "`missing`, with the usual words such as NA"
    return f"`missing: {as_yaml([*column.source.missing, *words])}`"


def read_numbers(
    column: Column, ledger: Ledger, *, percent: bool = False, remedy: str = "Correct the value."
) -> Array:
    """The column's numbers; NaN where missing or at fault. `percent` allows a closing %.

    In `remedy`, ``{missing}`` stands for the key that would make the wrong cells empty.
    """
    point, comma = _readings(column)
    mark = _mark(column, point, comma, ledger)
    values = {".": point, ",": comma, None: np.fmax(point, comma)}[mark]
    wrong = ~column.blank & (np.isnan(values) | (has_percent_sign(column) & (not percent)))
    if wrong.any():
        remedy = remedy.format(missing=as_missing(column, wrong))
        ledger.refuse(column, wrong, "not a number", remedy)
    return np.where(wrong | (mark is None), np.nan, values)


def numbers_in(column: Column) -> Array:
    """The numbers of a column that serves only as evidence, so that its faults do not count."""
    if column.absent:
        return np.full(len(column.text), np.nan)
    return read_numbers(column, Ledger(), percent=True)


def unit_named(text: str, units: Mapping[str, str]) -> str | None:
    """The one unit among the words of `text`."""
    words = re.findall("[a-z]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", text)))
    found = [unit for unit, form in units.items() if any(re.fullmatch(form, w) for w in words)]
    return found[0] if len(found) == 1 else None


def unit_columns(name: str) -> list[str]:
    """The names under which the units of column `name` may stand, the general ones last."""
    stem = re.sub("(?<=stres)[nc]$", "", fold(name))
    ends = ("u", "_u", *(f"{gap}unit{s}" for gap in ("", "_", " ", ".") for s in ("", "s")))
    return [*(stem + end for end in ends), *_GENERAL]


def unit_column(table: Table, column: Column, units: Mapping[str, str]) -> Column | None:
    """The column of `column`'s units. One with a general name counts if it holds any of `units`."""
    for name in unit_columns(column.name):
        found = table.first(name)
        if found and (name not in _GENERAL or any(unit_named(t, units) for t in found.distinct())):
            return found
    return None
