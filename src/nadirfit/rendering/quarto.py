"""The book under Quarto: finding and running it, and the scripts that it runs in turn."""

import datetime
import gc
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from nadirfit.audit import lease, log, run, trail
from nadirfit.audit.chapters import languages, leaves_notes, read_config
from nadirfit.common import qmd
from nadirfit.common.files import BOOK, CONFIG, STATE, atomic_write
from nadirfit.common.markup import text, without_shortcodes
from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.rendering.outline import ASSETS, FILTERS, Outline, fit_first, open_book
from nadirfit.rendering.pandoc import find_pandoc
from nadirfit.rendering.source import opens_report

OLDEST = (1, 9)
METADATA = f"{STATE}/quarto.yml"
PARTIAL = f"{STATE}/typst-show.typ"
# Quarto keeps each chapter's last results here, and reuses them in a render of only some files.
FREEZER = ".quarto/_freeze"
# For each format, the ending of the book's file, and that of the file that Pandoc writes.
_FORMATS = {"typst": ("pdf", "typ"), "pdf": ("pdf", "tex"), "docx": ("docx", "docx")}
_LONG_CAPTION = re.compile(r"(?m)^\s*#\s*\| ?tbl-cap:.*\n\s*#\s*\|  +(?![ -])")


def find_quarto(*, needed: bool = False) -> str | None:
    """The path of a Quarto that is new enough; without one, None or (if `needed`) InputError."""
    program = shutil.which("quarto")
    found = _version(program) if program else ""
    if tuple(map(int, re.findall(r"\d+", found)[:2])) >= OLDEST:
        return program
    wanted = f"Quarto {'.'.join(map(str, OLDEST))} or later"
    if needed:
        raise InputError(f"{wanted} is not on PATH. Install it, or use the renderer nbclient.")
    if program:
        print(f"note: {program} is not {wanted}, so it is not used.", file=sys.stderr)
    return None


def run_quarto(program: str, plan: Plan, profile: str) -> None:
    """Render with Quarto, whose scripts (`hook`) keep the audit trail."""
    from nadirfit.trial.read import read_trial

    read_trial(plan)  # Quarto would bury a fault in the data under its own stack trace.
    environment = os.environ | {"QUARTO_PYTHON": sys.executable, "QUARTO_PROFILE": profile}
    with run.held(plan.folder):
        before = len(log.read_log(plan.folder).entries)
        if subprocess.run([program, "render"], cwd=plan.folder, env=environment).returncode:
            raise InputError(f"{plan.folder}: Quarto stopped, for the reason that it gives above.")
        events = [entry["event"] for entry in log.read_log(plan.folder).entries[before:]]
        if "started" not in events or events[events.index("started") :][1:2] != ["finished"]:
            raise InputError(
                f"{plan.folder}: Quarto did not publish the book. If it gives no reason above, "
                f"restore `pre-render` and `post-render` in {CONFIG}."
            )


def hook(moment: str) -> None:
    """What Quarto runs "before" and "after" a render. Only a whole book gets a trail."""
    gc.set_threshold(100_000)  # See kernel.py.
    folder = Path(os.environ["QUARTO_PROJECT_DIR"])
    profile = os.environ.get("QUARTO_PROFILE") or "default"
    # This says only that every chapter is in the render, and not that each will be run.
    whole = os.environ.get("QUARTO_PROJECT_RENDER_ALL") == "1"
    try:
        if moment == "before":
            _before(folder, profile, whole)
        elif whole:
            output = Path(os.environ["QUARTO_PROJECT_OUTPUT_DIR"])
            run.finish(folder, output, _book(folder, profile))
            print(f"The book and its audit trail are in {BOOK}/.", file=sys.stderr)
        else:
            print(f"Only some chapters were rendered, so {BOOK}/ is as it was.", file=sys.stderr)
    except run.NotWhole as error:
        run.abandon(folder, error)
        print(f"note: {error}", file=sys.stderr)
    except InputError as error:
        run.abandon(folder, error)
        print(*(f"error: {fault}" for fault in error.faults), sep="\n", file=sys.stderr)
        sys.exit(2)


def _book(folder: Path, profile: str) -> run.Book:
    """What this render should have made, and which chapters Quarto ran for it."""
    from nadirfit.rendering.office import write_office

    start, (plan, outline) = run.began(folder), open_book(folder, profile)
    formats = {"html"}
    for config in _configs(folder, profile):
        named = config.get("format") or {}
        formats |= {named} if isinstance(named, str) else set(named)
    # The metadata that `_before` writes ask for Typst whatever the project says.
    known = [_FORMATS[name] for name in sorted(formats | {"typst"}) if name in _FORMATS]
    written = ["html", *(ending for _, ending in known)]
    runs = Counter[str]()
    for notes in trail.read_notes(folder):
        runs[notes[0]["chapter"]] += len(written) if {"event": "every format"} in notes else 1

    def ran(chapter: str) -> bool:
        results = Path(chapter).with_suffix("") / "execute-results"
        paths = [folder / FREEZER / results / f"{ending}.json" for ending in written]
        fresh = all(path.is_file() and path.stat().st_mtime_ns >= start for path in paths)
        cached = [folder / "_freeze" / results, (folder / chapter).with_name(".jupyter_cache")]
        # A chapter that opens the report must also have left notes, which no cache does.
        noted = runs[chapter] >= len(written)
        trusted = noted or not (leaves_notes(folder / chapter) or any(map(Path.exists, cached)))
        return languages(folder / chapter) <= {"ojs"} or (fresh and trusted)

    # A project may list further chapters under `book`.
    pages = os.environ.get("QUARTO_PROJECT_OUTPUT_FILES", "").replace("\\", "/").splitlines()
    sources = [page.partition("/")[2].removesuffix(".html") + ".qmd" for page in pages]
    chapters = [*dict.fromkeys([*outline.files, *(x for x in sources if (folder / x).is_file())])]
    documents = [f"report.{ending}" for ending, _ in known]
    derive = partial(write_office, plan, outline)
    return run.Book(chapters, documents, list(filter(ran, chapters)), derive)


def _configs(folder: Path, profile: str) -> list[dict[str, Any]]:
    return [read_config(folder / name) for name in (CONFIG, f"_quarto-{profile}.yml")]


def _run_once(folder: Path, profile: str, outline: Outline) -> list[str]:
    """The chapters for our engine. Quarto's keeps any that may need more than plain Python.

    Raises
    ------
    InputError
        If one of those has a caption that Quarto's engine would garble.
    """
    configs = [*_configs(folder, profile), *map(read_config, folder.glob("*/_metadata.yml"))]
    stock = all(x.get("jupyter", "python3") == "python3" and "engine" not in x for x in configs)
    ours = []
    for name in outline.files:
        cells = qmd.cells(folder / name)
        plain = languages(folder / name) == {"python"} and not any(
            "parameters" in str(cell.options.get("tags")) for cell in cells
        )
        if stock and plain and opens_report(cells):
            ours.append(name)
        elif long := [cell.place for cell in cells if _LONG_CAPTION.search("\n".join(cell.lines))]:
            raise InputError(
                f"{long[0]}: Quarto's own engine runs this chapter, and garbles a `tbl-cap` of "
                "several lines. Write it on one."
            )
    return ours


def _write_engine(folder: Path, chapters: list[str]) -> str:
    """A new copy of engine.js for this render, by its path in the project."""
    # With -P, no file of the project is taken for a module that the server needs.
    command = [sys.executable, "-P", "-m", "nadirfit.rendering.serve", str(folder)]
    job = json.dumps({"command": command, "chapters": [str(folder / name) for name in chapters]})
    name = f"{STATE}/engine-{secrets.token_hex(8)}.js"
    atomic_write(folder / name, f"const JOB = {job};\n{(ASSETS / 'engine.js').read_text('utf-8')}")
    return name


def _metadata(outline: Outline) -> dict[str, object]:
    """What Quarto must know of the plan, to be merged into `_quarto.yml`."""
    titles: dict[str, object] = {
        key: str(text(without_shortcodes(value)))
        for key in ("title", "subtitle", "author")
        if (value := getattr(outline, key))
    }
    if author := titles.get("author"):
        # Given every part of a name, Quarto does not parse it as BibTeX.
        titles["author"] = [{"name": dict.fromkeys(("literal", "given", "family"), author)}]
    css = (ASSETS / "shared.css").read_text("utf-8")
    parts = {"chapters": outline.chapters, "appendices": outline.appendices}
    return {
        "book": titles | {part: [*files] for part, files in parts.items() if files},
        "has": outline.has,
        "filters": FILTERS,
        "format": {
            "html": {"include-in-header": [{"text": f"<style>\n{css}</style>"}]},
            "typst": {"template-partials": [PARTIAL]},
        },
    }


def _partial(outline: Outline) -> str:
    """The part of Quarto's Typst template that gives the PDF its design."""
    front = (datetime.date.today().isoformat(), outline.title, outline.subtitle, outline.author)
    strings = ", ".join(json.dumps(value, ensure_ascii=False) for value in front)
    strings += f', paper: "{outline.page_size}"'
    design = [(ASSETS / f"{name}.typ").read_text("utf-8") for name in ("shared", "book", "quarto")]
    return "\n".join([*design, f"#show: quarto-book.with({strings})\n"]).replace("$", "$$")


def _before(folder: Path, profile: str, whole: bool) -> None:
    if whole:
        program = shutil.which("quarto", path=os.environ.get("QUARTO_BIN_PATH"))
        renderer = {"name": "quarto", "quarto": _version(program) if program else "unknown"}
        run.begin(folder, profile=profile, renderer=renderer, script=True)
    else:
        lease.wait(folder)  # Its pages would fall among those of a render that is under way.
    plan, outline = open_book(folder, profile)
    engine = _write_engine(folder, _run_once(folder, profile, outline))
    metadata = _metadata(outline) | {"engines": [{"path": engine}]}
    atomic_write(folder / METADATA, yaml.safe_dump(metadata, allow_unicode=True))
    for old in (folder / STATE).glob("engine-*.js"):  # Quarto stops if the one named is missing.
        if old != folder / engine:
            old.unlink(missing_ok=True)
    atomic_write(folder / PARTIAL, _partial(outline))
    if whole:
        # Only its results show that such a chapter ran, so none may be left from before.
        for name in outline.files:
            if not leaves_notes(folder / name):
                shutil.rmtree(folder / FREEZER / Path(name).with_suffix(""), ignore_errors=True)
        if {"docx", "rtf"} & {*plan.report.formats}:
            find_pandoc()  # Its absence is better told before the fit.
        fit_first(plan, outline)


def _version(program: str) -> str:
    try:
        return subprocess.run([program, "--version"], capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""
