"""The `nadirfit` command."""

import gc
import io
import sys
from typing import Annotated

import typer

from nadirfit import __version__
from nadirfit.commands.bundle import bundle
from nadirfit.commands.check import check
from nadirfit.commands.fit import fit
from nadirfit.commands.init import init
from nadirfit.commands.predict import predict
from nadirfit.commands.render import render
from nadirfit.commands.simulate import simulate
from nadirfit.commands.study import study
from nadirfit.commands.update import update
from nadirfit.commands.verify import verify
from nadirfit.errors import InputError

app = typer.Typer(
    help="Joint change-point model of tumour burden and progression.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(init)
app.command()(update)
app.command()(check)
app.command()(fit)
app.command()(simulate)
app.command()(study)
app.command()(predict)
app.command()(render)
app.command()(verify)
app.command()(bundle)


def _version(asked: bool) -> None:
    if asked:
        print(f"nadirfit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. Exit status: 0 done, 1 a check failed, 2 bad input."""
    # Redirected on Windows, output has a code page that lacks most characters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make a million lasting objects, which the collector would otherwise search again and
    # again.
    gc.set_threshold(100_000)
    try:
        app()
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(2)
