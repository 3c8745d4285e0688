"""Text with any usual separator: CSV, TSV, and the tables of R, NONMEM and Monolix."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Set
from typing import Any

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.encoding import to_utf8
from nadirfit.trial.formats.records import (
    HEADER_WITHIN,
    ROW_NAMES,
    find_header,
    is_blank,
    positions,
)
from nadirfit.trial.table import Grid, row_list

_SEPARATORS = ",;\t|"
_COMMENT = re.compile(r"(?i)^[#@] ?(?=(id|c)$)")


def _lines(raw: bytes, file: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    while line := stream.readline(limits.MAX_LINE + 1):
        limits.within(file, len(line), limits.MAX_LINE, "characters in one line")
        yield line.removesuffix("\x1a")  # the end-of-file mark of DOS


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":  # any run of blanks; write.table puts a backslash before a quotation mark
        spaced = (re.sub("[\t\xa0]", " ", line).strip(" \r\n") for line in lines)
        lines = (re.sub(r'\\"(?=\S|.*")', '""', line) + "\n" for line in spaced)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(_reader([line], separator), [])[: limits.MAX_COLUMNS]
    except csv.Error:
        return []


def _bare(header: list[str]) -> list[str]:
    """Without the mark by which NONMEM's tables make their header a comment."""
    return [_COMMENT.sub("", name) for name in header[:1]] + header[1:]


def _is_even(lines: list[str], separator: str) -> bool:
    """Whether every row has as many cells as the first, or every row has one more."""
    first, *rest = [len(_split(line, separator)) for line in lines if line.strip()] or [0]
    return first > 1 and set(rest) in ({first}, {first + 1})


def _layout(top: list[str], wanted: Set[str]) -> tuple[str, int]:
    """The separator, and the number of lines above the header."""

    def header(separator: str) -> tuple[tuple[int, int], int]:
        return find_header([_bare(_split(line, separator)) for line in top], wanted)

    found = {s: header(s) for s in _SEPARATORS if s == "," or any(s in line for line in top)}
    separator = max(found, key=lambda key: found[key][0])
    (hits, cells), above = found[separator]
    # Names and titles hold spaces too, so they separate only where nothing else does.
    if hits and separator != "\t":
        return separator, above
    (named, _), start = header(" ")
    even = _is_even(top[start:], " ")
    ragged = separator == "\t" and named > hits and not _is_even(top[above:], separator)
    unsplit = not hits and cells < 2
    spaces = (named and unsplit) or (even and (ragged or unsplit or (named and not hits)))
    return (" ", start) if spaces else (separator, above)


def _has_row_names(lines: list[str], separator: str) -> bool:
    """Whether each row begins with a name for which the header has no cell, as in write.table.

    A separator inside a value also gives a cell too many, so the first must look like a name.
    """
    header, *rows = [_split(line, separator) for line in lines if line.strip()] or [[]]
    if not rows or any(len(row) != len(header) + 1 for row in rows) or len(header) < 2:
        return False
    names, second = [row[0] for row in rows], [row[1] for row in rows]
    if len(set(names)) < len(names) or not any(row[-1].strip() for row in rows):
        return False
    if all(line.startswith('"') for line in lines if line.strip()):
        return True
    if not all(name.isdigit() for name in names):
        return False
    ids = not all(re.fullmatch(r"[-+]?\d+", cell) for cell in second) or (
        len(rows) > 2 and sorted(second, key=int) == second
    )
    return separator not in ", " or ids


def read_delimited(raw: bytes, file: str, stated: str | None, wanted: Set[str]) -> Grid:
    """The wanted columns. A row's number is its line in the file."""
    raw, guessed = to_utf8(raw, file, stated)
    limits.within(file, max(map(raw.count, (b"\n", b"\r"))) - 1, limits.MAX_ROWS, "rows")
    lines = _lines(raw, file)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    separator, above = _layout(top, wanted)
    reader = _reader(itertools.chain(top[above:], lines), separator)
    rows: list[int] = []
    odd: dict[str, list[int]] = {"long": [], "short": [], "open": []}
    padded, line = False, above + 1
    try:
        header = [ROW_NAMES] * _has_row_names(top[above:], separator) + _bare(next(reader, []))
        limits.check_shape(file, 0, len(header))
        while header and not header[-1].strip():
            header.pop()
        cells: dict[int, list[str]] = {at: [] for at in positions(header, wanted)}
        width, line = len(header), above + reader.line_num + 1
        for record in reader:
            row, line = line, above + reader.line_num + 1
            if is_blank(record):
                continue
            if line - row > 1 and _swallows_rows(record, separator, width):
                odd["open"].append(row)
            elif not is_blank(record[width:]):
                odd["long"].append(row)
            elif len(record) < width:
                odd["short"].append(row)
            else:
                padded = padded or not record[width - 1]
            rows.append(row)
            for at, column in cells.items():
                column.append(record[at] if at < len(record) else "")
    except csv.Error as error:
        raise InputError(
            f"{file}, row {line}: cannot be read ({error}). Close any quotation mark left open."
        ) from error
    # Between spaces an empty cell leaves no trace, so a short row may lack any of its cells.
    warnings = _check_rows(file, odd, padded or separator == " ", width)
    return Grid(header, cells, rows, separator == ";", guessed, warnings)


def _swallows_rows(record: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines is really whole rows, after a stray quotation mark."""
    later = (line for cell in record for line in cell.splitlines()[1:])
    return any(line.count(separator) >= max(width - 1, 1) for line in later)


def _check_rows(file: str, odd: dict[str, list[int]], padded: bool, width: int) -> tuple[str, ...]:
    problems = {
        "open": "a quotation mark is left open, so the rows below fall into one cell. Close it.",
        "long": f"more cells than the header's {width}. Name every column, one of row names too, "
        "and put quotation marks around a value that holds the separator, such as a decimal comma.",
        "short": f"fewer cells than the header's {width}. Complete the row, with NA for an "
        "empty cell, or remove it if it is a note.",
    }
    found = {
        kind: f"{file}, {row_list(rows)}: {problems[kind]}" for kind, rows in odd.items() if rows
    }
    # Some programs leave off the empty cells that end a row, and then they do so on every row.
    if set(found) == {"short"} and not padded:
        return (f"{found['short']} The cells at the end were read as empty.",)
    if found:
        raise InputError(*found.values())
    return ()
