"""Formats whose columns have types: DataFrames, Parquet and SAS."""

import datetime
import io
import re
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.encoding import decode_cells
from nadirfit.trial.formats.records import positions
from nadirfit.trial.table import Grid

_SAS_EPOCH = datetime.datetime(1960, 1, 1)
# SAS's formats of a count of seconds, and of a count of days.
_SAS_MOMENT = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DTDATE|([BE]|IS)8601D[TNZX]")
_SAS_DATE = re.compile(
    r"(DATE|WEEKDAT[EX]|WORDDAT[EX]|NLDATE|JULIAN|MONYY|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?"
    r"|([BE]|IS)8601DA)[\d.]*$"
)


def _cells(series: pd.Series) -> Sequence[Any]:
    if str(series.dtype).lower() in ("float32", "float[pyarrow]"):
        # By way of its shortest text, so that 0.1 does not become 0.10000000149.
        return [float(str(cell)) for cell in series.to_numpy(np.float32, na_value=np.nan)]
    return series.astype(object).tolist()


def _grid(header: Sequence[str], kept: Sequence[int], frame: pd.DataFrame) -> Grid:
    cells = {at: _cells(frame.iloc[:, number]) for number, at in enumerate(kept)}
    return Grid(header, cells, range(1, len(frame) + 1))


def read_frame(frame: pd.DataFrame, file: str, wanted: Set[str]) -> Grid:
    """The wanted columns, among which a named index counts. Rows are numbered from 1."""
    limits.check_shape(file, *frame.shape)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=named) if named else frame
    header = [str(name) for name in frame.columns]
    kept = positions(header, wanted)
    filled = frame.notna().any(axis=1).to_numpy()
    grid = _grid(header, kept, frame.iloc[filled, kept])
    return replace(grid, rows=(np.flatnonzero(filled) + 1).tolist())


def read_parquet(raw: bytes, file: str, wanted: Set[str]) -> Grid:
    """The wanted columns of a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    source = pq.ParquetFile(pa.BufferReader(raw))
    header, about = source.schema_arrow.names, source.metadata
    limits.check_shape(file, about.num_rows, len(header))
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.check_expansion(file, size)
    kept = [at for at in positions(header, wanted) if not source.schema_arrow.types[at].num_fields]
    names = [header[at] for at in kept]
    # As dictionaries, a long text that is repeated on every row is held once.
    table = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=names).read(names)
    for at, column in enumerate(table.columns):
        if pa.types.is_date(column.type):  # as text, since Python has no date beyond 9999
            table = table.set_column(at, names[at], column.cast(pa.string()))
    return _grid(header, kept, table.to_pandas(ignore_metadata=True, integer_object_nulls=True))


def _sas_cells(series: pd.Series, form: str, as_bytes: bool) -> list[Any]:
    """A column's cells. A number that is no date, in a column of dates, stays a number."""
    seconds = 1 if _SAS_MOMENT.match(form) else 86400 if _SAS_DATE.match(form) else None

    def value(cell: Any) -> Any:
        if isinstance(cell, str):
            return cell.encode("latin-1") if as_bytes else cell
        try:
            return _SAS_EPOCH + datetime.timedelta(seconds=cell * seconds) if seconds else cell
        except (OverflowError, ValueError):
            return cell

    return [value(cell) for cell in series.tolist()]


def _check_whole_rows(raw: bytes, file: str, width: int) -> None:
    """Only blanks may follow a transport file's last row. Version 8 also counts its rows."""
    start = raw.index(b"HEADER RECORD*******OBS") + 80
    rows, rest = divmod(len(raw) - start, width)
    stated = raw[start - 32 : start - 17].strip()
    if raw[len(raw) - rest :].strip(b" \0") or (stated.isdigit() and rows < int(stated)):
        raise InputError(f"{file}: is cut short: it ends before its last row does. Copy it again.")


def read_sas(
    raw: bytes, file: str, transport: bool, encoding: str | None, wanted: Set[str]
) -> Grid:
    """The wanted columns of a SAS transport (XPT) or sas7bdat file."""
    import pyreadstat

    if transport and len(raw) % 80:
        raise InputError(f"{file}: is cut short: an XPT file is 80-byte records. Copy it again.")
    if transport and raw.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{file}: holds several data sets. Export each to a file of its own.")
    read: Any = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat

    def parse(as_bytes: bool) -> Grid:
        # Latin-1 lets every byte through, for Python to decode: ReadStat knows other encodings by
        # other names, or not at all.
        options = {"encoding": "ISO-8859-1" if as_bytes else None}
        _, about = read(io.BytesIO(raw), metadataonly=True, **options)
        header = about.column_names
        if transport:
            _check_whole_rows(raw, file, sum(about.variable_storage_width.values()))
        limits.check_shape(file, about.number_rows or 0, len(header))
        spelt = [name.encode("latin-1") if as_bytes else name for name in header]
        shown = decode_cells({0: spelt}, file, encoding)[0][0]
        names = {at: header[at] for at in positions(shown, wanted) or [0]}
        frame, _ = read(
            io.BytesIO(raw),
            usecols=list(names.values()),
            row_limit=limits.MAX_ROWS + 1,
            disable_datetime_conversion=True,
            **options,
        )
        limits.check_shape(file, *frame.shape)
        forms = {name: (form or "").upper() for name, form in about.original_variable_types.items()}
        columns = {at: _sas_cells(frame[name], forms[name], as_bytes) for at, name in names.items()}
        cells, guessed = decode_cells(columns, file, encoding)
        return Grid(shown, cells, range(1, len(frame) + 1), guessed_encoding=guessed)

    try:
        return parse(as_bytes=encoding is not None)
    except (UnicodeError, pyreadstat.ReadstatError):
        if encoding or not transport:
            raise
    return parse(as_bytes=True)  # a transport file does not say what its encoding is
