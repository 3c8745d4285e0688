"""Which chapters a project's book has, from `_quarto.yml` and the plan."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from nadirfit.audit import trail
from nadirfit.common import qmd
from nadirfit.common.files import CONFIG, PLAN
from nadirfit.common.markup import one_line
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.plan import Plan, load_plan
from nadirfit.plan.parse import Lines, read_yaml
from nadirfit.plan.report import PROFILES, contents, with_profile
from nadirfit.rendering.source import NEEDS_QUARTO, exhibit_faults, opens_report

PDF, WORD, RTF = "report.pdf", "report.docx", "rtf"
ASSETS = Path(__file__).parent / "assets"
# For Quarto. The first must see each cell before Quarto makes a figure or a table of it.
FILTERS = [{"path": str(ASSETS / "cells.lua"), "at": "pre-ast"}, str(ASSETS / "shared.lua")]

# Without Quarto: the settings that are read or change nothing in the book, and those built in.
_FREE = ("outline", "bibliography", "editor", "project.preview", "execute.freeze", "execute.daemon")
_BUILT_IN = {
    "project.type": "book",
    "project.execute-dir": "project",
    "project.output-dir": "_staging",
    "project.pre-render": "_hooks.py before",
    "project.post-render": "_hooks.py after",
    "metadata-files": [".nadirfit/quarto.yml"],
    "book.output-file": "report",
    "book.chapters": ["index.qmd"],
    "book.date": "today",
    "book.date-format": "iso",
    "book.downloads": ["pdf"],
    "lang": "en-GB",
    "jupyter": "python3",
    "execute.warning": False,
    "format.html": "default",
    "format.html.html-math-method": "mathml",
    "format.html.code-fold": True,
    "format.html.linkcolor": "#0b5a8c",
    "format.html.grid": {"body-width": "900px", "margin-width": "200px"},
    "format.typst": "default",
    "format.typst.citeproc": True,
}
_PROFILE_NOTES = {"quick": "Quick profile: short runs, for checking and not for reporting"}


@dataclass(frozen=True)
class Outline:
    """A book. Titles are plain text, and paths are relative to the project."""

    title: str
    subtitle: str
    author: str
    chapters: tuple[str, ...]
    appendices: tuple[str, ...]
    bibliography: str | None
    has: dict[str, bool]
    page_size: str = "a4"

    @property
    def files(self) -> tuple[str, ...]:
        """The chapters, then the appendices."""
        return self.chapters + self.appendices


def open_book(folder: Path, profile: str) -> tuple[Plan, Outline]:
    """A project's plan, with the profile applied, and its book, all of whose files are there."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name the folder that holds {PLAN}.")
    plan = with_profile(load_plan(folder / PLAN), profile)
    outline = read_outline(plan, profile)
    _check_files(outline, plan)
    _check_cells(outline, plan)
    return plan, outline


def fit_first(plan: Plan, outline: Outline) -> None:
    """Make the plan's fit before any chapter runs, here where its progress can be seen."""
    from nadirfit.workflow import fit_plan

    trail.open_chapter(plan.folder, plan)
    for name in outline.files:
        if (cells := qmd.cells(plan.folder / name)) and not opens_report(cells):
            warning = "never calls open_report(), so the audit trail lists nothing that it shows."
            trail.record_warning(plan.folder, f"{name}: {warning}")
            print(f"warning: {name}: {warning}", file=sys.stderr)
    fit_plan(plan)
    trail.close_chapter(plan.folder)


def read_outline(plan: Plan, profile: str) -> Outline:
    """The book that a plan asks for, of the chapters that its project lists."""
    path = plan.folder / CONFIG
    config, _ = _read_config(path)
    outline = config.get("outline")
    if not isinstance(outline, dict) or not outline.get("chapters"):
        raise InputError(f"{path}: needs `outline:`, with a list of `chapters:` under it.")
    has, options = contents(plan), plan.report
    chapters, appendices = (
        _chosen(outline.get(part) or [], has, f"{path}: `outline.{part}`")
        for part in ("chapters", "appendices")
    )
    if has["opinions"] and "chapters/growth.qmd" not in chapters + appendices:
        raise InputError(
            f"{path}: the plan has the growth model, but the outline lacks chapters/growth.qmd. "
            "Run `nadirfit update`, which adds it."
        )
    bibliography = config.get("bibliography")
    if chapters[:1] != ("index.qmd",) or not isinstance(bibliography, str | None):
        raise InputError(f"{path}: put index.qmd first in the outline, and name one bibliography.")
    subtitle = [options.subtitle, _PROFILE_NOTES.get(profile)]
    if has["simulated"] and "simulated" not in f"{options.title} {options.subtitle}".lower():
        subtitle.insert(1, "Simulated data")
    return Outline(
        one_line(options.title),
        one_line(" \N{MIDDLE DOT} ".join(filter(None, subtitle))),
        one_line(options.author or ""),
        chapters,
        appendices,
        bibliography,
        has,
        options.page_size,
    )


def check_without_quarto(folder: Path) -> None:
    """Refuse each setting of the project that only Quarto would obey."""
    config, lines = _read_config(folder / CONFIG)
    faults = [
        f"{folder / CONFIG}, line {lines.get(keys, 1)}: `{'.'.join(keys)}` is {quote(value)}, "
        f"which would be ignored. {NEEDS_QUARTO}"
        for keys, value in _settings(config, ())
    ]
    names = ["_brand.yml", f"{CONFIG}.local", *(f"_quarto-{name}.yml" for name in PROFILES)]
    names += ["_metadata.yml", "chapters/_metadata.yml"]
    found = [folder / name for name in names if (folder / name).is_file()]
    if faults := faults + [f"{path}: would be ignored. {NEEDS_QUARTO}" for path in found]:
        raise InputError(*faults)


def _settings(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The settings at or under `keys` that ask for something other than what is done anyway."""
    name = ".".join(keys)
    if name in _FREE or (name in _BUILT_IN and _BUILT_IN[name] == value):
        return
    section = not keys or any(known.startswith(f"{name}.") for known in (*_BUILT_IN, *_FREE))
    if not (section and isinstance(value, dict)):
        yield keys, value
        return
    for key, inner in value.items():
        yield from _settings(inner, (*keys, str(key)))


def _read_config(path: Path) -> tuple[dict[str, Any], Lines]:
    if not path.is_file():
        raise InputError(
            f"{path}: is missing. Run `nadirfit init` on this folder to add a report to the plan."
        )
    try:
        return read_yaml(path)
    except InputError as error:
        # That reader takes each file for a plan.
        unfit = f"{path}: is not a book's settings, or is too large or too deeply nested."
        remedy = "Move it away, and `nadirfit init` will write another."
        faults = (
            f"{unfit} {remedy}" if re.search(r" (a|the) plan\b", x) else x for x in error.faults
        )
        raise InputError(*faults) from error


def _check_cells(outline: Outline, plan: Plan) -> None:
    faults: list[str] = []
    places: dict[str, str] = {}
    for name in outline.files:
        cells = qmd.cells(plan.folder / name)
        faults += exhibit_faults(cells)
        if not outline.has["patient_level"] and cells and not opens_report(cells[:1]):
            faults.append(
                f"{cells[0].place}: with `report.patient_level: false`, a chapter's first cell "
                "must call open_report(), or nothing that it shows could be withheld."
            )
        for cell in cells:
            if cell.label and cell.is_shown(outline.has):
                if cell.label in places:
                    also = places[cell.label]
                    faults.append(f"{cell.place}: {cell.label} is also at {also}. Rename one.")
                places[cell.label] = cell.place
    if faults:
        raise InputError(*faults)


def _check_files(outline: Outline, plan: Plan) -> None:
    needed = filter(None, (*outline.files, outline.bibliography))
    if missing := [name for name in needed if not (plan.folder / name).is_file()]:
        command = "nadirfit init --paper" if outline.has["paper"] else "nadirfit init"
        remedy = f"Take it out of {CONFIG}, or run `{command}` on this folder to restore it."
        raise InputError(*(f"{plan.folder / name}: is missing. {remedy}" for name in missing))


def _chosen(entries: Any, has: dict[str, bool], place: str) -> tuple[str, ...]:
    files = []
    for entry in entries if isinstance(entries, list) else [entries]:
        keys = entry if isinstance(entry, dict) else {"file": entry}
        file, when = PurePosixPath(str(keys.get("file"))), keys.get("when")
        if keys.keys() - {"file", "when"} or file.suffix != ".qmd":
            raise InputError(
                f"{place}: {quote(entry)} is not a chapter. Write chapters/name.qmd, or "
                "{file: chapters/name.qmd, when: flag}."
            )
        if file.is_absolute() or ".." in file.parts:
            raise InputError(f"{place}: {file} is outside the project. Move it into chapters/.")
        if when is not None and str(when) not in has:
            raise InputError(f"{place}: `when` cannot be {quote(when)}. {suggest(str(when), has)}")
        if when is None or has[when]:
            files.append(str(file))
    return tuple(dict.fromkeys(files))
