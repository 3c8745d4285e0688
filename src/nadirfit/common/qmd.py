"""A Quarto chapter's text, with its includes, as lines of prose and fenced blocks."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from nadirfit.common.files import CONFIG
from nadirfit.errors import InputError

_FENCE = re.compile(r"(\s*)(`{3,}|~{3,})\s*([^`]*?)\s*")
_INCLUDE = re.compile(r"""\s*\{\{<\s*include\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*>\}\}\s*""")
_DIV = re.compile(r"\s*:{3,}\s*(.*?)[\s:]*")
_CONDITION = re.compile(r"""\b(when|unless)-(?:meta=["']?has\.(\w+)|\w+=)""")
_MOST_INCLUDES = 1000

Line = tuple[str, str]  # where it is, and its text


@dataclass(frozen=True)
class Block:
    """A fenced block: a cell if `info` is ``{python}``.

    Attributes
    ----------
    lines
        All of it, with its fences.
    divs
        The attributes of each div that it lies in.
    """

    place: str
    info: str
    lines: tuple[str, ...]
    divs: tuple[str, ...] = ()
    source: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str | None:
        """The label of the figure or table that the cell is to show."""
        label = str(self.options.get("label"))
        return label if label.startswith(("fig-", "tbl-")) else None

    def is_shown(self, has: Mapping[str, bool]) -> bool:
        """Whether its output reaches the page of a report with these flags."""
        for div in self.divs:
            # One that only Quarto can test, such as of the format, is None: it may go either way.
            tests = [
                bool(has.get(flag)) == (how == "when") if flag else None
                for how, flag in _CONDITION.findall(div)
            ]
            if "content-visible" in div and False in tests:
                return False
            if "content-hidden" in div and tests and all(tests):
                return False
        return all(self.options.get(name, True) for name in ("eval", "include", "output"))


def read(path: Path) -> Iterator[Line | Block]:
    """A chapter's lines of prose and its blocks, in order.

    Raises
    ------
    InputError
        If an include cannot be read, a block is not closed or a cell's options are not YAML.
    """
    rest = iter(lines(path))
    divs: list[str] = []
    for place, line in rest:
        if fence := _FENCE.fullmatch(line):
            yield _block(place, fence, rest, tuple(divs))
            continue
        if div := _DIV.fullmatch(line):
            divs = [*divs, div[1]] if div[1] else divs[:-1]
        yield place, line


def cells(path: Path) -> list[Block]:
    """The cells of a chapter that are run."""
    blocks = [piece for piece in read(path) if isinstance(piece, Block)]
    return [block for block in blocks if block.source and block.options.get("eval", True)]


def lines(path: Path) -> list[Line]:
    """A chapter's lines, with each ``{{< include file >}}`` replaced by that file's.

    As in Quarto, a path starts from the chapter, or with ``/`` from the project, even in an
    included file.
    """
    parents = path.absolute().parents
    root = next((folder for folder in parents if (folder / CONFIG).is_file()), path.parent)
    count = 0

    def expanded(file: Path, within: tuple[Path, ...]) -> Iterator[Line]:
        nonlocal count
        for number, line in enumerate(_text(file).splitlines(), 1):
            place = f"{file}, line {number}"
            if not (include := _INCLUDE.fullmatch(line)):
                yield place, line
                continue
            name, count = next(filter(None, include.groups())), count + 1
            other = root / name[1:] if name.startswith("/") else path.parent / name
            if not other.is_file():
                raise InputError(f"{place}: there is no {other} to include. Correct the path.")
            if other.resolve() in within or count > _MOST_INCLUDES:
                raise InputError(f"{place}: {name} is included without end. Remove this line.")
            yield from expanded(other, (*within, other.resolve()))
            yield place, ""

    return list(expanded(path, (path.resolve(),)))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not UTF-8. Save it in that encoding.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its name.") from error


def _block(place: str, fence: re.Match[str], rest: Iterator[Line], divs: tuple[str, ...]) -> Block:
    indent, marks, info = fence.groups()
    body = []
    for _, line in rest:
        if re.fullmatch(rf"\s*{marks}{marks[0]}*\s*", line):
            break
        body.append(line)
    else:
        raise InputError(f"{place}: this block is never closed. End it with {marks}.")
    whole = (fence[0], *body, line)
    if not re.fullmatch(r"\{python([ ,].*)?\}", info):
        return Block(place, info, whole, divs)
    options, source = split_cell([line.removeprefix(indent) for line in body], place)
    return Block(place, info, whole, divs, source, options)


def split_cell(body: list[str], place: str) -> tuple[dict[str, Any], str]:
    """A cell's options and its source."""
    count = next((i for i, line in enumerate(body) if not re.match(r"#\s*\|", line)), len(body))
    options = "\n".join(line.partition("|")[2] for line in body[:count])
    try:
        # A few aliases can expand to more than fits in memory.
        if not any(isinstance(token, yaml.AliasToken) for token in yaml.scan(options)):
            return dict(yaml.safe_load(options) or {}), "\n".join(body[count:]).strip("\n")
    except (yaml.YAMLError, TypeError, ValueError, RecursionError):
        pass
    raise InputError(
        f"{place}: write each of the cell's options as `#| name: value`, with 'single quotes' "
        "around a value that holds a colon or starts with punctuation."
    )
