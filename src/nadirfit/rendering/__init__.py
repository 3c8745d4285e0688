"""Rendering the book: by Quarto where it is installed, else by nbclient, Pandoc and Typst."""

import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from nadirfit.common.spelling import quote, suggest, suggest_arguments
from nadirfit.errors import InputError

if TYPE_CHECKING:
    from nadirfit.audit.manifest import Manifest

RENDERERS = ("auto", "quarto", "nbclient")


@suggest_arguments
def render(
    folder: str | Path = ".", profile: str = "default", renderer: str = "auto"
) -> "Manifest":
    """Build a project's book, in the formats that its plan asks for, in its ``_book`` folder.

    Parameters
    ----------
    folder
        The project, which holds ``analysis.yml`` and ``_quarto.yml``.
    profile
        How much to compute: quick, default or paper.
    renderer
        quarto, nbclient, or auto for Quarto where it is installed.

    Returns
    -------
    Manifest
        The audit trail. Its `fits` say whether each one converged.

    Raises
    ------
    InputError
        If the plan, the data or a chapter is at fault. The last good book is then untouched.
    """
    # Here, so that serve.py, which needs none of them, starts quickly.
    from nadirfit.audit.manifest import MANIFEST, read_manifest
    from nadirfit.rendering import quarto
    from nadirfit.rendering.outline import open_book

    if renderer not in RENDERERS:
        raise InputError(f"{quote(renderer)} is not a renderer. {suggest(renderer, RENDERERS)}")
    plan, _ = open_book(Path(folder), profile)
    program = None if renderer == "nbclient" else quarto.find_quarto(needed=renderer == "quarto")
    if program:
        quarto.run_quarto(program, plan, profile)
    else:
        _without_quarto(plan.folder, profile)
    return read_manifest(plan.folder / MANIFEST)


def _without_quarto(folder: Path, profile: str) -> None:
    from nadirfit.audit import run
    from nadirfit.rendering.execute import execute
    from nadirfit.rendering.office import write_office
    from nadirfit.rendering.outline import PDF, check_without_quarto, fit_first, open_book
    from nadirfit.rendering.pandoc import find_pandoc
    from nadirfit.rendering.source import read_chapter
    from nadirfit.rendering.typeset import typeset

    programs = {name: version(name) for name in ("nbclient", "typst")}
    renderer = {"name": "nbclient", "pandoc": find_pandoc()[1], **programs}
    with run.held(folder):
        staging = run.begin(folder, profile=profile, renderer=renderer)
        # Read afresh: this render may have waited for another.
        plan, outline = open_book(folder, profile)
        check_without_quarto(folder)
        chapters = {name: read_chapter(folder / name) for name in outline.files}
        fit_first(plan, outline)
        texts = execute(folder, profile, chapters, lambda line: print(line, file=sys.stderr))
        typeset(outline, texts, folder, staging)
        derive = partial(write_office, plan, outline)
        run.finish(folder, staging, run.Book(outline.files, [PDF], ran=texts, derive=derive))
