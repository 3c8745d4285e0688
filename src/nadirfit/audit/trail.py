"""What chapters note while a render runs.

A chapter may run in a process of its own, and once for each format, so each run appends to its own
file. Outside a render nothing is noted.
"""

import json
import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nadirfit.audit.files import STATE, atomic_path, file_hash, plain, writing

if TYPE_CHECKING:
    import pandas as pd

    from nadirfit.plan import Plan

RENDER = f"{STATE}/render"
CSV = "csv"

_PATIENT_COLUMN = re.compile(r"(id|usubjid|subjid|(patient|subject)([ _]id)?)", re.IGNORECASE)
_open: dict[Path, Path] = {}


def open_chapter(folder: Path, plan: "Plan") -> None:
    """Start a chapter's notes. Its tables and figures depend on all that it notes before them."""
    folder = Path(folder).resolve()
    _open[folder] = folder / RENDER / f"{time.time_ns():020d}-{os.getpid()}.jsonl"
    sections = {"model", "priors", "sampling", "study", "estimands", "checks", "predict"}
    _note(folder, "plan", settings=plan.model_dump(mode="json", include=sections))


def record_data(folder: Path) -> None:
    """Note that the chapter uses the data files that the plan names."""
    _note(folder, "data")


def record_archive(folder: Path, path: Path) -> None:
    """Note that the chapter reads a file of results that was computed outside the render."""
    _note(folder, "archive", path=str(Path(path).resolve()), sha256=file_hash(Path(path)))


def record_warning(folder: Path, message: str) -> None:
    """Note a warning for the manifest and the reviewer's guide."""
    _note(folder, "warning", message=message)


def record_result(folder: Path, file: str, record: dict[str, Any], status: str) -> None:
    """Note that the chapter uses a stored result, which was `computed` or `reused`."""
    _note(folder, "result", **record, file=file, status=status)


def record_digest(folder: Path, digest: str) -> None:
    """Note the digest that the chapter prints."""
    _note(folder, "digest", digest=digest)


def record_exhibit(
    folder: Path, label: str, frame: "pd.DataFrame | None", *, patient_level: bool | None = None
) -> None:
    """Note a table or figure, and keep its numbers for ``_book/csv/<label>.csv``.

    Parameters
    ----------
    label
        Its Quarto label, such as ``tbl-estimates``.
    frame
        The numbers shown; None for a diagram.
    patient_level
        Whether it shows values of single patients. By default it does if `frame` has a column
        of patients.
    """
    from nadirfit.csvout import write_csv

    if not re.fullmatch(r"\w[\w.-]*", label):
        raise ValueError(f"the label {label!r} may hold only letters, digits, '-', '_' and '.'")
    if _notes(folder) is None:
        return
    if frame is not None:
        with atomic_path(Path(folder, RENDER, CSV, f"{label}.csv")) as partial:
            write_csv(frame, partial)
    if patient_level is None:
        patient_level = frame is not None and lists_patients(frame)
    _note(folder, "exhibit", label=label, csv=frame is not None, patient_level=patient_level)


def lists_patients(value: Any) -> bool:
    """False only for a table in which no column or index names patients."""
    if not hasattr(value, "columns"):
        return True
    names = [*value.columns, *value.index.names]
    return any(_PATIENT_COLUMN.fullmatch(str(name)) for name in names)


def read_notes(folder: Path) -> list[list[dict[str, Any]]]:
    """The notes of each run of a chapter, in the order in which they began."""
    return [
        [json.loads(line) for line in path.read_bytes().splitlines()]
        for path in sorted(Path(folder, RENDER).glob("*.jsonl"))
    ]


def _notes(folder: Path) -> Path | None:
    path = _open.get(Path(folder).resolve())
    return path if path is not None and path.parent.is_dir() else None


def _note(folder: Path, event: str, **fields: Any) -> None:
    if path := _notes(folder):
        with writing(path), path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(plain({"event": event, **fields})) + "\n")
