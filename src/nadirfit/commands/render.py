"""`nadirfit render`."""

from pathlib import Path
from typing import Annotated

import typer

from nadirfit.common.files import BOOK


def render(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The project.")] = Path(),
    profile: Annotated[
        str, typer.Option(metavar="quick|default|paper", help="How much to compute.")
    ] = "default",
    renderer: Annotated[
        str,
        typer.Option(
            metavar="auto|quarto|nbclient", help="auto is Quarto where that is installed."
        ),
    ] = "auto",
) -> None:
    """Build the report, as HTML, PDF and what else the plan asks for, in DIR/_book."""
    from nadirfit.rendering import render as render_book
    from nadirfit.rendering.outline import PDF, RTF, WORD

    manifest = render_book(folder, profile, renderer)
    for name in ("index.html", PDF, WORD, RTF):
        if (folder / BOOK / name).exists():
            print(f"Wrote {folder / BOOK / name}")
    if not all(fit.details["converged"] for fit in manifest.fits):
        raise typer.Exit(1)
