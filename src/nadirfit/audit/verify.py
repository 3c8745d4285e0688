"""Checking a project, or an unpacked bundle, against the manifest of its report."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Literal

from nadirfit.audit import log
from nadirfit.audit.code import SOURCE
from nadirfit.audit.contents import wrong_digest
from nadirfit.audit.manifest import (
    MANIFEST,
    RECORD,
    File,
    Kind,
    Manifest,
    digest_of,
    page_of,
    read_manifest,
)
from nadirfit.audit.project import VIEWERS, ignored_patterns, matches, project_files, terminal_files
from nadirfit.audit.sources import bundled_name, hash_or_none, locate, original, software
from nadirfit.common.files import BOOK, PLAN, files_under, refuse_newer
from nadirfit.common.spelling import suggest_arguments
from nadirfit.errors import InputError

BUNDLE_VERSION = 1
BUNDLE = "bundle.json"
SUMS = "SHA256SUMS"
INSTRUCTIONS, PACKAGES = "BUNDLE.txt", "packages.txt"
LINE_ENDS = "only its line ends differ"

_RENDERER = (f"{SOURCE}/rendering/", f"{SOURCE}/report/render/")


@dataclass(frozen=True)
class Finding:
    """A file that is not as the manifest says, with the labels of what it bears on."""

    state: Literal["changed", "missing", "added", "wrong"]
    path: str
    kind: str
    affects: tuple[str, ...] = ()
    detail: str = ""


@dataclass
class Verification:
    """What `verify` found.

    Attributes
    ----------
    manifest
        None if that itself could not be read.
    withheld
        What a bundle leaves out on purpose.
    software
        The files in which the running nadirfit differs from the one that made the report.
    lost
        Files of that nadirfit of which no copy is left to check: release 0.1.0 kept none.
    unlisted
        Files of the project that a manifest of that release does not cover.
    """

    manifest: Manifest | None
    bundled: bool = False
    checked: int = 0
    findings: list[Finding] = field(default_factory=list)
    withheld: list[File] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    software: list[str] = field(default_factory=list)
    lost: list[File] = field(default_factory=list)
    unlisted: list[str] = field(default_factory=list)
    # Those of `findings` that are in a checkout's own nadirfit, whose render kept the original.
    recoverable: list[Finding] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether every file is as it was when the report was rendered."""
        return not self.findings

    @property
    def packable(self) -> bool:
        """Whether a true bundle can be made, if need be from the code that the render kept."""
        return self.manifest is not None and self.findings == self.recoverable


@suggest_arguments
def verify(folder: str | Path = ".") -> Verification:
    """Hash every file that the report's manifest names, and look for files that it does not.

    Nothing is computed, run or written. An upgrade of nadirfit is no fault: the report is checked
    against the code that its render kept, and `software` says what differs.

    Raises
    ------
    InputError
        If the folder has never been rendered, or was by a newer nadirfit.
    """
    folder = Path(folder).resolve()
    checksum = hash_or_none(folder / MANIFEST)
    findings, notes = _check_log(folder, checksum)
    try:
        manifest = read_manifest(folder / MANIFEST)
    except InputError as error:
        if not any(finding.path == MANIFEST for finding in findings):
            raise
        return Verification(None, findings=findings, notes=[str(error)])
    if manifest.digest != digest_of(manifest.files):
        detail = "its digest is not that of the files it lists"
        findings = [f for f in findings if f.path != MANIFEST]
        findings.append(Finding("changed", MANIFEST, "manifest", detail=detail))
    bundled, left_out = _bundle_of(folder, checksum)
    result = Verification(manifest, bundled, findings=findings, notes=notes)
    for file in manifest.files:
        _check_file(folder, file, result, left_out)
    _check_added(folder, manifest, result)
    faulty = {finding.path for finding in result.findings}
    result.findings += _check_book(folder, manifest, faulty)
    if bundled:
        result.findings += _check_sums(folder, manifest, faulty)
    result.software = _other_software(folder, manifest)
    return result


def affected(manifest: Manifest, name: str, kind: Kind) -> tuple[str, ...]:
    """The tables and figures that a file may have shaped, or that it holds. It errs toward more."""
    exhibits = manifest.exhibits
    path = PurePosixPath(name)
    if kind == "output":
        chosen = [e for e in exhibits if e.is_in(name)]
    elif kind == "chapter":
        # One with no page of its own is included by others, or is not in this book.
        own = name in manifest.chapters or manifest.version < 2
        chosen = [e for e in exhibits if not own or e.chapter in (name, None)]
    elif kind in ("package", "stan"):
        name = name.removeprefix("shipped/")
        if kind == "package" and (path.suffix != ".py" or name.startswith(_RENDERER)):
            return tuple(e.label for e in exhibits)
        results = {result.path for result in manifest.results if name in result.code}
        chosen = [
            e
            for e in exhibits
            if results.intersection(e.inputs)
            or (kind == "package" and name in manifest.programs.get(e.chapter or "", [name]))
        ]
    elif kind in ("settings", "module") or name == PLAN:
        chosen = exhibits
    else:
        chosen = [e for e in exhibits if name.removesuffix(RECORD) in e.inputs]
    return tuple(e.label for e in chosen)


def _check_log(folder: Path, checksum: str | None) -> tuple[list[Finding], list[str]]:
    """Whether the chain is whole, and vouches for the manifest with this hash."""
    history = log.read_log(folder)
    entries = history.entries
    places = [i for i, entry in enumerate(entries) if checksum == entry.get("manifest", "")]
    finished = any(entry["event"] == "finished" for entry in entries)
    findings, notes = [], []
    if history.fault:
        findings.append(Finding("changed", log.LOG, "run log", detail=history.fault))
    if checksum is None:
        if finished:
            findings.append(Finding("missing", MANIFEST, "manifest"))
    elif not (folder / log.LOG).is_file():
        findings.append(Finding("missing", log.LOG, "run log"))
    elif not places and not history.fault:
        detail = f"no entry of {log.LOG} has its hash: it was altered, or the log was cut short"
        findings.append(Finding("changed", MANIFEST, "manifest", detail=detail))
    elif places and (later := entries[places[-1] + 1 :]):
        last = later[-1]
        what = f"a render {last['event']} at {last['time']}"
        why = f" ({last['reason']})" if "reason" in last else ""
        notes.append(f"The run log goes on after this report: {what}{why}.")
    return findings, notes


def _bundle_of(folder: Path, checksum: str | None) -> tuple[bool, list[str]]:
    """Whether the folder is a bundle that has not been rendered since, and what it leaves out."""
    try:
        about = dict(json.loads((folder / BUNDLE).read_bytes()))
    except (OSError, ValueError, TypeError):
        about = {}
    refuse_newer(about, BUNDLE_VERSION, folder / BUNDLE)
    # Either file tells, so that damage to one of them is still noticed.
    listed = _sums(folder).get(MANIFEST)
    bundled = checksum is not None and checksum in (about.get("manifest"), listed)
    withheld = about.get("withheld")
    return bundled, withheld if bundled and isinstance(withheld, list) else []


def _sums(folder: Path) -> dict[str, str]:
    if not (folder / SUMS).is_file():
        return {}
    lines = (folder / SUMS).read_text(encoding="utf-8", errors="replace").split("\n")
    return {line[66:]: line[:64] for line in lines if line}


def _check_sums(folder: Path, manifest: Manifest, reported: set[str]) -> list[Finding]:
    """The files of a bundle that only SHA256SUMS vouches for, and that list itself."""
    if not (folder / SUMS).is_file():
        return [Finding("missing", SUMS, "bundle")]
    known = {bundled_name(file): file.sha256 for file in manifest.files}
    findings = []
    for name, listed in _sums(folder).items():
        if name in known:
            if listed != known[name]:
                findings.append(Finding("changed", SUMS, "bundle", detail=f"the line of {name}"))
        elif name not in reported and (found := hash_or_none(folder / name)) != listed:
            detail = f"or else its line in {SUMS} was changed"
            findings.append(Finding("changed" if found else "missing", name, "bundle", (), detail))
    return findings


def _check_file(folder: Path, file: File, result: Verification, left_out: list[str]) -> None:
    manifest, bundled = result.manifest, result.bundled
    assert manifest is not None
    found = hash_or_none(locate(folder, file, bundled=bundled))
    if found != file.sha256:
        gone = found is None and file.path in left_out
        if file.software and manifest.version < 2 and (gone or not bundled):
            result.lost.append(file)
            return
        # Release 0.1.0 judged by the names of columns, so a later bundle may leave out more.
        csv = file.kind == "output" and file.path.endswith(".csv")
        rejudged = manifest.version < 2 and (file.kind in ("result", "record") or csv)
        if gone and (file.patient_level or file.kind == "unused" or rejudged):
            result.withheld.append(file)
            return
    result.checked += 1
    kept = found != file.sha256 and not bundled and original(folder, file) is not None
    if found == file.sha256 or (kept and file.shipped is not None):
        return
    detail = "its kept copy is gone too" * (file.shipped is not None and not bundled)
    if found and _but_for_line_ends(locate(folder, file, bundled=bundled), file):
        detail = LINE_ENDS
    affects = affected(manifest, file.path, file.kind)
    finding = Finding("changed" if found else "missing", file.path, file.kind, affects, detail)
    result.findings.append(finding)
    result.recoverable += [finding] * kept


def _but_for_line_ends(path: Path, file: File) -> bool:
    if path.stat().st_size > 2 * file.size:
        return False
    unix = path.read_bytes().replace(b"\r\n", b"\n")
    versions = (unix, unix.replace(b"\n", b"\r\n"))
    return file.sha256 in (hashlib.sha256(version).hexdigest() for version in versions)


def _check_added(folder: Path, manifest: Manifest, result: Verification) -> None:
    known = {MANIFEST, *(bundled_name(f) if result.bundled else f.path for f in manifest.files)}
    ignored = manifest.ignored if manifest.version >= 2 else ignored_patterns(folder)
    ignored = [*ignored, *terminal_files(folder, ignored)]
    added = [name for name in project_files(folder, ignored) if name not in known]
    own = any(file.kind == "package" and file.shipped is None for file in manifest.files)
    listed = _sums(folder)
    for name in added:
        code = name.removeprefix("shipped/").startswith((f"{SOURCE}/", "stan/"))
        if manifest.version >= 2 or (code and result.bundled):
            result.findings.append(Finding("added", name, "package" if code else "other"))
            result.recoverable += result.findings[-1:] * (code and own and not result.bundled)
        elif not code and name not in listed:
            result.unlisted.append(name)
    outputs = (path.relative_to(folder).as_posix() for path in files_under(folder / BOOK))
    strays = [name for name in outputs if name not in known and not matches(name, VIEWERS)]
    result.findings += [Finding("added", name, "output") for name in strays]


def _check_book(folder: Path, manifest: Manifest, faulty: set[str]) -> list[Finding]:
    """Whether the book that the manifest describes is whole, and prints that manifest's digest."""
    chapters = manifest.chapters or ["index.qmd", *(e.chapter or "" for e in manifest.exhibits)]
    expected = [page_of(name) for name in dict.fromkeys(chapters) if name]
    expected += [f"{BOOK}/report.pdf"] * (manifest.version < 2)
    listed = {file.path for file in manifest.files}
    detail = "the render made only part of the book"
    findings = [Finding("missing", x, "output", (), detail) for x in expected if x not in listed]
    intact = {f.path: folder / f.path for f in manifest.files if f.path not in faulty}
    present = {name: path for name, path in intact.items() if path.is_file()}
    detail = "it does not print the manifest's digest, so part of it comes from another render"
    return findings + [
        Finding("wrong", name, "output", affected(manifest, name, "output"), detail)
        for name in wrong_digest(manifest, lambda file: present.get(file.path))
    ]


def _other_software(folder: Path, manifest: Manifest) -> list[str]:
    """The files in which the running nadirfit differs from the report's."""
    then = {
        file.shipped or file.path: file.sha256
        for file in manifest.files
        if file.kind in ("package", "stan")
    }
    code = software(folder).values()
    now = {name: hash_or_none(path) for path, name, kind in code if kind != "settings"}
    for file in manifest.files:
        if file.shipped and file.kind not in ("package", "stan"):
            then[file.shipped], now[file.shipped] = file.sha256, hash_or_none(locate(folder, file))
    return sorted(name for name in {**then, **now} if then.get(name) != now.get(name))
