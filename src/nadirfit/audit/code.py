"""Which source files a computation depends on."""

import ast
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from nadirfit import _PUBLIC
from nadirfit._moved import homes
from nadirfit.common import resources
from nadirfit.common.files import file_hash, files_under

# The level of a relative import, and the dotted name in parts.
Import = tuple[int, tuple[str, ...]]

SOURCE = "src/nadirfit"

_LOADED = time.time()
_INCLUDE = re.compile(r"""^\s*#include\s+["<']?([^\s">']+)""", re.MULTILINE)

# What these hold decides how results are kept or look, never what they are.
_INERT = ("__init__.py", "audit", "common/files.py", "report/__init__.py", "plot")


def dependencies(code: Iterable[Path], *, inert: bool = False) -> list[Path]:
    """The given files and folders, and all that they import from nadirfit or `#include`.

    Parameters
    ----------
    code
        Source files, or folders of them.
    inert
        Also follow imports of the audit trail and the figures.
    """
    skipped = () if inert else tuple(f"{resources.PACKAGE / name}{os.sep}" for name in _INERT)
    roots = [Path(path).resolve() for path in code]
    found = {file for root in roots for file in (files_under(root) if root.is_dir() else [root])}
    pending = list(found)
    while pending:
        fresh = set(_used_by(pending.pop())) - found
        fresh = {path for path in fresh if not f"{path}{os.sep}".startswith(skipped)}
        found |= fresh
        pending += fresh
    return sorted(found)


def program(cells: Iterable[str]) -> list[str]:
    """The modules that a chapter's cells import, directly or not, with their packages."""
    files = set(dependencies({p for source in cells for p in imported_files(source)}, inert=True))
    packages = {parent / "__init__.py" for parent in {x for path in files for x in path.parents}}
    return sorted(name for x in files | packages if (name := package_name(x)) and x.is_file())


def code_hashes(files: Iterable[Path]) -> list[tuple[str, str]]:
    """Name and SHA-256 of each file, the same wherever the package or the project lies."""
    found = sorted((package_name(path) or path.name, file_hash(path)) for path in files)
    # Two files from elsewhere may share a name.
    names = [name for name, _ in found]
    return [(name + "'" * (i - names.index(name)), value) for i, (name, value) in enumerate(found)]


def package_name(path: Path) -> str | None:
    """A shipped file's path in nadirfit's source tree, however installed; None for other files."""
    beside = [(resources.PROJECT / name, name) for name in ("stan", "data")]
    for place, name in (*beside, (resources.PACKAGE, SOURCE)):
        if path.parts[: len(place.parts)] == place.parts:
            return "/".join([name, *path.parts[len(place.parts) :]])
    return None


def edited_since_import(files: Iterable[Path]) -> float | None:
    """A mark of this process if it may be running an older text of one of the files."""
    edited = {str(path) for path in files if path.stat().st_mtime > _LOADED}
    if edited and edited & {getattr(m, "__file__", None) for m in list(sys.modules.values())}:
        return _LOADED
    return None


def imported_files(source: str, package: Path | None = None) -> list[Path]:
    """The nadirfit modules that Python source imports, inside functions too.

    `package` is the folder against which relative imports are resolved.
    """
    choices = _candidates(source, package, resources.PACKAGE)
    found = {next(filter(os.path.isfile, paths), None) for paths in choices}
    return [Path(name) for name in found if name]


@lru_cache(maxsize=1024)
def _candidates(source: str, package: Path | None, root: Path) -> set[tuple[str, ...]]:
    """For each import, the files that it may mean, of which the first that exists counts.

    Every stored result follows its imports, so this is kept; it reads nothing from the disk.
    """
    found = set()
    for level, parts in _current(_imports(source)):
        if level and package is not None:
            stem = os.path.normpath(os.path.join(package, *[".."] * (level - 1), *parts))
        elif parts[:1] == ("nadirfit",):
            stem = os.path.join(root, *parts[1:])
        else:
            continue
        if parts == ("nadirfit",):  # Its names are looked up as they are used.
            used = [_PUBLIC[x] for x in re.findall(r"\bnadirfit\.(\w+)", source) if x in _PUBLIC]
            found |= _candidates("\n".join(f"import nadirfit.{x}" for x in used), None, root)
        # In `from a.b import c`, c is a module or else a name that a.b defines.
        stems = (stem, os.path.dirname(stem))
        found.add(tuple(x + end for x in stems for end in (f"{os.sep}__init__.py", ".py")))
    return found


def _current(imports: Iterable[Import]) -> Iterator[Import]:
    """Imports, with each old path of a module, or name of the package, replaced by its homes."""
    for level, parts in imports:
        moved = [] if level else homes(".".join(parts))
        if not level and len(parts) == 2 and parts[0] == "nadirfit" and parts[1] in _PUBLIC:
            moved = [f"nadirfit.{_PUBLIC[parts[1]]}"]
        yield from [(0, tuple(home.split("."))) for home in moved] or [(level, parts)]


def _used_by(path: Path) -> list[Path]:
    if path.suffix == ".py":
        source = path.read_text(encoding="utf-8")
        used = imported_files(source, path.parent)
        if (0, ("importlib", "import_module")) in _imports(source) and package_name(path):
            # What it imports is known only when it runs, so any module beside or below it counts.
            used += [file for file in files_under(path.parent) if file.suffix == ".py"]
        return used
    if path.suffix in (".stan", ".stanfunctions"):
        names = _INCLUDE.findall(path.read_text(encoding="utf-8"))
        bases = (path.parent, path.parent.parent, resources.STAN)
        options = [[base / name for base in bases if (base / name).is_file()] for name in names]
        return [found[0].resolve() for found in options if found]
    return []


@lru_cache(maxsize=1024)
def _imports(source: str) -> tuple[Import, ...]:
    try:
        return tuple(_walk(ast.parse(source)))
    except SyntaxError:
        return ()  # Source that cannot run imports nothing.


def _walk(node: ast.AST) -> Iterator[Import]:
    if isinstance(node, ast.Import):
        yield from ((0, tuple(alias.name.split("."))) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = node.module.split(".") if node.module else []
        yield from ((node.level, (*module, alias.name)) for alias in node.names)
    elif isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        for child in node.orelse:
            yield from _walk(child)
    elif not isinstance(node, ast.expr):
        for other in ast.iter_child_nodes(node):
            yield from _walk(other)
