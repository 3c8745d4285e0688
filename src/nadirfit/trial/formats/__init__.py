"""A file in any supported format to a grid of cells. Its first bytes, not its name, say which."""

import contextlib
from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path

from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.plan.data import Source
from nadirfit.trial.formats import limits, r_data
from nadirfit.trial.formats.compression import expand
from nadirfit.trial.formats.dataset_json import read_dataset_json
from nadirfit.trial.formats.delimited import read_delimited
from nadirfit.trial.formats.encoding import to_utf8
from nadirfit.trial.formats.typed import read_parquet, read_sas
from nadirfit.trial.formats.workbook import read_workbook, sheet_names
from nadirfit.trial.table import Grid

_SAS7BDAT = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"**COMPRESSED**": "a SAS CPORT file, not a transport (XPORT) file",
    b"$FL": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def _content(path: Path, file: str) -> bytes:
    if not path.is_file():
        beside = [item.name for item in path.parent.glob("*") if item.is_file()]
        hint = suggest(path.name, sorted(beside)) if beside else ""
        raise InputError(
            f"{file}: there is no such file in {path.parent}. Correct `file`. {hint}".strip()
        )
    limits.within(file, path.stat().st_size, limits.MAX_BYTES, "bytes")
    return expand(path.read_bytes(), file)


def _parse(raw: bytes, file: str, source: Source, wanted: Set[str]) -> Grid:
    if raw.startswith(b"PK\3\4"):
        return read_workbook(raw, file, source.sheet, wanted)
    if r_data.MARK.match(raw):
        return r_data.read_r(raw, file, source.sheet, source.encoding, wanted)
    for mark, what in _UNSUPPORTED.items():
        if raw.startswith(mark):
            raise InputError(f"{file}: is {what}. Save the table as CSV, xlsx, Parquet or SAS XPT.")
    if source.sheet is not None:
        raise InputError(f"{file}: is not a workbook or an R file. Remove `sheet` from the plan.")
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return read_parquet(raw, file, wanted)
    if (transport := raw.startswith(b"HEADER RECORD*******LIB")) or raw.startswith(_SAS7BDAT):
        return read_sas(raw, file, transport, source.encoding, wanted)
    if raw[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[{", b"[\n")):
        limits.within(file, len(raw), limits.MAX_EXPANDED_BYTES, "bytes of JSON")
        text, guessed = to_utf8(raw, file, source.encoding)
        return replace(read_dataset_json(text.decode(), file, wanted), guessed_encoding=guessed)
    return read_delimited(raw, file, source.encoding, wanted)


def read_file(path: Path, file: str, source: Source, wanted: Set[str]) -> Grid:
    """The columns of `path` whose folded names are in `wanted`. Messages call it `file`."""
    with _explained(file):
        return _parse(_content(path, file), file, source, wanted)


def table_names(path: Path, file: str) -> list[str]:
    """The sheets or data frames that `sheet` can name; none in a format of one table."""
    with _explained(file):
        raw = _content(path, file)
        if raw.startswith(b"PK\3\4"):
            return sheet_names(raw, file)
        return r_data.frame_names(raw, file) if r_data.MARK.match(raw) else []


@contextlib.contextmanager
def _explained(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except PermissionError as error:
        raise InputError(
            f"{file}: cannot be opened ({error.strerror}). Close it in other programs, and check "
            "its permissions."
        ) from error
    # Each library has errors of its own for a damaged file, and a Rust panic is no `Exception`.
    except BaseException as error:
        raise InputError(
            f"{file}: is damaged or cut short: {quote(error)}. Copy or export it again."
        ) from error
