"""CPU seconds of what users wait for, in this checkout and in that of an earlier release.

Both run in this environment, as commands, and take turns.

    git worktree add ../earlier 71faa47
    python benchmarks/waits.py fits ../earlier
    python benchmarks/waits.py study ../earlier
"""

import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

HERE = Path(__file__).resolve().parents[1]
REPLICATES, ESS, CAP = 5000, 400, 20_000
CHANGES = {
    "piecewise": ("\nmodel:", "\nmodel:\n  hazard: piecewise"),
    "fit of an older plan": ("\n  (max_draws|target_accept):.*", ""),
}

app = typer.Typer(add_completion=False)


def seconds(checkout, folder, *arguments):
    """Of one command, which keeps what Numba compiles in `folder`."""
    source = Path(checkout).resolve() / "src"
    env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "numba")}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "nadirfit", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode:
        print(f"{checkout} {arguments[0]}: exit {done.returncode}\n{done.stderr}", file=sys.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


@app.command()
def fits(earlier: Path, rounds: int = 3):
    """A new project's fit of 184 patients: the first on a machine, a later one, and `CHANGES`."""
    rows = []
    for _ in range(rounds):
        for name, checkout in (("earlier", earlier), ("now", HERE)):
            with tempfile.TemporaryDirectory() as temporary:
                folder, plan = Path(temporary), Path(temporary, "trial", "analysis.yml")
                seconds(checkout, folder, "init", "trial")
                first = seconds(checkout, folder, "fit", plan)
                shutil.rmtree(folder / "trial" / ".nadirfit")
                later = seconds(checkout, folder, "fit", plan)
                text, times = plan.read_text(), {"fit": later, "compiling": first - later}
                for change, (old, new) in CHANGES.items():
                    plan.write_text(re.sub(old, new, text))
                    shutil.rmtree(folder / "trial" / ".nadirfit")
                    times[change] = seconds(checkout, folder, "fit", plan)
            rows.append(
                {"release": name, **times, "piecewise / Weibull": times["piecewise"] / later}
            )
            print(rows[-1], flush=True)
    table = pd.DataFrame(rows).groupby("release").median().T
    print(table.assign(ratio=table["now"] / table["earlier"]).round(2).to_string())


@app.command()
def study(earlier: Path, replicates: int = 30):
    """Core-hours for Tables 2 and 3 at a bulk ESS of 400.

    The earlier release's fits have a fixed length, so each one's time is scaled by what it lacks.
    """
    for name, checkout, more in (("earlier", earlier, []), ("now", HERE, ["--max-draws", CAP])):
        with tempfile.TemporaryDirectory() as temporary:
            folder, run = Path(temporary), ["study", "--experiment", "main", "--workers", 1]
            seconds(checkout, folder, *run, "--replicates", 2, "--out", "compiled")
            seconds(checkout, folder, *run, "--replicates", replicates, "--out", "out", *more)
            rows = pd.read_parquet(folder / "out" / "replicates.parquet")
        rows = rows.drop_duplicates(["scenario", "model", "replicate"])
        lack = (ESS / rows["ess_bulk"]).clip(lower=1)
        rows = rows.assign(hours=rows["seconds"] * lack * REPLICATES / 3600, short=lack > 1)
        cells = rows.groupby(["model", "scenario"]).agg(
            hours=("hours", "mean"),
            error=("hours", "sem"),
            ess=("ess_bulk", "median"),
            short=("short", "sum"),
        )
        total = f"{cells['hours'].sum():.1f} (SE {(cells['error'] ** 2).sum() ** 0.5:.1f})"
        print(cells.round(1).to_string(), f"{name}: {total} core-hours", sep="\n", flush=True)


if __name__ == "__main__":
    app()
