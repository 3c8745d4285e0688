"""Hashing files, and writing them so that a reader sees all of the new content or none of it."""

import hashlib
import json
import os
import re
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nadirfit.errors import InputError

PLAN = "analysis.yml"
CONFIG = "_quarto.yml"
STATE = ".nadirfit"
BOOK = "_book"
PARTIAL = ".partial-"
# The only release that did not write its version into what it stored.
FIRST_RELEASE = "0.1.0"

_FOLDERS = re.compile(r"""(?<![\w./:\\)])(?:[A-Za-z]:)?[\\/](?:[^\s\\/'"]+[\\/])+""")


def file_hash(path: Path) -> str:
    """SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def value_hash(value: Any) -> str:
    """SHA-256 of a value as JSON with sorted keys and no spaces."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()


def plain(value: Any) -> Any:
    """A value in strict JSON's types: plan sections become dicts, and NaN or infinity None."""
    return json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None)


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    # Not imported here, since every command starts with this module.
    if (np := sys.modules.get("numpy")) and isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def differences(
    old: Any, new: Any, place: str = "", *, wording: str = "{place} was {before}, now {after}"
) -> list[str]:
    """Each key at which two JSON values differ, as in "sampling.seed was 1, now 2"."""
    if isinstance(old, dict) and isinstance(new, dict):
        places = {key: f"{place}.{key}" if place else key for key in {**old, **new}}
        parts = (differences(old.get(k), new.get(k), places[k], wording=wording) for k in places)
        return [found for part in parts for found in part]
    if old == new:
        return []
    before, after = json.dumps(old), json.dumps(new)
    if max(len(before), len(after)) > 50:
        return [f"{place} differs"]
    return [wording.format(place=place, before=before, after=after)]


def some(names: Sequence[str], most: int = 5, between: str = ", ") -> str:
    """The first few names, and how many more there are."""
    return between.join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def without_paths(value: Any, folder: Path) -> Any:
    """A JSON value whose text names files relative to the project, or else by name alone."""
    if isinstance(value, dict):
        return {key: without_paths(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [without_paths(item, folder) for item in value]
    if not isinstance(value, str) or os.sep not in value:
        return value
    value = value.replace(f"{folder.resolve()}{os.sep}", "")
    # A formula such as `a /b/c` looks like a path, but has no root on this disk.
    return _FOLDERS.sub(
        lambda found: "" if os.path.isdir(Path(*Path(found[0]).parts[:2])) else found[0], value
    )


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` if the block ends without an error.

    The temporary name ends like the real one, for writers that choose a format by it.

    Raises
    ------
    InputError
        If the file cannot be written, as on a full disk. `path` is then as it was.
    """
    partial = path.with_name(f"{PARTIAL}{secrets.token_hex(4)}-{path.name}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("r+b") as stream:
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a message with a remedy."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); "
            "free some disk space or check the folder's permissions, then run again"
        ) from error


def atomic_write(path: Path, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, through `atomic_path`."""
    with atomic_path(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, value: Any) -> None:
    """Write indented JSON atomically."""
    atomic_write(path, json.dumps(plain(value), indent=1, ensure_ascii=False) + "\n")


def refuse_newer(document: dict[str, Any], known: int, path: Path | str) -> None:
    """Raise InputError if a stored document's `version` is later than `known`."""
    version = document.get("version")
    if isinstance(version, int) and version > known:
        raise InputError(
            f"{path}: format version {version} is newer than this nadirfit reads ({known}); "
            "upgrade nadirfit"
        )


def files_under(folder: Path) -> list[Path]:
    """Every file below a folder, sorted, but for Python's caches and hidden files."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__" and name[0] != "."]
        found += [Path(parent, name) for name in names if name[0] != "."]
    return sorted(found)
