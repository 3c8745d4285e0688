"""From the state at the start of a render, and the chapters' notes, to a manifest."""

import json
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nadirfit.audit import environment, trail, watch
from nadirfit.audit.chapters import configured
from nadirfit.audit.manifest import CSV, RECORD, Exhibit, File, Manifest, Result, digest_of
from nadirfit.audit.project import IGNORE, ignored_patterns, matches, project_files, terminal_files
from nadirfit.audit.sources import describe_file, hash_or_none, locate, relative, snapshot
from nadirfit.common.files import PLAN, plain, some, without_paths, write_json
from nadirfit.errors import InputError
from nadirfit.plan import load_plan

if TYPE_CHECKING:
    from nadirfit.audit.patients import Patients

# When notes disagree on what a file is, the later in this list holds.
_RANK = ("other", "data", "plan", "module", "settings", "chapter", "archive")


def record_start(folder: Path, profile: str, renderer: dict[str, str], warnings: list[str]) -> None:
    """Keep what must be known before any chapter runs."""
    clock, ignored = time.time(), ignored_patterns(folder)
    ignored += terminal_files(folder, ignored)
    stamps = _stamps(folder, ignored, [])
    files, named = snapshot(folder, ignored)
    stamps = _stamps(folder, ignored, files) | stamps
    about = {
        "user": environment.user(),
        "started": environment.now(),
        "profile": profile,
        "renderer": renderer,
        "platform": environment.machine(),
        "git": environment.git_state(folder, {file.path for file in files}),
        "packages": environment.packages(),
        "ignored": ignored,
    }
    uncovered = [
        f"{name} names the folder {relative(folder, path)}, outside the project"
        for name, paths in named.items()
        for path in paths
        if path.is_dir() and not path.is_relative_to(folder)
    ]
    start = {"clock": clock, "about": about, "files": files, "stamps": stamps}
    names = {name: [relative(folder, path) for path in paths] for name, paths in named.items()}
    write_json(
        folder / trail.START, start | {"named": names, "warnings": warnings, "uncovered": uncovered}
    )


def collect(folder: Path) -> Manifest:
    """The manifest of the render so far, without its outputs and programs."""
    start = trail.read_start(folder)
    # Chapters may run side by side, so the order in which they began is a matter of chance.
    chapters = [relative(folder, path) for path in configured(folder)]
    order = {name: place for place, name in enumerate([None, *chapters])}
    runs = sorted(trail.read_notes(folder), key=lambda r: order.get(r[0]["chapter"], len(order)))
    notes = [entry for run in runs for entry in run]
    files = _files(folder, start, runs)
    results: dict[str, Result] = {}
    for entry in notes:
        if entry["event"] == "result":
            _add_result(folder, files, results, entry)
        elif entry["event"] == "file" and entry["file"]["kind"] == "archive":
            path, checksum = entry["file"]["path"], entry["file"]["sha256"]
            name = Path(path).stem
            results[path] = Result(name=name, path=path, sha256=checksum, status="archive")
    named = {
        chapter: {name for name in names if name in files and files[name].kind == "data"}
        for chapter, names in start["named"].items()
    }
    exhibits = {
        exhibit.label: exhibit
        for run in runs
        for exhibit in _exhibits(run, named.get(run[0]["chapter"], set()))
    }
    uncovered = start["uncovered"] + [e["what"] for e in notes if e["event"] == "uncovered"]
    warnings = [entry["message"] for entry in notes if entry["event"] in ("warning", "repair")]
    settings: dict[str, Any] = next(
        (entry["settings"] for entry in notes if entry["event"] == "settings"), {}
    )
    manifest = Manifest(
        **start["about"],
        digest=digest_of(files.values()),
        finished=environment.now(),
        seconds=round(time.time() - start["clock"], 1),
        settings=without_paths(settings, folder),
        warnings=[],
        uncovered=list(dict.fromkeys(uncovered)),
        results=list(results.values()),
        exhibits=list(exhibits.values()),
        programs={},
        files=sorted(files.values(), key=lambda file: file.path),
    )
    for fit in manifest.fits:
        problems = [text for text in fit.details.get("problems", ()) if text not in str(warnings)]
        warnings += [f"{manifest.references[fit.path]} ({fit.name}): {text}" for text in problems]
    warnings = [*start["warnings"], *warnings, *reach_warnings(manifest)]
    manifest = manifest.model_copy(update={"warnings": warnings})
    if not load_plan(folder / PLAN).report.patient_level:
        manifest = _without_patients(manifest, trials_of(folder, manifest))
    warnings = list(dict.fromkeys(without_paths(manifest.warnings, folder)))
    return manifest.model_copy(update={"warnings": warnings})


def pin(folder: Path) -> Manifest | None:
    """For the chapter that prints the digest: the manifest so far, or None outside a render.

    The render fails if a new input or result is used after this.
    """
    if not trail.in_render(folder):
        return None
    trail.beyond_start(folder)
    with watch.paused():
        manifest = collect(folder)
    trail.note(folder, "digest", digest=manifest.digest)
    return manifest


def reach_warnings(manifest: Manifest) -> list[str]:
    """What the report draws on beyond the project and the plan's data."""
    outside = "lies outside the project; it is hashed, and bundled as data"
    unchecked = "only the files that the manifest lists are checked"
    return [
        *(f"{file.path} {outside}" for file in manifest.files if file.outside),
        *(f"{what}; {unchecked}" for what in manifest.uncovered),
    ]


def trials_of(folder: Path, manifest: Manifest, *, bundled: bool = False) -> list["Patients"]:
    """The patients of every plan that a report used."""
    from nadirfit.audit.patients import of_plans

    return of_plans(locate(folder, f, bundled=bundled) for f in manifest.files if f.kind == "plan")


def refuse_changes(folder: Path, files: Iterable[File] = ()) -> None:
    """Raise InputError if the project was touched during the render, or one of `files` differs.

    A file that was changed and changed back may have been read in between, so its times count.
    """
    start = trail.read_start(folder)
    inputs = [File(**entry) for entry in start["files"]]
    before, now = start["stamps"], _stamps(folder, start["about"]["ignored"], inputs)
    made = {e["path"] for run in trail.read_notes(folder) for e in run if e["event"] == "made"}
    touched = [n for n in {**before, **now} if before.get(n) != now.get(n) and n not in made]
    touched += [file.path for file in files if hash_or_none(locate(folder, file)) != file.sha256]
    if touched:
        raise changed_midway(*dict.fromkeys(touched))


def changed_midway(*names: str) -> InputError:
    """The refusal to publish a report that may mix two versions of its input."""
    return InputError(
        f"{some(names)}: changed while the report was being rendered, so the last report is kept; "
        f"render again. If the report does not read such a file, list it in {IGNORE}"
    )


def _stamps(folder: Path, ignored: Sequence[str], files: list[File]) -> dict[str, list[int]]:
    """The size and times of the project's files, and of the analyst's among `files`."""
    stamps, named = {}, {file.path: locate(folder, file) for file in files if not file.shipped}
    for name, path in (named | project_files(folder, ignored)).items():
        with suppress(FileNotFoundError):
            state = path.stat()
            stamps[name] = [state.st_size, state.st_mtime_ns, state.st_ctime_ns]
    return stamps


def _files(folder: Path, start: dict[str, Any], runs: list[list[trail.Note]]) -> dict[str, File]:
    """The files of the start, with those that chapters read and write."""
    files = {entry["path"]: File(**entry) for entry in start["files"]}
    reads = [File(**e["file"]) for run in runs for e in run if e["event"] == "file"]
    # The plan's data are listed once, under the name that finds them wherever the project moves.
    planned = [file for file in files.values() if file.plan_input is not None]
    twins = {relative(folder, locate(folder, file)) for file in planned}
    writers: dict[str, set[str]] = {}
    for run in runs:
        for entry in run:
            if entry["event"] == "made":
                writers.setdefault(entry["path"], set()).add(run[0]["chapter"])
    made = [name for name in writers if name not in files or files[name].kind == "other"]
    before = {name: files.pop(name).sha256 for name in made if name in files}
    for file in reads:
        known = files.setdefault(file.path, file)
        if known.sha256 != file.sha256:
            raise changed_midway(file.path)
        if known.kind in _RANK and _RANK.index(file.kind) > _RANK.index(known.kind):
            files[file.path] = file
    for source, names in start["named"].items():
        for name in names:
            if name in files and files[name].kind == "other":
                files[name] = files[name].model_copy(update={"kind": "data"})
            # Another chapter may have read it unseen, before it was written anew.
            unseen = name in before and name not in files and source.endswith(".qmd")
            if (
                unseen
                and source not in writers[name]
                and hash_or_none(folder / name) != before[name]
            ):
                raise changed_midway(name)
    for name in made:
        if name not in files and os.path.isfile(folder / name):
            file = describe_file(folder, Path(os.path.normpath(folder / name)), "made")
            if not file.outside and not matches(name, start["about"]["ignored"]):
                files[name] = file
    return {name: file for name, file in files.items() if name not in twins}


def _add_result(
    folder: Path, files: dict[str, File], results: dict[str, Result], entry: dict[str, Any]
) -> None:
    name = entry["path"]
    if name in results and results[name].sha256 != entry["sha256"]:
        raise changed_midway(name)
    if name in results and entry["status"] == "reused":
        return
    results[name] = Result(**entry)
    record, private = name + RECORD, entry["patient_level"]
    try:
        size = (folder / name).stat().st_size
        files[name] = File(
            path=name, kind="result", sha256=entry["sha256"], size=size, patient_level=private
        )
        files[record] = File.of(folder / record, record, "record")
    except OSError:
        raise changed_midway(name) from None


def _exhibits(run: list[trail.Note], named: set[str]) -> list[Exhibit]:
    exhibits, used, after_digest = [], set(named), False
    for entry in run:
        if entry["event"] in ("file", "result"):
            used.add(entry.get("file", entry)["path"])
        elif entry["event"] == "digest":
            after_digest = True
        elif entry["event"] == "exhibit":
            csv = f"{CSV}/{entry['label']}.csv" if entry["csv"] else None
            exhibits.append(
                Exhibit(
                    **entry | {"csv": csv},
                    chapter=run[0]["chapter"],
                    inputs=sorted(used - {PLAN}),  # Everything depends on the plan.
                    describes_render=after_digest,
                )
            )
    return exhibits


def _without_patients(manifest: Manifest, trials: Sequence["Patients"]) -> Manifest:
    """Whatever a chapter put in a warning, or in the inputs of a result, loses its ids."""
    parts = manifest.model_copy(update={"patient_level": False})
    text = json.dumps(plain(parts.model_dump(include={"warnings", "settings", "results"})))
    for trial in trials:
        text = trial.masked(text)
    return Manifest.model_validate(parts.model_dump() | json.loads(text))
