"""A table as text, in which every cell knows the file, row and column it came from."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.common.spelling import listing, quote
from nadirfit.errors import InputError
from nadirfit.plan.data import Source

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Array = NDArray[np.float64]
Texts = NDArray[np.object_]
# What groups the rows: one array, such as the ids, or several.
Keys = NDArray[Any] | list[NDArray[Any]]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text as it is compared: without regard to letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold().split())


def among(texts: Iterable[object], known: Iterable[object]) -> Mask:
    """Which of `texts` are in `known`. NumPy's `isin` is quadratic for text."""
    known = set(known)
    return np.array([text in known for text in texts], dtype=bool)


def code(text: str) -> str:
    """A value as it is compared with the plan's: 1.0 is 1, and letter case does not count."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", fold(text))


def by_group(keys: Keys, values: NDArray[Any], how: str) -> NDArray[Any]:
    """For each row, a summary such as "max" of the values that share its key. NaN is skipped."""
    return pd.Series(values).groupby(keys).transform(how).to_numpy()


def varies(keys: Keys, column: "Column") -> Mask:
    """The rows of those groups, such as patients, in which the column holds several values."""
    codes = np.where(column.blank, np.nan, pd.factorize(column.text)[0])
    return by_group(keys, codes, "nunique") > 1


class Percentage(float):
    """A fraction that a spreadsheet shows as a percentage: -0.12, typed and seen as -12%."""


def row_list(rows: Sequence[int]) -> str:
    """The first few row numbers, for a message."""
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"


@dataclass(frozen=True)
class Grid:
    """What a format yields: every column's name, and the cells of those that were asked for."""

    header: Sequence[str]
    cells: Mapping[int, Iterable[Any]]
    rows: Sequence[int]
    semicolons: bool = False
    guessed_encoding: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rowwise:
    """A record whose arrays, and whose inner records, have an item for each row."""

    def take(self, index: Mask | Rows) -> Self:
        """The rows at `index`."""

        def taken(value: Any) -> Any:
            if isinstance(value, list):
                return [taken(item) for item in value]
            if isinstance(value, Rowwise):
                return value.take(index)
            return value[index] if isinstance(value, np.ndarray) else value

        return type(self)(**{name: taken(value) for name, value in vars(self).items()})


@dataclass(frozen=True)
class Column(Rowwise):
    """One column.

    Attributes
    ----------
    text
        Each cell, trimmed.
    stored
        Whether the file held the cell as a number, so that its decimal mark is not in doubt.
    blank
        Whether the cell is empty or holds one of the plan's `missing` words.
    decimal
        The decimal mark that the plan gives or the file's other cells show, if any.
    absent
        The column was not found. That is reported once, and its blank cells are not.
    """

    file: str
    name: str
    source: Source
    rows: Rows
    text: Texts
    stored: Mask
    blank: Mask
    decimal: str | None = None
    semicolons: bool = False
    absent: bool = False

    def distinct(self) -> list[str]:
        """The values that are not missing, sorted."""
        return sorted(set(self.text[~self.blank]))

    def map(self, function: Callable[[str], Any], dtype: type = object) -> NDArray[Any]:
        """`function` of each cell. It sees each distinct one once."""
        codes, distinct = pd.factorize(self.text)
        return np.array([function(text) for text in distinct], dtype)[codes]

    def matches(self, pattern: str) -> Mask:
        """Which cells, folded, hold the regular expression. The plan's `missing` words count."""
        return self.map(lambda text: bool(re.search(pattern, fold(text))), bool)

    def place(self, where: Mask | Rows | None = None) -> str:
        """The file, the rows at `where` and the column, as a message begins."""
        rows = [] if where is None else np.unique(self.rows[where]).tolist()
        return f"{self.file}, {f'{row_list(rows)}, ' * bool(rows)}column {quote(self.name)}"


@dataclass(frozen=True)
class Table(Rowwise):
    """The columns of one file that the plan may use.

    Attributes
    ----------
    kind
        Its key in the plan.
    id
        The column of patients' ids. It is absent until `ids.identify` has found it.
    joined
        The columns that another table adds.
    broken
        The file could not be read. That is reported once, and its missing columns are not.
    """

    kind: str
    file: str
    source: Source
    rows: Rows
    id: Column
    header: tuple[str, ...]
    columns: list[Column]
    joined: list[Column]
    broken: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ids(self) -> Texts:
        """Each row's patient."""
        return self.id.text

    @property
    def section(self) -> str:
        """Where the plan describes this table."""
        inner = {"subjects": "patients.subjects", "tumours": "scans.tumours"}
        return inner.get(self.kind, self.kind)

    def find(self, name: str) -> Column | None:
        """The column called `name` in any letter case; the table's own before those joined."""
        for columns in (self.columns, self.joined):
            alike = [column for column in columns if fold(column.name) == fold(name)]
            alike = [column for column in alike if column.name == name] or alike
            if any(list(column.text) != list(alike[0].text) for column in alike[1:]):
                raise InputError(
                    f"{alike[0].file}: columns {listing(column.name for column in alike)} could "
                    f"each be {quote(name)}, and they differ. Rename or remove all but one."
                )
            if alike:
                return alike[0]
        return None

    def first(self, *names: str) -> Column | None:
        """The first of the table's own columns with one of these names and any value."""
        columns = {fold(column.name): column for column in reversed(self.columns)}
        found = (columns.get(fold(name)) for name in names)
        return next((column for column in found if column and not column.blank.all()), None)

    def get(self, *names: str) -> Column:
        """As `first`, but with `nothing` in place of None."""
        return self.first(*names) or self.nothing()

    def nothing(self, name: str = "") -> Column:
        """A stand-in for a column that is not there, so that the other checks can go on."""
        return _absent(self.file, name, self.source, self.rows)


def _absent(file: str, name: str, source: Source, rows: Rows) -> Column:
    none, text = np.zeros(len(rows), bool), np.full(len(rows), "", object)
    return Column(file, name, source, rows, text, none, ~none, absent=True)


def cell_text(cell: Any) -> str:
    """One spelling for a value, whichever format and type it came in."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        return " ".join(cell.replace("\0", " ").split())
    if isinstance(cell, Percentage):
        return f"{cell * 100:.15g}%"
    if isinstance(cell, float | np.floating):
        if cell != cell:
            return ""
        return str(int(cell)) if -1e18 < cell < 1e18 and cell == int(cell) else str(cell)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, bytes):
        return cell_text(cell.decode("utf-8", "backslashreplace"))
    return str(cell)


_ZEROS = ("", ".0", ".00", ",0", ",00")
# Numbers whose one mark cannot be separating thousands.
_DECIMAL = re.compile(r"[-+\u2212]?(?![1-9]\d{0,2}[.,]\d{3}(?:\s?%)?$)\d+([.,])\d+(?:\s?%)?")


def tabulate(grid: Grid, kind: str, file: str, source: Source) -> Table:
    """The grid's cells as text."""
    missing = {"", *(word.casefold() for word in source.missing)}
    # A code such as 999 stands for no value as 999.0 too.
    missing |= {f"{code(word)}{end}" for word in missing if word[-1:].isdigit() for end in _ZEROS}
    rows = np.array(grid.rows, dtype=np.intp)
    header = tuple(cell_text(name) for name in grid.header)
    columns, marks = [], set()
    for position, values in grid.cells.items():
        cells = list(values)
        typed = {cell: cell_text(cell) for cell in {c for c in cells if isinstance(c, str)}}
        text = np.array([typed[c] if isinstance(c, str) else cell_text(c) for c in cells], object)
        stored = np.array([not isinstance(cell, str) for cell in cells], dtype=bool)
        blank = among(text, {cell for cell in set(text) if cell.casefold() in missing})
        marks |= {found[1] for cell in typed.values() if (found := _DECIMAL.fullmatch(cell))}
        columns.append(Column(file, header[position], source, rows, text, stored, blank))
    decimal = source.decimal or (marks.pop() if len(marks) == 1 else None)
    marked = [replace(c, decimal=decimal, semicolons=grid.semicolons) for c in columns]
    return Table(kind, file, source, rows, _absent(file, "", source, rows), header, marked, [])
