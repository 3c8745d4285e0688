"""Executed chapters to HTML pages and a PDF, by Pandoc and Typst."""

import base64
import datetime
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from nadirfit.common.files import value_hash, writing
from nadirfit.errors import InputError
from nadirfit.rendering.outline import ASSETS, PDF, Outline
from nadirfit.rendering.pandoc import run_lua

_FIGURE = re.compile(r"(\{#(fig-[\w-]+)\}\s+)?!\[\]\(data:image/svg\+xml;base64,([\w+/=]+)")
_IMAGES = (".png", ".jpg", ".jpeg", ".gif", ".svg")


def typeset(
    outline: Outline,
    chapters: Mapping[str, str],
    folder: Path,
    out: Path,
    *,
    whole: bool = True,
    origin: str = "",
) -> str:
    """Write the book in `out`, and return the PDF's Typst source.

    Parameters
    ----------
    chapters
        The Markdown of each of the outline's files.
    folder
        The project.
    whole
        False for some chapters of a book, whose references to the others cannot be resolved.
    origin
        The file from which images' paths start, if not each chapter's own.

    Raises
    ------
    InputError
        With each unresolved reference and each piece of unsupported syntax.
    """

    def extract(match: re.Match[str]) -> str:
        name = f"figures/{match[2] or value_hash(match[3])[:16]}.svg"
        (out / name).write_bytes(base64.b64decode(match[3]))
        return f"{match[1] or ''}![](drawn:{name}"

    with writing(out):
        (out / "figures").mkdir(parents=True, exist_ok=True)
        job = asdict(outline) | {
            "texts": {name: _FIGURE.sub(extract, text) for name, text in chapters.items()},
            "date": datetime.date.today().isoformat(),
            "folder": str(folder.resolve()),
            "pdf": PDF,
            "whole": whole,
            "origin": origin,
        }
        built = run_lua("build.lua", job)
        if built["faults"]:
            raise InputError(*dict.fromkeys(built["faults"]))
        for image in built["images"]:
            _copy_image(image["file"], folder / image["chapter"], folder, out)
        for name, page in built["pages"].items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (out / name).write_text(page, encoding="utf-8")
        for name in ("book.css", "shared.css"):
            shutil.copyfile(ASSETS / name, out / name)
        source = "\n".join(
            [*((ASSETS / n).read_text("utf-8") for n in ("shared.typ", "book.typ")), built["typst"]]
        )
        (out / PDF).write_bytes(compile_typst(source, out, "pdf"))
    return source


def compile_typst(source: str, root: Path, kind: Literal["pdf", "png"], ppi: int = 70) -> Any:
    """A PDF, or a PNG of each page, of Typst source whose figures are in `root`."""
    import matplotlib  # Here, since a render under Quarto seldom needs either.
    import typst

    # DejaVu covers many characters that Typst's own fonts lack.
    fonts = [str(Path(matplotlib.get_data_path(), "fonts", "ttf"))]
    options: dict[str, Any] = {"root": str(root), "font_paths": fonts, "format": kind, "ppi": ppi}
    try:
        return typst.compile(source.encode(), **options)
    except typst.TypstError as error:
        raise InputError(
            f"the {kind.upper()} cannot be typeset: {error.diagnostic or error}"
        ) from error


def _copy_image(name: str, chapter: Path, folder: Path, out: Path) -> None:
    source = folder / name
    if name.startswith("../"):
        fault = "is outside the project. Move it in."
    elif not source.is_file():
        fault = "is missing. Give its path from the chapter, or with a first / from the project."
    elif source.suffix.lower() not in _IMAGES:
        fault = f"cannot go in both the pages and the PDF. Save it as {', '.join(_IMAGES)}."
    elif (out / name).exists() and (out / name).read_bytes() != source.read_bytes():
        fault = "has the name of a computed figure. Rename it."
    else:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, out / name)
        return
    raise InputError(f"{chapter}: the image {name} {fault}")
