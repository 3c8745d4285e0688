"""What the text of a book says: its configuration, its cells and the paths that they name."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from nadirfit.common import qmd
from nadirfit.common.files import CONFIG
from nadirfit.errors import InputError
from nadirfit.plan.parse import read_yaml

_LANGUAGE = re.compile(r"\{([A-Za-z]\w*)([ ,].*)?\}")
_STRING = re.compile(r"""(["'])([^\n\0]{0,400}?)\1""")
_INLINE = re.compile(r"`\{python\}[^`\n]+`")
_LINK = re.compile(r"\]\((\.\./[^\s)]+)")


def read_config(path: Path) -> dict[str, Any]:
    """A Quarto configuration. One that cannot be read is empty: the renderer says what is wrong."""
    with suppress(InputError):
        return read_yaml(path)[0]
    return {}


def configured(folder: Path) -> list[Path]:
    """The files that the Quarto configuration names, in order: chapters, themes, filters."""
    found = []
    for config in sorted(folder.glob("_quarto*.yml"), key=lambda path: path.name != CONFIG):
        pending: list[Any] = [read_config(config)]
        while pending:
            value = pending.pop()
            if isinstance(value, dict | list):
                pending += reversed(value.values() if isinstance(value, dict) else value)
            elif isinstance(value, str) and os.path.isfile(folder / value):
                found.append(Path(os.path.normpath(folder / value)))
    return list(dict.fromkeys(found))


def cells(chapter: Path) -> list[str]:
    """The source of each Python cell that is run, with those of the chapter's includes."""
    return [cell.source for cell in qmd.cells(chapter)]


def languages(chapter: Path) -> set[str]:
    """Those of the cells that Quarto would run, with "engine" if the chapter names its own."""
    found = set()
    for piece in qmd.read(chapter):
        if not isinstance(piece, qmd.Block):
            found |= {"engine"} if piece[1].startswith(("jupyter:", "engine:")) else set()
        elif (language := _LANGUAGE.fullmatch(piece.info)) and piece.options.get("eval", True):
            found.add(language[1])
    return found - {"mermaid", "dot"}


def leaves_notes(chapter: Path) -> bool:
    """Whether a chapter cannot run without calling `open_report`."""
    return any(re.search(r"^([\w.]+ *= *)?[\w.]*open_report\(", x, re.M) for x in cells(chapter))


def named_paths(folder: Path, name: str) -> Iterator[Path]:
    """What a chapter or a module may read, going by its strings. Most of them name no file."""
    path, code = folder / name, ""
    if name.endswith(".py"):
        code = path.read_text(encoding="utf-8", errors="replace")
    else:
        with suppress(InputError):  # The renderer says what is wrong, if it is in this book.
            places, lines = zip(*qmd.lines(path) or [(f"{path}, line 1", "")], strict=True)
            text = "\n".join(lines)
            linked = [path.parent / link for link in _LINK.findall(text)]
            included = dict.fromkeys(place.rpartition(", line ")[0] for place in places)
            yield from (Path(os.path.normpath(each)) for each in (*included, *linked))
            code = "\n".join([*cells(path), *_INLINE.findall(text)])
    for _, string in _STRING.findall(code):
        # Of a pattern or a format string, only the folders before its first gap are known.
        known = re.sub(r"[^/\\]*[*{].*", "", string)
        if known.strip("/\\ ") not in ("", "~"):
            yield Path(os.path.normpath(folder / os.path.expanduser(known)))
