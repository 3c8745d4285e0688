"""CPU seconds of a warm render of a new project, in this checkout and in an earlier release's.

Both run in this environment, and Quarto must be on PATH.

    git worktree add ../earlier 71faa47
    python benchmarks/rendering.py ../earlier
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

HERE = Path(__file__).resolve().parents[1]
NADIRFIT = [sys.executable, "-m", "nadirfit"]
ROUTES = {
    "without Quarto": [*NADIRFIT, "render", "--renderer", "nbclient"],
    "nadirfit render": [*NADIRFIT, "render", "--renderer", "quarto"],
    "quarto render": ["quarto", "render"],
}


def seconds(checkout: Path, folder: Path, command: list[str]) -> float:
    """Of a command and all that it starts."""
    env = os.environ | {"PYTHONPATH": str(checkout / "src"), "QUARTO_PYTHON": sys.executable}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed in {checkout}:\n{done.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def render(checkout: Path, folder: Path, route: str) -> float:
    """Of one render, which must publish a book that verifies."""
    shutil.rmtree(folder / "_book", ignore_errors=True)
    taken = seconds(checkout, folder, ROUTES[route])
    seconds(checkout, folder, [*NADIRFIT, "verify"])
    return taken


def main(earlier: Path, rounds: int = 1) -> None:
    """The releases take turns on each route, after one render that fills each store."""
    if not shutil.which("quarto"):
        sys.exit("Quarto is not on PATH.")
    checkouts, rows = {"earlier": earlier.resolve(), "now": HERE}, []
    with tempfile.TemporaryDirectory() as temporary:
        for name, checkout in checkouts.items():
            seconds(checkout, Path(temporary), [*NADIRFIT, "init", name])
            render(checkout, Path(temporary, name), "without Quarto")
        for route in [*ROUTES] * rounds:
            for name, checkout in checkouts.items():
                rows.append((route, name, render(checkout, Path(temporary, name), route)))
                print(*rows[-1], flush=True)
    times = pd.DataFrame(rows, columns=["route", "release", "seconds"])
    table = times.pivot_table("seconds", "route", "release", aggfunc="median", sort=False)
    ratios = (table / table.loc["without Quarto"]).add_suffix(" / without")
    ratios["now / earlier"] = table["now"] / table["earlier"]
    print(table.join(ratios).round(2).to_string())


if __name__ == "__main__":
    typer.run(main)
