"""Several tables, arrays and plain values in one file, the same bytes each time."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def save_parts(parts: Mapping[str, Any], path: Path) -> None:
    """Write a zip of Parquet, NumPy and JSON files, one for each part."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in parts.items():
            stream = io.BytesIO()
            if isinstance(value, pd.DataFrame):
                kind = "parquet"
                value.to_parquet(stream)
            elif isinstance(value, np.ndarray):
                kind = "npy"
                np.save(stream, value, allow_pickle=False)
            else:
                kind = "json"
                stream.write(json.dumps(value, default=lambda v: v.tolist()).encode())
            # A ZipInfo has a fixed date, where a bare name would get the time of day.
            archive.writestr(zipfile.ZipInfo(f"{name}.{kind}"), stream.getvalue())


def load_parts(path: Path) -> dict[str, Any]:
    """Read what `save_parts` wrote."""
    readers: dict[str, Any] = {"parquet": pd.read_parquet, "npy": np.load, "json": json.load}
    parts = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name, _, kind = member.rpartition(".")
            parts[name] = readers[kind](io.BytesIO(archive.read(member)))
    return parts
