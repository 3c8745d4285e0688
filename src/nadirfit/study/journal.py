"""A folder of results that a run adds to, and that a kill at any moment leaves whole.

Each replicate is appended to a journal as it arrives. Now and then the journal is folded into the
Parquet files, and only then emptied.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from nadirfit.common.files import PARTIAL, plain, refuse_newer, value_hash, writing
from nadirfit.errors import InputError
from nadirfit.plan.model import Sampling
from nadirfit.study.archive import (
    REPLICATE,
    VERSION,
    Archive,
    Row,
    as_frame,
    read_archive,
    read_folder,
    write_archive,
)
from nadirfit.study.convergence import RULE
from nadirfit.study.design import FILES
from nadirfit.study.provenance import describe_run

JOURNAL = "journal.jsonl"


@dataclass(frozen=True)
class Journal:
    """A folder open for one run. `done` has the `REPLICATE` values that it held on opening."""

    folder: Path
    sampling: Sampling
    provenance: dict[str, Any]
    done: frozenset[tuple[Any, ...]]

    def add(self, file: str, rows: list[Row]) -> None:
        """Keep a replicate. It is on the disk when this returns."""
        path = self.folder / JOURNAL
        run = len(self.provenance["runs"]) - 1
        entries = [] if path.exists() else [self.provenance]
        entries.append({"file": file, "rows": [row | {"run": run} for row in rows]})
        with writing(path), path.open("a", encoding="utf-8") as stream:
            stream.writelines(json.dumps([value_hash(entry), entry]) + "\n" for entry in entries)
            stream.flush()
            os.fsync(stream.fileno())


@contextmanager
def open_journal(folder: Path, sampling: Sampling) -> Iterator[Journal]:
    """Hold a folder for one run, first taking in what a killed run left.

    A setting that `sampling` leaves to its default is that of the results already there.

    Raises
    ------
    InputError
        If another run holds it, or its results come from other settings.
    """
    lock = FileLock(folder / ".lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another run of the study is writing here; wait for it to end"
            ) from None
    try:
        for leftover in folder.glob(f"{PARTIAL}*"):
            leftover.unlink()
        fold(folder)
        held = Archive(as_frame([]), _settings(sampling) | {"runs": []})
        if any((folder / name).exists() for name in FILES):
            held = read_folder(folder)
        stated = sampling.model_dump(exclude_unset=True)
        sampling = Sampling.model_validate(held.provenance["sampling"] | stated)
        settings = _settings(sampling)
        _refuse_other_settings(folder, held.provenance, settings)
        runs = [*held.provenance["runs"], describe_run()]
        done = frozenset(held.rows[REPLICATE].drop_duplicates().itertuples(index=False, name=None))
        try:
            yield Journal(folder, sampling, settings | {"runs": runs}, done)
        finally:
            fold(folder)
    finally:
        lock.release()


def _settings(sampling: Sampling) -> dict[str, Any]:
    return dict(plain({"version": VERSION, "sampling": sampling, "rule": RULE}))


def fold(folder: Path) -> None:
    """Move the journal's replicates into the Parquet files. The caller holds the folder."""
    path = folder / JOURNAL
    if not path.exists():
        return
    provenance = None
    files: dict[str, list[Row]] = defaultdict(list)
    for entry in _intact_entries(path):
        if "version" in entry:
            refuse_newer(entry, VERSION, path)
            provenance = entry
        elif provenance is not None:
            files[entry["file"]] += entry["rows"]
    for name, rows in files.items():
        assert provenance is not None
        parts = [read_archive(folder / name).rows] if (folder / name).exists() else []
        merged = pd.concat([*parts, as_frame(rows)], ignore_index=True)
        # A kill between writing a file and emptying the journal leaves replicates in both.
        merged = merged.drop_duplicates([*REPLICATE, "parameter", "arm"])
        write_archive(Archive(merged, provenance), folder / name)
    path.unlink()


def _intact_entries(path: Path) -> Iterator[dict[str, Any]]:
    """Skips a torn or damaged line; its replicate is then missing, and is computed again."""
    with path.open("rb") as stream:
        for line in stream:
            try:
                check, entry = json.loads(line)
            except (ValueError, TypeError):
                continue
            if check == value_hash(entry):
                yield entry


def _refuse_other_settings(folder: Path, held: dict[str, Any], wanted: dict[str, Any]) -> None:
    changes = [
        f"{section}.{key} {held[section].get(key)}, not {value}"
        for section in ("sampling", "rule")
        for key, value in wanted[section].items()
        if held[section].get(key) != value
    ]
    if changes:
        raise InputError(
            f"{folder}: its replicates were computed with {'; '.join(changes)}. "
            "Use those settings, or choose another folder with --out"
        )
