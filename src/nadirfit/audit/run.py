"""The start and the end of a render. Only a whole book, made by that render, replaces ``_book``."""

import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from nadirfit.audit import lease, log, trail
from nadirfit.audit.chapters import cells
from nadirfit.audit.code import program
from nadirfit.audit.collect import collect, reach_warnings, record_start, refuse_changes, trials_of
from nadirfit.audit.contents import judged, wrong_digest
from nadirfit.audit.manifest import MANIFEST, File, Manifest, page_of
from nadirfit.audit.project import QUARTO_STAGING, UNPUBLISHED
from nadirfit.audit.sources import keep_software, locate
from nadirfit.common.files import BOOK, STATE, atomic_write, file_hash, files_under, some, writing
from nadirfit.errors import InputError
from nadirfit.plan.report import QUICK_ADVICE

STAGING = f"{STATE}/staging"


class NotWhole(InputError):
    """A render made only part of the book."""


@dataclass(frozen=True)
class Book:
    """What a render must make, and what its renderer saw it do.

    Attributes
    ----------
    chapters
        Each must have run, and have its page.
    documents
        The files of the whole book, such as ``report.pdf``.
    ran
        The chapters that were run afresh, for every format.
    derive
        Adds further formats to the folder of the finished book, once the digest is known.
    """

    chapters: Sequence[str]
    documents: Sequence[str]
    ran: Collection[str]
    derive: Callable[[Path, Manifest], None] | None = None


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other renders out, and log a render that begins in the block but does not finish."""
    folder = Path(folder).resolve()
    lease.acquire(folder)
    reason = "the renderer stopped"
    try:
        yield
    except BaseException as error:
        reason = _reason(error)
        raise
    finally:
        abandon(folder, reason)


def abandon(folder: Path, reason: str | BaseException) -> None:
    """End this process's render, if it has one, and leave the last report in place."""
    if lease.is_held(folder):
        _clear(folder)
        with suppress(InputError):  # On a full disk, the next render logs it.
            _log_unfinished(folder, reason if isinstance(reason, str) else _reason(reason))
        lease.release(folder)


def begin(folder: Path, *, profile: str, renderer: dict[str, str], script: bool = False) -> Path:
    """Start a render, after any other in this project has ended. Returns a folder to build it in.

    Parameters
    ----------
    renderer
        Its ``name``, and the version of each program that it uses.
    script
        This process is Quarto's pre-render script, so the render lasts as long as Quarto does.
    """
    folder = Path(folder).resolve()
    lease.acquire(folder, script=script)
    _clear(folder)
    if script:  # Quarto emptied it before the wait, so another render's pages may be there now.
        shutil.rmtree(folder / QUARTO_STAGING, ignore_errors=True)
    _log_unfinished(folder, "interrupted")
    warnings = []
    if fault := log.read_log(folder).fault:
        warnings.append(f"{log.LOG}: {fault}; restore it, or move it away to start a new log")
        print(f"warning: {warnings[0]}", file=sys.stderr)
    log.append(folder, "started", profile=profile, renderer=renderer["name"])
    record_start(folder, profile, renderer, warnings)
    with writing(folder / STAGING):
        (folder / STAGING).mkdir()
    return folder / STAGING


def began(folder: Path) -> int:
    """When this process's render began, in nanoseconds by the clock of the project's disk."""
    if not lease.is_held(folder) or not (folder / trail.START).is_file():
        raise InputError(f"{folder}: this render has no record of its start; render again")
    return (folder / trail.START).stat().st_mtime_ns


def finish(folder: Path, output: Path, book: Book) -> Manifest:
    """Publish the book in `output` as ``_book``, with its CSV files and its manifest.

    Raises
    ------
    NotWhole
        If a chapter did not run in this render, or a page or a format is missing.
    InputError
        If the manifest would misdescribe the book.
    """
    folder = Path(folder).resolve()
    output = (folder / output).resolve()
    trail.close_chapter(folder)
    _require_whole(folder, output, book)
    manifest = collect(folder)
    showing = dict.fromkeys(filter(None, (exhibit.chapter for exhibit in manifest.exhibits)))
    programs = {name: program(cells(folder / name)) for name in showing}
    manifest = manifest.model_copy(update={"chapters": list(book.chapters), "programs": programs})
    notes = [entry for run in trail.read_notes(folder) for entry in run]
    keep_software(folder, manifest.files)
    refuse_changes(folder, manifest.files)
    if any(entry["event"] == "digest" and entry["digest"] != manifest.digest for entry in notes):
        raise InputError(
            "_quarto.yml: a chapter used a new input or result after the reviewer's guide had "
            "printed their digest; put chapters/guide.qmd last"
        )
    published, coming, _ = _books(folder)
    with writing(published):
        _assemble(folder, output, coming, manifest)
        # A second Quarto empties the folder of the first when it starts.
        _require_whole(folder, output, book)
        if book.derive:
            book.derive(coming, manifest)
        manifest = _inspected(folder, coming, manifest)
        atomic_write(coming / Path(MANIFEST).name, manifest.text())
    _publish(folder, manifest)
    _clear(folder)
    lease.release(folder)
    _warn(manifest)
    return manifest


def _warn(manifest: Manifest) -> None:
    failed = [fit for fit in manifest.fits if not fit.details["converged"]]
    lines = [f"warning: {warning}" for warning in reach_warnings(manifest)]
    for fit in failed:
        lines.append(f"warning: fit {manifest.fit_name(fit)} failed its convergence checks:")
        lines += [f"  {problem}" for problem in fit.details.get("problems", ())]
    for line in lines + [QUICK_ADVICE] * (bool(failed) and manifest.profile == "quick"):
        print(line, file=sys.stderr)


def _require_whole(folder: Path, output: Path, book: Book) -> None:
    start = began(folder)
    idle = [name for name in book.chapters if name not in book.ran]
    pages = [page_of(name).removeprefix(f"{BOOK}/") for name in book.chapters]
    absent = [
        name
        for name in (*book.documents, *pages)
        if not (output / name).is_file() or (output / name).stat().st_mtime_ns < start
    ]
    if idle or absent:
        fault = f"make {some(absent, 3)}" if absent else f"run {some(idle, 3)} afresh"
        raise NotWhole(
            f"This render is not the whole book: it did not {fault}. So {BOOK}/ is left as it "
            "was. To replace it, run `quarto render` with no file, --to, freeze, cache or daemon, "
            "or `nadirfit render`."
        )


def _assemble(folder: Path, output: Path, coming: Path, manifest: Manifest) -> None:
    shutil.copytree(output, coming)
    (coming / Path(MANIFEST).name).unlink(missing_ok=True)
    for exhibit in manifest.exhibits:
        if exhibit.csv:
            target = coming / Path(exhibit.csv).relative_to(BOOK)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(folder / trail.RENDER / trail.CSV / target.name, target)


def _inspected(folder: Path, coming: Path, manifest: Manifest) -> Manifest:
    """The manifest with the book's files, if those hold only what it says that they do."""

    def place(file: File) -> Path:
        if file.kind == "output":
            return coming / file.path.removeprefix(f"{BOOK}/")
        return locate(folder, file)

    manifest = manifest.model_copy(update={"files": [*manifest.files, *_outputs(coming)]})
    if wrong := wrong_digest(manifest, place):
        raise NotWhole(
            f"This render is not the whole book: the reviewer's guide in {some(wrong)} does not "
            f"print its digest. So {BOOK}/ is left as it was. Render again, with no freeze."
        )
    trials = trials_of(folder, manifest)
    manifest = judged(manifest, place, trials)
    if not manifest.patient_level:
        shown = [exhibit.label for exhibit in manifest.exhibits if exhibit.patient_level]
        copied = [f.path for f in manifest.files if f.kind == "output" and f.patient_level]
        named = [f.path for f in manifest.files if any(t.named_in(f.path) for t in trials)]
        if found := shown or [*manifest.patient_pages, *copied, *named]:
            raise InputError(
                f"{some(found)}: shows patients' ids or own values, which `report.patient_level: "
                "false` forbids, so the last report is kept. Take that out, or show it only if "
                'r.has("patient_level")'
            )
    return manifest


def _outputs(book: Path) -> Iterator[File]:
    for path in files_under(book):
        with suppress(PermissionError), path.open("r+b") as stream:
            os.fsync(stream.fileno())
        yield File.of(path, f"{BOOK}/{path.relative_to(book).as_posix()}", "output")


def _publish(folder: Path, manifest: Manifest) -> None:
    book, coming, previous = _books(folder)
    checksum, spare = file_hash(coming / Path(MANIFEST).name), book.with_name(UNPUBLISHED)
    shutil.rmtree(spare, ignore_errors=True)
    try:
        if book.exists():
            book.rename(previous)
        # Logged between the renames: a report is then never in place without its entry.
        log.append(folder, "finished", digest=manifest.digest, manifest=checksum)
        coming.rename(book)
    except OSError as error:
        with writing(spare):
            log.append(folder, "failed", reason=f"{BOOK} could not be replaced")
            coming.rename(spare)
        raise InputError(
            f"{book}: cannot be replaced ({error.strerror}), as when its PDF or Word file is open. "
            f"It still holds the last report, and the new one is in {UNPUBLISHED}/. Close what is "
            "open there and render again; the stored results will be reused"
        ) from error


def _books(folder: Path) -> tuple[Path, Path, Path]:
    """The book, its successor and its predecessor: side by side, so that renaming is atomic."""
    book = (folder / BOOK).resolve()
    return book, book.with_name(f".{book.name}.next"), book.with_name(f".{book.name}.previous")


def _clear(folder: Path) -> None:
    """Remove a render's working files; put the last book back if a kill fell between renames."""
    trail.close_chapter(folder)
    book, coming, previous = _books(folder)
    if previous.is_dir() and not book.exists():
        with writing(book):
            previous.rename(book)
    for path in (folder / trail.RENDER, folder / STAGING, coming, previous):
        shutil.rmtree(path, ignore_errors=True)


def _reason(error: BaseException) -> str:
    """An error's message might name a patient or a path, so the log has only its kind."""
    return "not the whole book" if isinstance(error, NotWhole) else type(error).__name__


def _log_unfinished(folder: Path, reason: str) -> None:
    entries = log.read_log(folder).entries
    if entries and entries[-1]["event"] == "started":
        log.append(folder, "failed", reason=reason)
