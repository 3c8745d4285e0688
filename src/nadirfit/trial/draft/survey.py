"""The tables in a user's files, and their columns by what their names suggest."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from nadirfit.errors import InputError
from nadirfit.plan.data import Source
from nadirfit.trial.dates import looks_like_dates
from nadirfit.trial.draft.entries import Entries, Entry, guess
from nadirfit.trial.formats import read_file, table_names
from nadirfit.trial.numbers import looks_numeric
from nadirfit.trial.selection import choices
from nadirfit.trial.status import holds
from nadirfit.trial.table import Column, Table, fold, tabulate, varies

# Enough to tell a header from the title above it.
_COMMON = {
    *("usubjid", "subjid", "studyid", "id", "patient", "subject", "aval", "paramcd", "time", "dv"),
    *("day", "week", "date", "visit", "pfs", "event", "status", "sld", "size", "arm", "age", "sex"),
}
_DOCUMENTS = (".md", ".pdf", ".docx", ".html", ".xml", ".yml", ".py", ".R", ".sas", ".log")
_IDS = (
    "^usubjid$",
    r"^(id|subjid|(pat(ient)?|pt|subj(ect)?|participant) ?(id|no|nr|num\w*|code)?)$",
)
_LOOSE_IDS = (r"^(?!.*(study|site|lesion|lnk|grp|eval|inv|dv|ev)).*(\bid\b|id$|patient|subject)",)


@dataclass(frozen=True)
class Found:
    """A table, with its likeliest column of ids, and the keys that open it."""

    table: Table
    source: Entries

    def varies(self, column: Column) -> bool:
        """Whether any patient has several values in the column."""
        return bool(varies(self.table.ids, column).any())

    def columns(self, patterns: Iterable[str], test: Callable[[Column], bool]) -> list[Column]:
        """The columns that pass `test`, best first, as their names match earlier `patterns`."""
        return [c for c in ranked(self.table, patterns) if c.name != self.table.id.name and test(c)]

    def narrowed(self, kind: str, lesions: bool = False) -> tuple["Found", Entries]:
        """The rows of the likeliest parameter and reader, and the `where` that chooses them."""
        table, where, reasons = replace(self.table, kind=kind), {}, []
        while open_ := choices(table, lesions):
            column, likely = open_[0]
            name, value = likely or (column.name, column.distinct()[0])
            others = [other for other in column.distinct() if other != value]
            reasons.append(guess(None, f"one {column.name}", others).why)
            where[name] = value
            keep = holds(table.first(name) or column, [value])
            source = table.source.model_copy(update={"where": where})
            table = replace(table.take(keep), source=source)
        entries = {"where": guess(where, "; ".join(reasons))} if where else {}
        return replace(self, table=table), entries


def words(name: str) -> str:
    """A name as lower-case words: ``pfsTime_months`` is ``pfs time months``."""
    return " ".join(re.findall(r"[^\W_]+|%", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def ranked(table: Table, patterns: Iterable[str]) -> list[Column]:
    """The filled columns whose names match a pattern, in the order of the patterns."""
    filled = [column for column in table.columns if not column.blank.all()]
    found = (c for pattern in patterns for c in filled if re.search(pattern, words(c.name)))
    return list({column.name: column for column in found}.values())


def is_date(column: Column) -> bool:
    """Whether most cells are dates."""
    return looks_like_dates(column)[~column.blank].mean() > 0.5


def is_number(column: Column) -> bool:
    """Whether most cells are numbers."""
    return looks_numeric(column)[~column.blank].mean() > 0.5 and not is_date(column)


def named(options: list[Column], why: str, standard: Iterable[str] = ()) -> Entry:
    """The first of `options`: a guess, unless it has one of CDISC's `standard` names."""
    first, *others = (column.name for column in options)
    return Entry(first) if first.upper() in standard else guess(first, why, others)


def _relative(path: Path, folder: Path) -> str:
    """From the project, unless the two share no folder and so would not be moved together."""
    path, folder = path.resolve(), folder.resolve()
    shared = path.parts[:2] == folder.parts[:2]
    return Path(os.path.relpath(path, folder) if shared else path).as_posix()


def _tables(path: Path, folder: Path) -> Iterator[Found]:
    sheets = table_names(path, path.name)
    for sheet in sheets if len(sheets) > 1 else [None]:
        source = Source(sheet=sheet)
        header = read_file(path, path.name, source, _COMMON).header
        grid = read_file(path, path.name, source, {fold(name) for name in header} - {""})
        table = tabulate(grid, "patients", path.name + f", {sheet}" * bool(sheet), source)
        if len(table) and len(table.columns) > 1:
            entries = {"file": Entry(_relative(path, folder))}
            entries |= {"sheet": Entry(sheet)} if sheet else {}
            ids = ranked(table, _IDS + _LOOSE_IDS) or table.columns
            yield Found(replace(table, id=ids[0]), entries)


def survey(paths: Iterable[Path], folder: Path) -> tuple[list[Found], list[str]]:
    """The tables in files and folders; and why any file in a folder was passed over."""
    found: list[Found] = []
    skipped, seen = [], set()
    for given in paths:
        if not given.exists():
            raise InputError(f"{given}: there is no such file. Correct the path after --from.")
        inside = [p for p in given.glob("[!.~]*") if p.is_file() and p.suffix not in _DOCUMENTS]
        for path in sorted(inside) if given.is_dir() else [given]:
            if path.resolve() in seen:
                continue
            seen.add(path.resolve())
            try:
                if not (tables := list(_tables(path, folder))):
                    raise InputError(f"{path}: has no rows of data under a header. Leave it out.")
            except InputError:
                if not inside:
                    raise
                skipped.append(f"{path.name} was not read as a table.")
            else:
                found += tables
    return found, skipped
