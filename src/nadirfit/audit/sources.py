"""Which files a report is made from, what the manifest calls them, and where to find them again."""

import os
import re
import shutil
import site
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from nadirfit.audit.chapters import configured, named_paths
from nadirfit.audit.code import SOURCE, package_name
from nadirfit.audit.manifest import File, Kind
from nadirfit.audit.project import is_machinery, project_files, unreadable
from nadirfit.common import resources
from nadirfit.common.files import PLAN, STATE, file_hash, files_under, writing
from nadirfit.errors import InputError
from nadirfit.plan import load_plan

LOCK = "requirements.lock"
KEPT = f"{STATE}/code"

_SETTINGS = re.compile(
    r"(^|/)(_[^/]*\.ya?ml|[^/]*\.(bib|csl|lua|s?css|typ|cff)|pyproject\.toml|environment\.yml"
    r"|requirements\.(lock|txt)|Makefile|LICENSE|README\.md|\.nadirfit[^/]+"
    r"|analysis\.schema\.json)$"
)
_NO_PATIENTS = re.compile(r"^(shipped/)?data/published_\w+\.csv$")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/var/cache", "/System", "/Library")
_SOFTWARE = re.compile(
    r"/((site|dist)-packages|[^/]+\.(egg|dist)-info|__pycache__|Caches|AppData/(?!Local/Temp)\w+)/"
    r"|\.([ot]tf|ttc)$"
)


def snapshot(folder: Path, ignored: Sequence[str]) -> tuple[list[File], dict[str, list[Path]]]:
    """Every input as it is now, and the files and folders that each chapter or module names."""
    code = software(folder)
    files = {
        name: _entry(path, name, _kind(name))
        for name, path in project_files(folder, ignored).items()
    }
    named = {}
    # What the book cannot do without counts even where a pattern would leave it out.
    needed = [*folder.glob("_quarto*.yml"), folder / PLAN, *configured(folder)]
    files |= _described(folder, needed)
    chapters = [relative(folder, path) for path in needed if path.suffix == ".qmd"]
    for name in [*chapters, *(n for n in files if n.endswith(".py") and n not in code)]:
        paths = dict.fromkeys(named_paths(folder, name))
        named[name] = [path for path in paths if os.path.exists(path) and is_input(folder, path)]
        files = _described(folder, named[name]) | files
    for index, path in enumerate(plan_inputs(folder)):
        if path.is_file():  # The reader says what is wrong with one that is not.
            file = describe_file(folder, path, "data", index)
            files[file.path] = file
    for name, (path, shipped, kind) in code.items():
        if name not in files or path == folder / name:
            files[name] = _entry(path, name, kind, shipped=None if name in files else shipped)
    return sorted(files.values(), key=lambda file: file.path), named


def software(folder: Path) -> dict[str, tuple[Path, str, Kind]]:
    """Each file of the running nadirfit by its name in the manifest: where and what it is."""
    root, package = resources.PROJECT, resources.PACKAGE
    found: list[tuple[Path, Kind]] = [(path, "stan") for path in files_under(root / "stan")]
    found += [(root / LOCK, "settings")] * (root / LOCK).is_file()
    found += [(p, "package") for p in files_under(package) if package / "_project" not in p.parents]
    prefix = _prefix(folder)
    return {
        prefix + name: (path, name, kind)
        for path, kind in found
        for name in [package_name(path) or LOCK]
    }


def plan_inputs(folder: Path) -> list[Path]:
    """The data files that the project's plan names; none if the plan is at fault."""
    from nadirfit.trial.read import input_files

    with suppress(InputError):
        return input_files(load_plan(folder / PLAN))
    return []


def is_input(folder: Path, path: Path) -> bool:
    """Whether a path holds the analyst's files, rather than those of a tool or the system."""
    if _SOFTWARE.search(f"/{relative(folder, path)}" + "/" * os.path.isdir(path)):
        return path.is_relative_to(resources.PROJECT / "data")
    if any(map(path.is_relative_to, (resources.PACKAGE, resources.STAN))):
        return False
    if path.is_relative_to(folder):
        return not is_machinery(folder, relative(folder, path))
    if path in (resources.PACKAGE.parent, resources.PROJECT / LOCK):
        return False
    # A place that also holds the project is evidently where the analyst works.
    inside = [place for place in _software_places() if path.is_relative_to(place)]
    return all(map(folder.is_relative_to, inside)) and not is_machinery(path.parent, path.name)


def describe_file(
    folder: Path, path: Path, kind: Kind | None = None, plan_input: int | None = None
) -> File:
    """The manifest's entry for a file that the report uses, wherever it lies."""
    name, shipped = relative(folder, path), package_name(path.resolve())
    kind = kind or _kind(name)
    if path.is_relative_to(folder) and not path.is_relative_to(resources.PACKAGE):
        return _entry(path, name, kind)
    if plan_input is not None:
        return _entry(path, f"external/{plan_input}/{path.name}", kind, plan_input=plan_input)
    if shipped is None:
        return _entry(path, name, kind)
    name = _prefix(folder) + shipped
    if not (folder / name).is_file():
        return _entry(path, name, kind, shipped=shipped)
    if file_hash(folder / name) == file_hash(path):
        return _entry(path, name, kind)
    return _entry(path, f"shipped/{name}", kind, shipped=shipped)


def relative(folder: Path, path: Path) -> str:
    """A path from the project, with forward slashes."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return path.as_posix()


def bundled_name(file: File) -> str:
    """Where a file lies in a bundle, which can hold nothing above its own folder."""
    if not file.outside:
        return file.path
    parts = PurePosixPath(file.path.replace(":", "")).parts
    return "/".join(["external", *("up" if part == ".." else part for part in parts)])


def locate(folder: Path, file: File, *, bundled: bool = False) -> Path:
    """Where a render would find a manifest's file now."""
    if bundled:
        return folder / bundled_name(file)
    if file.plan_input is not None:
        with suppress(IndexError):
            return plan_inputs(folder)[file.plan_input]
    return folder / file.path if file.shipped is None else installed(file.shipped)


def original(folder: Path, file: File, *, bundled: bool = False) -> Path | None:
    """An intact copy of a manifest's file: in its place or, for software, as its render kept it."""
    places = [locate(folder, file, bundled=bundled), *[folder / KEPT / file.sha256] * file.software]
    return next((path for path in places if hash_or_none(path) == file.sha256), None)


def keep_software(folder: Path, files: Iterable[File]) -> None:
    """Copy what came with nadirfit into the project's store, so that no upgrade loses it."""
    with writing(folder / KEPT):
        (folder / KEPT).mkdir(parents=True, exist_ok=True)
        for file in files:
            if file.software and hash_or_none(folder / KEPT / file.sha256) != file.sha256:
                shutil.copyfile(locate(folder, file), folder / KEPT / file.sha256)


def installed(name: str) -> Path:
    """A file of the running nadirfit, by its path in the source tree."""
    if name.startswith(f"{SOURCE}/"):
        return resources.PACKAGE / name.removeprefix(f"{SOURCE}/")
    return resources.PROJECT / name


def hash_or_none(path: Path) -> str | None:
    """A file's SHA-256, or None if it cannot be read."""
    try:
        return file_hash(path)
    except OSError:
        return None


def _prefix(folder: Path) -> str:
    """Sets the running nadirfit apart, in a project that has other files where it would go."""
    taken = (folder / SOURCE).exists() or (folder / "stan").exists()
    return "shipped/" if taken and folder != resources.PROJECT else ""


@cache
def _software_places() -> list[Path]:
    places = [*_SYSTEM, sys.prefix, sys.base_prefix, site.getuserbase()]
    variables = ("CMDSTAN", "WINDIR", "QUARTO_SHARE_PATH", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    places += filter(None, map(os.environ.get, variables))
    hidden = ("cache", "config", "cmdstan", "ipython", "jupyter", "matplotlib")
    return [*map(Path, places), *(Path(os.path.expanduser(f"~/.{name}")) for name in hidden)]


def _described(folder: Path, paths: Iterable[Path]) -> dict[str, File]:
    chosen = (path for path in paths if os.path.isfile(path) and is_input(folder, path))
    return {file.path: file for file in (describe_file(folder, path) for path in chosen)}


def _kind(name: str) -> Kind:
    if name == PLAN:
        return "plan"
    if name.endswith(".qmd"):
        return "chapter"
    return "module" if name.endswith(".py") else "settings" if _SETTINGS.search(name) else "other"


def _entry(path: Path, name: str, kind: Kind, **place: Any) -> File:
    # A file counts as patient-level unless it is of a kind that is known not to be.
    private = kind in ("data", "other", "made") and not _NO_PATIENTS.search(name)
    try:
        return File.of(path, name, kind, patient_level=private, **place)
    except OSError as error:
        raise unreadable(path, error) from error
