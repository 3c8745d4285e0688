"""A chapter's text as prose, cells and inline expressions, and what is wrong with it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nadirfit.common import qmd
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError

NEEDS_QUARTO = "Remove it, or install Quarto."

_ENGINE = re.compile(r"\{[A-Za-z]\w*([ ,].*)?\}")
_INLINE = re.compile(r"(?<!`)`\{python\}\s+([^`]+)`")
_OPENS = re.compile(r"^[^#\n]*\bopen_report\s*\(", re.MULTILINE)
_TEXTS = ("label", "fig-cap", "fig-alt", "tbl-cap", "code-summary")
_CHOICES: dict[str, tuple[Any, ...]] = {
    "echo": (True, False),
    "eval": (True, False),
    "include": (True, False),
    "output": (True, False, "asis"),
    "code-fold": (True, False, "show"),
    "warning": (False,),
    "fig-align": ("center",),
    "patient-level": (True, False),
    "simulated": (True, False),
}


@dataclass(frozen=True)
class Code:
    """A cell, or with `inline` an expression in prose. `place` is its file and line."""

    source: str
    place: str
    inline: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


def read_chapter(path: Path) -> list[str | Code]:
    """A chapter's pieces, in order.

    Raises
    ------
    InputError
        With the line of each thing in it that only Quarto can render.
    """
    parts = list(qmd.read(path))
    pieces: list[str | Code] = []
    faults = list(_front_matter(path, parts))
    for part in parts:
        try:
            pieces += [_block(part)] if isinstance(part, qmd.Block) else _prose(*part)
        except ValueError as error:
            faults.append(f"{part.place if isinstance(part, qmd.Block) else part[0]}: {error}")
    if faults:
        raise InputError(*faults)
    return pieces


def opens_report(cells: list[qmd.Block]) -> bool:
    """Whether any of these cells calls `open_report`, which is what puts them in the trail."""
    return any(_OPENS.search(cell.source) for cell in cells)


def exhibit_faults(cells: list[qmd.Block]) -> Iterator[str]:
    """What would keep a chapter's labelled cells out of the audit trail, on either route."""
    for count, cell in enumerate(cells, 1):
        for name in ("patient-level", "simulated"):
            if not isinstance(cell.options.get(name, True), bool):
                yield f"{cell.place}: `{name}` must be true or false."
        if not cell.label:
            continue
        key = f"{cell.label[:3]}-cap"
        if not re.fullmatch(r"[\w-]+", cell.label):
            yield f"{cell.place}: a label may hold only letters, digits, '-' and '_'."
        if not cell.options.get(key):
            yield f"{cell.place}: {cell.label} has no caption. Add `#| {key}: ...`."
        elif "`{python}" in str(cell.options[key]):
            yield f"{cell.place}: `{key}` is not computed. Use r.show(label, exhibit, caption)."
        if not opens_report(cells[:count]):
            yield (
                f"{cell.place}: {cell.label} would miss the audit trail. Start the chapter with a "
                "cell that says `from nadirfit.report import open_report` and `r = open_report()`."
            )


def _front_matter(path: Path, parts: list[qmd.Line | qmd.Block]) -> Iterator[str]:
    lines = [(part.place, "```") if isinstance(part, qmd.Block) else part for part in parts]
    texts = ["", *(text.rstrip() for _, text in lines), ""]
    found = False
    for (place, _), before, text, after in zip(lines, texts, texts[1:], texts[2:], strict=False):
        if not before and text == "---" and re.match(r"[\w-]+:(\s|$)", after):
            found = True
            yield (
                f"{place}: front matter (`{after.partition(':')[0]}:`) would be ignored. "
                f"{NEEDS_QUARTO} A chapter's title is its first line, as in `# Title`."
            )
    if not found and not next(filter(None, texts), "").startswith("# "):
        yield f"{path}, line 1: start with the chapter's title, as in `# Title`."


def _prose(place: str, line: str) -> list[str | Code]:
    parts = _INLINE.split(line + "\n")
    for prose in parts[::2]:
        if re.search(r"(?<!\{)\{\{<", prose):
            raise ValueError(
                f"holds a shortcode, other than an include on a line of its own. {NEEDS_QUARTO}"
            )
        if re.search(r"(?<!`)`\{(python|r|julia)\}", prose):
            raise ValueError("write an inline expression on one line, as `{python} expression`.")
    return [Code(part, place, True) if i % 2 else _unescaped(part) for i, part in enumerate(parts)]


def _block(block: qmd.Block) -> str | Code:
    if not _ENGINE.fullmatch(block.info):
        return _unescaped("\n".join([*block.lines, ""]))
    if block.info != "{python}" or block.lines[0][0].isspace():
        raise ValueError(f"a cell must open with an unindented ```{{python}}. {NEEDS_QUARTO}")
    for name, value in block.options.items():
        if name not in (known := (*_TEXTS, *_CHOICES)):
            hint = suggest(name, known)
            raise ValueError(f"the option {quote(name)} is not supported without Quarto. {hint}")
        if value not in _CHOICES[name] if name in _CHOICES else isinstance(value, list | dict):
            raise ValueError(f"the option `{name}: {value}` is not supported. {NEEDS_QUARTO}")
    return Code(block.source, block.place, options=block.options)


def _unescaped(prose: str) -> str:
    """Extra braces are how Quarto shows a cell or a shortcode without running it."""
    return re.sub(r"\{(\{\{<.*?>\}\})\}", r"\1", prose).replace("`{{python}}", "`{python}")
