"""Run inside a kernel that serves several chapters, so that none is affected by the one before."""

import gc
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from IPython import get_ipython

from nadirfit.audit import trail

# At the default, a tenth of a render goes in searching the libraries' objects for garbage.
gc.set_threshold(100_000)


def next_chapter(folder: str, chapter: str) -> None:
    """Forget the last chapter's variables, figures and settings."""
    os.environ.update(QUARTO_DOCUMENT_PATH="", QUARTO_DOCUMENT_FILE=chapter)
    os.chdir(folder)
    get_ipython().run_line_magic("reset", "-f")
    mpl.rcParams.update(_look())
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    if pandas := sys.modules.get("pandas"):
        pandas.reset_option(r"^display\.")
    trail.enter_chapter(folder)


def as_in_quarto(folder: str, place: str, interactivity: str | None) -> None:
    """Take Quarto's settings for a chapter, whose one run then serves every format."""
    shell, chapter = get_ipython(), Path(folder, os.environ["QUARTO_DOCUMENT_FILE"])
    os.environ.update(QUARTO_DOCUMENT_PATH=str(chapter.parent), QUARTO_DOCUMENT_FILE=chapter.name)
    os.chdir(place)
    shell.ast_node_interactivity = interactivity or "last_expr"
    shell.run_line_magic("config", "InlineBackend.figure_formats = ['svg']")
    trail.note(Path(folder), "every format")


@cache
def _look() -> dict[Any, Any]:
    import nadirfit.plot.style  # noqa: F401

    return {key: mpl.rcParams[key] for key in mpl.rcParams if key not in ("backend", "interactive")}
