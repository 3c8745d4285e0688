"""One chapter alone, as HTML, PDF and a PNG of each page, for whoever is writing it."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from nadirfit.common.files import PLAN
from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.plan.report import PROFILES
from nadirfit.rendering.execute import execute
from nadirfit.rendering.outline import read_outline
from nadirfit.rendering.source import read_chapter
from nadirfit.rendering.typeset import compile_typst, typeset


def preview(folder: Path, chapter: str, out: Path, profile: str = "quick") -> None:
    """Write one chapter of the project in `out`. Its references to the others show as "?"."""
    plan = load_plan(folder / PLAN)
    outline = replace(read_outline(plan, profile), chapters=("index.qmd",), appendices=())
    texts = execute(plan.folder, profile, {chapter: read_chapter(plan.folder / chapter)}, print)
    source = typeset(
        outline, {"index.qmd": texts[chapter]}, plan.folder, out, whole=False, origin=chapter
    )
    for stale in out.glob("page-*.png"):
        stale.unlink()
    # The first two pages are the cover and the contents.
    for number, page in enumerate(compile_typst(source, out, "png")[2:], 1):
        (out / f"page-{number}.png").write_bytes(page)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapter", help="such as chapters/data.qmd")
    parser.add_argument("out", type=Path)
    parser.add_argument("--profile", choices=PROFILES, default="quick")
    parser.add_argument("--project", type=Path, default=Path())
    given = parser.parse_args()
    try:
        preview(given.project, given.chapter, given.out.resolve(), given.profile)
    except InputError as error:
        sys.exit(f"error: {error}")
