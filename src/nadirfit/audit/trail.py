"""What chapters note while a render runs.

A chapter may run in a process of its own, and once for each format, so each run appends to its own
file. Outside a render nothing is written.
"""

import json
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nadirfit.audit import lease, watch
from nadirfit.audit.manifest import Kind
from nadirfit.audit.project import matches
from nadirfit.audit.sources import describe_file, is_input, relative
from nadirfit.common.files import BOOK, PLAN, STATE, atomic_write, files_under, plain, writing
from nadirfit.errors import InputError
from nadirfit.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

Note = dict[str, Any]

RENDER = f"{STATE}/render"
START = f"{RENDER}/start.json"
CSV = "csv"

_ID_COLUMN = re.compile(r"(id|usubjid|subjid|(patient|subject)([ _]id)?)", re.IGNORECASE)


@dataclass
class _Run:
    """One run of a chapter. `start` is what was recorded when the render began."""

    notes: Path
    chapter: str | None
    start: dict[str, Any]
    # What this process has read that `start` does not vouch for. It outlasts the chapter, since a
    # module that read it may stay loaded.
    seen: dict[str, Note] = field(default_factory=dict)
    # What this chapter has written afresh, and so is no input when it reads it back.
    made: set[str] = field(default_factory=set)


_open: dict[Path, _Run] = {}
_plans: dict[Path, dict[Path, Plan]] = {}
_captures: ContextVar[tuple[list[Note], ...]] = ContextVar("captures", default=())


def enter_chapter(folder: str | Path, chapter: str | None = None) -> None:
    """Start a chapter's notes. Its tables and figures depend on all that it notes before them.

    `chapter` is its path in the project; by default, the document that Quarto says it is running.
    A process that the render did not start, such as a preview's kernel, notes nothing.
    """
    folder = Path(folder).resolve()
    chapter = chapter or running_chapter(folder)
    last = _open[folder] if in_render(folder) else None
    if last and last.chapter == chapter:
        return
    close_chapter(folder)
    if not (folder / START).is_file() or not lease.is_held(folder):
        return
    path = folder / RENDER / f"{time.time_ns():020d}-{os.getpid()}.jsonl"
    with writing(path):
        path.touch()
    watch.start(_on_access)
    _open[folder] = _Run(path, chapter, read_start(folder), last.seen if last else {})
    note(folder, "chapter", chapter=chapter)


def open_chapter(folder: Path, plan: Plan, chapter: str | None = None) -> None:
    """`enter_chapter`, for a chapter that has opened a plan."""
    enter_chapter(folder, chapter)
    _plans[Path(folder).resolve()] = {plan.path: plan}
    sections = {"model", "priors", "sampling", "study", "estimands", "checks", "predict"}
    settings = plan.model_dump(mode="json", include=sections, exclude={"study": {"scheduler"}})
    note(folder, "settings", settings=settings)


def close_chapter(folder: Path) -> None:
    """Stop this process from noting anything more for the project."""
    _open.pop(Path(folder).resolve(), None)


def running_chapter(folder: Path) -> str | None:
    """The chapter that the renderer says this process is running."""
    if name := os.environ.get("QUARTO_DOCUMENT_FILE"):
        parent = (folder / os.environ.get("QUARTO_DOCUMENT_PATH", "")).resolve()
        return relative(folder, parent / name)
    return None


def record_data(folder: Path, plan: Plan | None = None) -> None:
    """Note that the chapter uses the data files that a plan names; by default, its own plan."""
    from nadirfit.trial.read import input_files

    folder = Path(folder).resolve()
    plans = _plans.setdefault(folder, {})
    if (plan := plan or plans.get(folder / PLAN)) is None:
        return
    plans[plan.path], own = plan, plan.path == folder / PLAN
    if not own:
        record_file(folder, plan.path, "plan")
    for index, path in enumerate(input_files(plan)):
        if path.is_file():  # The reader says what is wrong with one that is not.
            record_file(folder, path, "data", index if own else None)


def record_archive(folder: Path, path: Path) -> None:
    """Note that the chapter reads a file of results that was computed outside the render."""
    record_file(folder, Path(path).resolve(), "archive")


def record_file(folder: Path, path: Path, kind: Kind, plan_input: int | None = None) -> None:
    """Note that the chapter reads a file."""
    folder = Path(folder).resolve()
    if in_render(folder) or _captures.get():
        with watch.paused():
            file = describe_file(folder, path, kind, plan_input)
        note(folder, "file", file=file)
        if (run := _open.get(folder)) and run.start["hashes"].get(file.path) != file.sha256:
            run.seen[file.path] = plain({"event": "file", "file": file})


def record_warning(folder: Path, message: str) -> None:
    """Note a warning for the manifest and the reviewer's guide."""
    note(folder, "warning", message=message)


def record_exhibit(
    folder: Path,
    label: str,
    frame: "pd.DataFrame | None",
    *,
    patient_level: bool | None = None,
    caption: str = "",
    judged: bool = False,
) -> None:
    """Note a table or figure, and keep its numbers for ``_book/csv/<label>.csv``.

    Parameters
    ----------
    label
        Its Quarto label, such as ``tbl-estimates``.
    frame
        The numbers shown; None for a diagram.
    patient_level
        What the chapter declares, for `shows_patients`; or, with `judged`, what that has said.
    """
    from nadirfit.common.csvout import csv_text

    if not re.fullmatch(r"\w[\w.-]*", label):
        raise ValueError(f"the label {label!r} may hold only letters, digits, '-', '_' and '.'")
    if not in_render(folder):
        return
    beyond_start(folder)
    if frame is not None:
        atomic_write(Path(folder, RENDER, CSV, f"{label}.csv"), csv_text(frame))
    if not judged:
        patient_level = shows_patients(folder, frame, patient_level)
    fields = {"caption": caption, "csv": frame is not None, "patient_level": patient_level}
    note(folder, "exhibit", label=label, **fields)


def shows_patients(
    folder: Path, frame: "pd.DataFrame | None", declared: bool | None = None, figure: Any = None
) -> bool:
    """Whether a table or figure shows any patient's id or own values.

    The values decide, over a declared False. With nothing declared, so does a column named as ids.
    """
    from nadirfit.audit.patients import in_table, of_plans

    if declared or (declared is None and frame is not None and lists_patients(frame)):
        return True
    folder = Path(folder).resolve()
    with watch.paused():
        trials = of_plans(_plans.get(folder, {}).values() or [folder / PLAN])
    if frame is not None and in_table(frame, trials):
        return True
    return figure is not None and any(trial.in_figure(figure) for trial in trials)


def lists_patients(value: Any) -> bool:
    """False only for a table in which no column or index is named as ids are."""
    if not hasattr(value, "columns"):
        return True
    return any(_ID_COLUMN.fullmatch(str(name)) for name in (*value.columns, *value.index.names))


def beyond_start(folder: Path) -> list[Note]:
    """The notes of what this process has read or imported, and the render's start did not hash."""
    if not in_render(folder):
        return []
    with watch.paused():
        for path in watch.new_modules():
            _on_access("read", str(path))
    return list(_open[Path(folder).resolve()].seen.values())


def in_render(folder: Path) -> bool:
    """Whether this process is running a chapter of a render that is still under way."""
    run = _open.get(Path(folder).resolve())
    return run is not None and run.notes.is_file()


def note(folder: Path, event: str, **fields: Any) -> None:
    """Add to the chapter's notes, and to those of any stored result that is being computed."""
    entry = plain({"event": event, **fields})
    for captured in _captures.get():
        captured.append(entry)
    if in_render(folder):
        path = _open[Path(folder).resolve()].notes
        with watch.paused(), writing(path), path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(entry) + "\n")


@contextmanager
def capture() -> Iterator[list[Note]]:
    """Collect what is noted in the block, to be noted again when its result is reused."""
    captured: list[Note] = []
    token = _captures.set((*_captures.get(), captured))
    try:
        yield captured
    finally:
        _captures.reset(token)


def read_start(folder: Path) -> dict[str, Any]:
    """What was recorded when the render under way began."""
    start = dict(json.loads((folder / START).read_bytes()))
    return start | {"hashes": {file["path"]: file["sha256"] for file in start["files"]}}


def read_notes(folder: Path) -> list[list[Note]]:
    """The notes of each run of a chapter, in the order in which they began."""
    try:
        # What follows the last line end is still being written, by a chapter beside this one.
        runs = [
            [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]]
            for path in sorted(Path(folder, RENDER).glob("*.jsonl"))
        ]
    except ValueError as error:
        raise InputError(
            f"{Path(folder, RENDER)}: a chapter's notes were cut short, as on a full disk; "
            "render again"
        ) from error
    return [run for run in runs if run]


def _on_access(action: str, place: str) -> None:
    for folder, run in list(_open.items()):
        path = Path(place)
        if action == "fetch":
            note(folder, "uncovered", what=f"{run.chapter} fetches a URL ({place})")
        elif action == "read" and path.is_relative_to(folder / BOOK):
            note(folder, "uncovered", what=f"{run.chapter} reads from the last report, in {BOOK}/")
        elif not is_input(folder, path):
            continue
        elif action != "read":
            note(folder, "made", path=relative(folder, path))
            run.made |= {relative(folder, path)} if action == "write" else set()
        else:
            # pyarrow reads a folder of Parquet files as one table.
            for file in (
                files_under(path) if path.suffix == ".parquet" and path.is_dir() else [path]
            ):
                _on_read(folder, run, file)


def _on_read(folder: Path, run: _Run, path: Path) -> None:
    name = relative(folder, path)
    if name in run.made or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return
    if not path.is_relative_to(folder):
        if _is_scratch(folder, run, path):
            return
    elif path.suffix in (".py", ".qmd") and not matches(name, run.start["about"]["ignored"]):
        return
    record_file(folder, path, "module" if path.suffix == ".py" else "data")


def _is_scratch(folder: Path, run: _Run, path: Path) -> bool:
    """Whether a file appeared in the temporary folder in this render, as Stan's output does.

    One beside the project, or in a place that a chapter names, is the analyst's, and was edited.
    """
    named = (name for names in run.start["named"].values() for name in names)
    places = [Path(os.path.normpath(folder / name)) for name in (*named, "..")]
    temporary = Path(tempfile.gettempdir())
    return (
        path.is_relative_to(temporary)
        and path.stat().st_ctime >= run.start["clock"]
        and not any(temporary in place.parents and path.is_relative_to(place) for place in places)
    )
