"""Formats whose columns have types: DataFrames, Parquet and SAS."""

import io
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits
from nadirfit.trial.formats.records import positions
from nadirfit.trial.table import Grid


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
    return _grid(header, kept, table.to_pandas(ignore_metadata=True, integer_object_nulls=True))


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

    def parse(encoding: str | None) -> Grid:
        _, about = read(io.BytesIO(raw), metadataonly=True, encoding=encoding)
        header = about.column_names
        limits.check_shape(file, about.number_rows or 0, len(header))
        kept = positions(header, wanted) or [0]
        names = [header[at] for at in kept]
        frame, _ = read(
            io.BytesIO(raw), usecols=names, row_limit=limits.MAX_ROWS + 1, encoding=encoding
        )
        limits.check_shape(file, *frame.shape)
        return _grid(header, kept, frame[names])

    try:
        return parse(encoding)
    except (UnicodeError, pyreadstat.ReadstatError):
        if encoding or not transport:
            raise
    # A transport file does not say what its encoding is.
    return replace(parse("cp1252"), guessed_encoding=True)
