"""R's .rds and .rda files. Nothing in them is run."""

import contextlib
import datetime
import re
import struct
import warnings
import zoneinfo
from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.encoding import decode_cells
from nadirfit.trial.formats.records import ROW_NAMES, choose_table, positions
from nadirfit.trial.table import Grid

MARK = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]\0\0[\0\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n")

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_CHAR, _LATIN1 = 9, 1 << 2  # the type of a string, and its flag


def _xdr_parser(body: memoryview, ways: Any, file: str) -> Any:
    """The library's parser of R's usual format, made to parse each distinct string once.

    A trial's columns repeat a few strings, and an object for each cell takes eight times as long.
    """
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def _parse_vector_value(self, *context: Any) -> list[Any]:  # type: ignore[override]
            count, items = self.parse_int(), []
            limits.within(file, count, limits.MAX_ROWS, "rows")
            at, known = self.file.tell(), dict[bytes, Any]()
            for _ in range(count):
                text = b""
                if body[at + 3] == _CHAR:  # then its flags, its length and its bytes
                    length = max(struct.unpack_from(">i", body, at + 4)[0], 0)
                    text = bytes(body[at : at + 8 + length])
                if text and text in known:
                    at += len(text)
                else:
                    self.file.seek(at)
                    known[text], at = self.parse_R_object(*context), self.file.tell()
                items.append(known[text])
            self.file.seek(at)
            return items

    return Parser(body, expand_altrep=True, altrep_constructor_dict=ways)


def _parse(raw: bytes, file: str) -> Any:
    from rdata import parser

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # R keeps 1:n as three numbers
            limits.within(file, int(state.value[0]), limits.MAX_ROWS, "rows")
            return expand(state)

        return checked

    ways = dict(parser.DEFAULT_ALTREP_MAP)
    ways |= {name: bounded(way) for name, way in ways.items() if name.startswith(b"compact")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's name, which it is not told
        if start := re.match(rb"(RDX[23]\n)?X\n", raw):
            # The quick way rests on the library's private names, which a release may change.
            with contextlib.suppress(ImportError, AttributeError, TypeError):
                return _xdr_parser(memoryview(raw)[start.end() :], ways, file).parse_all().object
        return parser.parse_data(raw, altrep_constructor_dict=ways).object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The items of a list of pairs: an object's attributes, or the objects of an .rda."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode("utf-8", "replace"), node.value[0]
        node = node.value[1]


def _strings(node: Any) -> list[Any]:
    """Text that is marked as Latin-1; otherwise its bytes. None is NA."""
    return [
        item.value.decode("cp1252", "replace")
        if item.value and item.info.gp & _LATIN1
        else item.value
        for item in node.value
    ]


def _words(node: Any, attribute: str) -> list[str]:
    found = dict(_pairs(node.attributes)).get(attribute)
    strings = _strings(found) if found and found.info.type.name == "STR" else []
    return [s if isinstance(s, str) else (s or b"").decode("utf-8", "replace") for s in strings]


def _frames(raw: bytes, file: str) -> dict[str, Any]:
    """The data frames by name, with those in a list."""
    root, frames = _parse(raw, file), dict[str, Any]()
    for name, node in list(_pairs(root)) or [("", root)]:
        inner = []
        if node.info.type.name == "VEC" and "data.frame" not in _words(node, "class"):
            names = _words(node, "names") or map(str, range(1, len(node.value) + 1))
            inner = [(f"{name}${n}".lstrip("$"), x) for n, x in zip(names, node.value, strict=True)]
        frames |= {n: x for n, x in inner or [(name, node)] if "data.frame" in _words(x, "class")}
    if not frames:
        raise InputError(f"{file}: holds no data frame. Save the table with saveRDS().")
    return frames


def frame_names(raw: bytes, file: str) -> list[str]:
    """The names by which `sheet` chooses among the file's data frames."""
    return list(_frames(raw, file))


def _day(seconds: float, zone: datetime.tzinfo) -> Any:
    try:
        return (_EPOCH + datetime.timedelta(seconds=seconds)).astimezone(zone).date()
    except (OverflowError, ValueError):  # NA, or no date at all
        return seconds


def _cells(node: Any) -> list[Any] | None:
    """A column's values; None if it is not a plain vector."""
    kind, classes = node.info.type.name, _words(node, "class")
    if kind == "STR":
        return _strings(node)
    if kind not in ("INT", "REAL", "LGL"):
        return None
    values = np.ma.asarray(node.value)
    if "integer64" in classes:
        values = np.ma.masked_equal(values.data.view(np.int64), np.iinfo(np.int64).min)
    cells = values.tolist()
    if "factor" in classes:
        levels = dict(enumerate(_strings(dict(_pairs(node.attributes))["levels"]), 1))
        return [None if cell is None else levels[cell] for cell in cells]
    if "Date" in classes or "POSIXct" in classes:
        zone: datetime.tzinfo = datetime.UTC
        with contextlib.suppress(IndexError, KeyError, ValueError, OSError):
            zone = zoneinfo.ZoneInfo(_words(node, "tzone")[0])
        scale = 86400 if "Date" in classes else 1
        return [None if cell is None else _day(cell * scale, zone) for cell in cells]
    return cells


def read_r(
    raw: bytes, file: str, sheet: str | None, encoding: str | None, wanted: Set[str]
) -> Grid:
    """The wanted columns of the named data frame, or of the one that has such columns."""
    frames = _frames(raw, file)
    tops = {name: [_words(frame, "names")] for name, frame in frames.items()}
    name, _, remarks = choose_table(file, tops, sheet, wanted, "data frame")
    if name is None:
        return Grid([], {}, [])
    header, columns = tops[name][0], list(frames[name].value)
    rows = dict(_pairs(frames[name].attributes))["row.names"]
    count = len(rows.value)
    if rows.info.type.name == "STR":
        header, columns = [*header, ROW_NAMES], [*columns, rows]
    elif count == 2 and np.ma.is_masked(rows.value):  # R's short form of 1:n
        count = abs(int(rows.value[1]))
    limits.check_shape(file, count, len(header))
    found = {at: _cells(columns[at]) for at in positions(header, wanted)}
    plain = {at: cells for at, cells in found.items() if cells is not None and len(cells) == count}
    cells, guessed = decode_cells(plain, file, encoding)
    return Grid(header, cells, range(1, count + 1), guessed_encoding=guessed, warnings=remarks)
