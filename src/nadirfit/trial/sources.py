"""Opening the plan's tables, from their files or from DataFrames."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from nadirfit.common.spelling import listing
from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.plan.data import Source
from nadirfit.trial import lesions, plausibility, rows, sizes, times
from nadirfit.trial.formats import read_file
from nadirfit.trial.formats.typed import read_frame
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.numbers import unit_columns
from nadirfit.trial.selection import ACCEPTED, OBSERVATIONS, PARAMETERS, READERS
from nadirfit.trial.table import Grid, Table, fold, tabulate

Given: TypeAlias = pd.DataFrame | str | Path | None

_USUAL = ("USUBJID", "AVAL", "CNSR", "ADY", "ADT", "STARTDT")
_COLUMN_KEYS = (
    *("id", "time", "start", "event", "censored", "arm", "size", "change", "percent_change"),
    *("baseline", "baseline_flag", "lesion", "visit", "short_axis"),
)


def _wanted(plan: Plan, kind: str, source: Source, covariates: Iterable[str]) -> set[str]:
    """The folded names of all columns that reading a table may use. No other is kept in memory."""
    patients, scans = plan.patients, plan.scans
    names: list[str | None] = [*_USUAL, *PARAMETERS, *READERS, *covariates, *source.where]
    names += [patients.id, patients.start]
    for section in (source, scans if kind == "scans" else patients):
        names += [getattr(section, key, None) for key in _COLUMN_KEYS]
    if kind == "tumours":
        names = [*lesions.TU_COLUMNS, *source.where, "USUBJID", source.id, scans.id]
    elif kind == "scans":
        names += [*(scans.partial or ()), *(scans.nodal or ()), *OBSERVATIONS, ACCEPTED, "BASE"]
        names += [*rows.COLUMNS, *lesions.COLUMNS, *plausibility.SCAN_COLUMNS]
        names += [*sizes.WORDS, *sizes.USUAL, *times.USUAL[kind], *times.USUAL_DATES[kind]]
        for name in filter(None, (scans.time, scans.size, *sizes.USUAL)):
            names += unit_columns(name)
    else:
        names += [*patients.where, *(patients.new_lesion or ()), scans.start, scans.baseline]
        names += [*plausibility.PATIENT_COLUMNS, *unit_columns(patients.time or "AVAL")]
        if os := patients.os:
            names += [os.time, os.event, os.censored, os.start, *os.where]
            names += unit_columns(os.time or "AVAL")
    return {fold(name) for name in names if name}


def open_tables(
    plan: Plan, given: Mapping[str, Given], covariates: list[str], new: bool, ledger: Ledger
) -> dict[str, Table]:
    """Each table by its key, from `given` or else from the plan's file."""
    sources: dict[str, Source] = {"patients": plan.patients, "scans": plan.scans}
    if given["subjects"] is not None or (plan.patients.subjects and not new):
        sources["subjects"] = plan.patients.subjects or Source()
    if plan.scans.tumours:
        sources["tumours"] = plan.scans.tumours
    tables = {}
    for kind, source in sources.items():
        if kind == "scans" and not plan.needs_scans and source.file is None and given[kind] is None:
            tables[kind] = _broken(kind, "the scans", source)
            continue
        wanted = _wanted(plan, kind, source, covariates)
        empty = kind == "scans" and (new or not plan.needs_scans)
        tables[kind] = _open(kind, source, given.get(kind), plan.folder, wanted, empty, ledger)
    return tables


def _broken(kind: str, name: str, source: Source) -> Table:
    return replace(tabulate(Grid([], {}, []), kind, name, source), broken=True)


def _open(
    kind: str,
    source: Source,
    given: Given,
    folder: Path,
    wanted: set[str],
    may_be_empty: bool,
    ledger: Ledger,
) -> Table:
    """If the table cannot be read: a fault, and no rows."""
    name = f"the {kind} DataFrame"
    try:
        if isinstance(given, pd.DataFrame):
            grid = read_frame(given, name, wanted)
        elif isinstance(given, str | Path) or (given is None and source.file):
            path = Path(given or source.file or "")
            # The name goes into reports, which must not tell where the files were kept.
            name = path.name if path.is_absolute() else path.as_posix()
            grid = read_file(path if given else folder / path, name, source, wanted)
        elif given is None:
            raise InputError(f"The plan gives no `file` for {kind}. Add it, or pass a DataFrame.")
        else:
            raise InputError(
                f"`{kind}` is a {type(given).__name__}. Pass a pandas DataFrame or a path."
            )
        if not grid.rows and not (may_be_empty and grid.header):
            so = ", so no scan can be modelled" * (kind == "scans")
            raise InputError(f"{name}: has no rows of data under a header{so}. Export it again.")
    except InputError as error:
        ledger.faults += error.faults
        return _broken(kind, name, source)
    table = tabulate(grid, kind, name, source)
    ledger.count(kind, "read", "", len(table))
    ledger.warnings += grid.warnings
    if grid.guessed_encoding:
        foreign = sorted({t for column in table.columns for t in column.text if not t.isascii()})
        if foreign:
            ledger.warnings.append(
                f"{name}: is not UTF-8, and was read as Windows-1252"
                f"{private(f', which gives {listing(foreign, 3)}')}. If that misspells it, name "
                "the `encoding` in the plan, such as shift_jis, euc_jp or euc_kr."
            )
    return table
