"""Excel workbooks (xlsx)."""

import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Set
from typing import Any
from xml.etree import ElementTree

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.records import HEADER_WITHIN, choose_table, is_blank, positions
from nadirfit.trial.table import Grid, Percentage

# The reference of a cell that is not closed at once, and so may hold a value.
_CELL = re.compile(
    rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Z]{1,7})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_SHARED = re.compile(rb"""\bt=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,12})<""")


def _check_size(raw: bytes, file: str) -> None:
    """Refuse what would fill the memory: a sheet is laid out densely, and its text is copied."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        if not any(member.filename.lower() == "xl/workbook.xml" for member in members):
            raise InputError(
                f"{file}: is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx."
            )
        limits.check_expansion(file, sum(member.file_size for member in members))
        lengths: list[int] = []
        uses: Counter[bytes] = Counter()
        for member in members:
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            if "sharedstrings" in member.filename.lower():
                lengths = [len(item) for item in re.split(rb"<(?:\w+:)?si\b", content)[1:]]
                continue
            uses.update(match[1] for match in _SHARED.finditer(content))
            height, letters = 0, set()
            for match in _CELL.finditer(content):
                letters.add(match[1])
                height = max(height, int(match[2]))
            width = max(map(_column_number, letters), default=0)
            limits.check_shape(file, height - 1, width)
            limits.within(file, height * width, limits.MAX_SHEET_CELLS, "cells in one sheet")
    text = sum(count * lengths[int(at)] for at, count in uses.items() if int(at) < len(lengths))
    limits.check_expansion(file, text)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _percent_cells(raw: bytes, sheet: str) -> set[tuple[int, int]]:
    """The row, from 1, and the column, from 0, of each cell that is shown as a percentage."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {name.lower(): name for name in archive.namelist()}

        def elements(part: str, path: str) -> list[dict[str, str]]:
            if part not in parts:
                return []
            found = ElementTree.fromstring(archive.read(parts[part])).iterfind(path)
            return [{key.rpartition("}")[2]: v for key, v in item.items()} for item in found]

        formats = {"9", "10"} | {  # the two built in, and those with a % that is not quoted
            item["numFmtId"]
            for item in elements("xl/styles.xml", "{*}numFmts/*")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", item["formatCode"])
        }
        styles = enumerate(elements("xl/styles.xml", "{*}cellXfs/*"))
        percent = {b"%d" % at for at, style in styles if style.get("numFmtId") in formats}
        if not percent:
            return set()
        link = next(
            s["id"] for s in elements("xl/workbook.xml", "{*}sheets/*") if s["name"] == sheet
        )
        target = next(
            r["Target"] for r in elements("xl/_rels/workbook.xml.rels", "*") if r["Id"] == link
        )
        content = archive.read(parts[posixpath.join("/xl", target)[1:].lower()])
    return {
        (int(cell[2]), _column_number(cell[1]) - 1)
        for cell in _CELL.finditer(content)
        if (style := _STYLE.search(cell[0])) and style[1] in percent
    }


def _open(raw: bytes, file: str) -> tuple[Any, list[str]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    _check_size(raw, file)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return book, [item.name for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]


def sheet_names(raw: bytes, file: str) -> list[str]:
    """The workbook's sheets of cells."""
    return _open(raw, file)[1]


def read_workbook(raw: bytes, file: str, sheet: str | None, wanted: Set[str]) -> Grid:
    """The wanted columns of the named sheet, or of the only sheet that has such columns."""
    book, names = _open(raw, file)
    tops = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
        for name in names
    }
    name, above, warnings = choose_table(file, tops, sheet, wanted, "sheet")
    if name is None:
        return Grid([], {}, [])
    header, *body = book.get_sheet_by_name(name).to_python(skip_empty_area=False)[above:]
    records = {row: cells for row, cells in enumerate(body, above + 2) if not is_blank(cells)}
    percent = _percent_cells(raw, name)
    columns = {
        at: [
            Percentage(cell)
            if (row, at) in percent and isinstance(cell := cells[at], float)
            else cells[at]
            for row, cells in records.items()
        ]
        for at in positions(header, wanted)
    }
    return Grid([str(heading) for heading in header], columns, list(records), warnings=warnings)
