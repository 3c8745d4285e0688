"""Drafting `scans`: which columns hold the sizes and the times, and in which units."""

import numpy as np
import pandas as pd

from nadirfit.plan.data import DAYS
from nadirfit.trial.draft.entries import Entries, Entry, guess
from nadirfit.trial.draft.survey import Found, is_date, is_number, named, words
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.lesions import LESION_NAMES
from nadirfit.trial.numbers import (
    SIZE_UNITS,
    TIME_UNITS,
    has_percent_sign,
    numbers_in,
    unit_column,
    unit_named,
)
from nadirfit.trial.plausibility import near_one
from nadirfit.trial.rows import BASELINE_FLAGS, lesions_by_name
from nadirfit.trial.table import Column
from nadirfit.trial.times import unit_shown

_NOT_SIZE = r"^(?!.*(change|chg|pct|percent|%|base|\bbl\b|nadir|short|unit|\bid\b|number))"
_SIZES = (
    "^(aval|trstresn)$",
    rf"{_NOT_SIZE}.*(\b(sld|sod|sodiam|sumdiam)\b|sum.*diam)",
    rf"{_NOT_SIZE}.*(diam|size|burden|\b(mm|cm|ld|ts|sum)\b|^trorres$)",
    "^(dv|y|obs|observation|value|result|measurement)$",
)
_CHANGES = ("^pchg$", r"^(?!.*(best|nadir)).*(change|chg|pct|percent|%|\bcfb\b)")
_NOT_SCAN = r"^(?!.*\b(pfs|os|start|rand\w*|death|birth|age)\b)"
_TIMES = (
    "^(ady|trdy)$",
    rf"{_NOT_SCAN}.*\b(study ?day|days?|time|weeks?|wks?|months?|years?|t|tafd|dy)\b",
    "^(adt|trdtc)$",
    rf"{_NOT_SCAN}.*(date|dtc?$|time|day|week|month)",
)
_BASELINES = (
    r"base.*(sld|size|sum|diam)|(sld|size|sum).*(base|\bbl\b|0)|^(bsld|base(line)?)$",
    "sld|size",
)
_UNITS = ("days", "weeks", "months", "years")
# Trials scan every six to twelve weeks.
USUAL_GAP_DAYS = 60


def measure_columns(found: Found) -> tuple[list[Column], list[Column], list[Column]]:
    """The columns that could be the scans' times, sizes and changes, best first."""

    def is_value(column: Column) -> bool:
        of_endpoint = column.name.upper() == "AVAL" and found.table.first("CNSR")
        return is_number(column) and found.varies(column) and not of_endpoint

    sizes, changes = found.columns(_SIZES, is_value), found.columns(_CHANGES, is_value)
    signed = [column for column in sizes if np.mean(numbers_in(column) < 0) > 0.1]
    taken = {column.name for column in sizes + changes}
    times = found.columns(_TIMES, lambda c: (is_number(c) or is_date(c)) and found.varies(c))
    sizes = [column for column in sizes if column.name not in {c.name for c in signed}]
    return [column for column in times if column.name not in taken], sizes, changes + signed


def lesion_column(found: Found) -> Column | None:
    """The column of lesions, where the rows are lesions and hold no parameter of sums."""
    table = found.table
    if table.first("TRLNKID") and table.first("PARAMCD", "TRTESTCD"):
        return lesions_by_name(table)
    column = table.first(*LESION_NAMES)
    return column if column and found.varies(column) else None


def _change(options: list[Column]) -> Entries:
    column = options[0]
    values = abs(numbers_in(column)[~has_percent_sign(column)])
    if len(values := values[values > 0]) and np.mean(values <= 1.5) >= 0.85:
        why = "a fraction, so -0.3 is a 30% fall; else `percent_change`"
        return {"change": named(options, why)}
    why = "in percent, so -30 is a 30% fall; else `change`"
    return {"percent_change": named(options, why, ["PCHG"])}


def values(
    found: Found, time: Column, sizes: list[Column], changes: list[Column], patients: list[Found]
) -> Entries:
    """The sizes, with their unit and baseline; or the changes, if the sizes have no baseline."""
    table, ids = found.table, found.table.ids
    early = is_date(time) or len(set(ids[numbers_in(time) <= 1])) > len(set(ids)) / 2
    based = early or table.first(*BASELINE_FLAGS, "BASE")
    if not sizes or (changes and not based):
        return _change(changes)
    column, others = sizes[0], sizes + changes
    entries = {"size": named(others, "the diameters", ["AVAL", "TRSTRESN"])}
    if not (unit_column(table, column, SIZE_UNITS) or unit_named(column.name, SIZE_UNITS)):
        typical = np.nanmedian(numbers_in(column))
        least = 8 if lesion_column(found) else 15
        unit, other = ("mm", "cm") if typical >= least else ("cm", "mm")
        entries["size_unit"] = guess(unit, f"a typical size is {typical:.3g}", [other])
    bases = [
        base
        for each in (found, *patients)
        for base in each.columns(_BASELINES, is_number)
        if not each.varies(base)
    ]
    if bases and not based:
        entries["baseline"] = named(bases, "the size at baseline, as few scans are at the start")
    return entries


def _stated(found: Found, column: Column) -> Entry | None:
    if shown := unit_shown(found.table, column, numbers_in(column), Ledger()):
        return Entry(*shown)
    unit = unit_named(words(column.name), TIME_UNITS)
    return Entry(unit, "its name says so") if unit else None


def _visits(found: Found, time: Column) -> pd.DataFrame:
    """The distinct times after the start of the rows that are not doses."""
    visits = pd.DataFrame({"id": found.table.ids, "time": numbers_in(time)})
    if other := found.table.first("MDV", "EVID"):
        visits = visits[~(numbers_in(other) > 0)]
    return visits[visits["time"] > 0].drop_duplicates().sort_values("time")


def scan_unit(found: Found, time: Column) -> Entry:
    """The unit that the file states, or else that under which scans come as often as is usual."""
    if stated := _stated(found, time):
        return stated
    visits = _visits(found, time)
    gaps = visits.groupby("id")["time"].diff().fillna(visits["time"])
    # Weighted by length, so that the days between one visit's lesions do not count.
    gaps = gaps.sort_values()
    gap = gaps[gaps.cumsum() >= gaps.sum() / 3].iloc[0] if len(gaps) else USUAL_GAP_DAYS
    unit, *others = sorted(DAYS, key=lambda u: abs(np.log(gap * DAYS[u] / USUAL_GAP_DAYS)))
    return guess(unit, f"scans would then be about {gap * DAYS[unit] / 7:.2g} weeks apart", others)


def pfs_unit(found: Found, time: Column, scans: tuple[Found, Column, str] | None) -> Entry:
    """The unit that the file states, or else that under which PFS ends near the last scans."""
    if stated := _stated(found, time):
        return stated
    pfs = pd.Series(numbers_in(time)).groupby(found.table.ids).max()
    pfs, ratios = pfs[pfs > 0], pd.Series(dtype=float)
    if scans:
        last = _visits(*scans[:2]).groupby("id")["time"].max() * DAYS[scans[2]]
        ratios = (last / pfs).dropna()

    def misfit(unit: str) -> tuple[float, float]:
        if len(ratios):
            each = ratios.to_numpy() / DAYS[unit]
            return -near_one(each), abs(np.log(np.median(each)))
        return 0, abs(np.log(pfs.median() * DAYS[unit] / DAYS["months"] / 6))

    unit, *others = sorted(DAYS if scans and scans[2] == "hours" else _UNITS, key=misfit)
    why = f"the median time would then be {pfs.median() * DAYS[unit] / DAYS['months']:.3g} months"
    return guess(unit, why + ", near the last scans" * bool(len(ratios)), others)
