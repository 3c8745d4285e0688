"""CSV and TSV, with any usual separator."""

import csv
import io
import itertools
from collections.abc import Iterator, Set

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.encoding import to_utf8
from nadirfit.trial.formats.records import HEADER_WITHIN, find_header, is_blank, positions
from nadirfit.trial.table import Grid, row_list

_SEPARATORS = ",;\t|"


def _lines(raw: bytes, file: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    while line := stream.readline(limits.MAX_LINE + 1):
        limits.within(file, len(line), limits.MAX_LINE, "characters in one line")
        yield line.removesuffix("\x1a")  # the end-of-file mark of DOS


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _layout(top: list[str], wanted: Set[str]) -> tuple[str, int]:
    """The separator, and the number of lines above the header."""
    found = {
        separator: find_header(
            [_split(line, separator)[: limits.MAX_COLUMNS] for line in top], wanted
        )
        for separator in _SEPARATORS
    }
    separator = max(found, key=lambda key: found[key][0])
    return separator, found[separator][1]


def read_delimited(raw: bytes, file: str, stated: str | None, wanted: Set[str]) -> Grid:
    """The wanted columns. A row's number is its line in the file."""
    raw, guessed = to_utf8(raw, file, stated)
    limits.within(file, max(map(raw.count, (b"\n", b"\r"))) - 1, limits.MAX_ROWS, "rows")
    lines = _lines(raw, file)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    separator, above = _layout(top, wanted)
    reader = csv.reader(
        itertools.chain(top[above:], lines), delimiter=separator, skipinitialspace=True
    )
    rows: list[int] = []
    odd: dict[str, list[int]] = {"long": [], "short": [], "open": []}
    padded, line = False, above + 1
    try:
        header = next(reader, [])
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
    warnings = _check_rows(file, odd, padded, width)
    return Grid(header, cells, rows, separator == ";", guessed, warnings)


def _swallows_rows(record: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines is really whole rows, after a stray quotation mark."""
    later = (line for cell in record for line in cell.splitlines()[1:])
    return any(line.count(separator) >= max(width - 1, 1) for line in later)


def _check_rows(file: str, odd: dict[str, list[int]], padded: bool, width: int) -> tuple[str, ...]:
    problems = {
        "open": "a quotation mark is left open, so the rows below fall into one cell. Close it.",
        "long": f"more cells than the header's {width}. Name every column, and put quotation "
        "marks around a value that holds the separator, such as a decimal comma.",
        "short": f"fewer cells than the header's {width}. Complete the row, or remove it if it "
        "is a note.",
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
