"""Text in any usual encoding to UTF-8."""

import codecs
import re
from collections.abc import Mapping, Sequence
from typing import Any

from nadirfit.errors import InputError
from nadirfit.plan.parse import mixed_text

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ACCENT_IN_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]")


def _evident(raw: bytes, stated: str | None) -> str | None:
    """What the byte-order mark says, else the plan, else the zero bytes of UTF-16."""
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = (
        0 in part and part.count(0) > len(part) / 2 for part in (raw[:200:2], raw[1:200:2])
    )
    return stated or ("utf-16-be" if even else "utf-16-le" if odd else None)


def to_utf8(raw: bytes, file: str, stated: str | None) -> tuple[bytes, bool]:
    """The text in UTF-8, and whether Windows-1252 had to be assumed."""
    if raw.isascii() and b"\0" not in raw[:200] and stated is None:
        return raw, False
    evident = _evident(raw, stated)
    try:
        try:
            return raw.decode(evident or "utf-8").encode(), False
        except UnicodeError:
            if evident:
                raise
        text = mixed_text(raw) if _ACCENT_IN_UTF8.search(raw) else raw.decode("cp1252")
        return text.encode(), True
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{file}, row {line}: is not text in {evident or 'UTF-8 or Windows-1252'}. If it is "
            "text, name its `encoding` in the plan; if not, save it as CSV, xlsx, Parquet or XPT."
        ) from error


def decode_cells(
    columns: Mapping[int, Sequence[Any]], file: str, stated: str | None
) -> tuple[dict[int, list[Any]], bool]:
    """The columns with their bytes as text, and whether Windows-1252 had to be assumed."""
    raw = {cell for cells in columns.values() for cell in cells if isinstance(cell, bytes)}
    for name in [stated] if stated else ["utf-8", "cp1252"]:
        decoder = codecs.getincrementaldecoder(name)
        try:
            # Not as final, because SAS cuts text to its width even inside a character.
            text = {cell: decoder().decode(cell, final=not stated) for cell in raw}
        except UnicodeError:
            continue
        decoded = {
            at: [text[cell] if isinstance(cell, bytes) else cell for cell in cells]
            for at, cells in columns.items()
        }
        return decoded, name != (stated or "utf-8")
    raise InputError(
        f"{file}: its text is not in {stated or 'UTF-8 or Windows-1252'}. Name its `encoding` in "
        "the plan, such as shift_jis, euc_jp or euc_kr."
    )
