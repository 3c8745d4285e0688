"""Recompute a sample of archived replicates and compare."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.plan.model import Sampling
from nadirfit.study.archive import ARCHIVE, REPLICATE, as_frame, read_archive
from nadirfit.study.design import CELL, MAIN, cells_of, generator
from nadirfit.study.runner import Replicator

IDENTICAL, CLOSE, DIFFERS = "identical", "within Monte Carlo error", "differs"

# The largest difference allowed, in standard errors, which are themselves rough in short chains.
TOLERANCE = 5

# Each summary's Monte Carlo error as a multiple of the mean's. For a limit of a normal posterior
# it is 2.7; the long tail of a skewed one needs about twice that.
_ERROR = {"mean": 1, "lower": 5, "upper": 5}
# A limit further out than a normal's lies in a sparse tail, which a short chain visits by chance.
# Its error grows with the square of that excess, up to this factor.
_SPARSE = 3


def recheck(
    path: Path = ARCHIVE / MAIN,
    count: int = 4,
    seed: int = 0,
    largest: int = 100,
    *,
    replicator: Replicator | None = None,
) -> pd.DataFrame:
    """Simulate and fit some of a file's replicates again, with the settings that it records.

    Parameters
    ----------
    count, seed
        How many, and which. Cells take turns. Only converged replicates are drawn, since the
        Monte Carlo error of the others is unknown.
    largest
        Only trials of at most this many patients an arm are drawn, if there are any.

    Returns
    -------
    DataFrame
        A row a replicate, with ``same_data``, ``largest_z``, ``verdict`` and ``agrees``. Another
        platform or a later sampler gives other draws from the same posterior, and so `CLOSE`.
    """
    if replicator is None:
        from nadirfit.study.replicate import run_replicate

        replicator = run_replicate
    archive = read_archive(path)
    sampling = Sampling.model_validate(archive.provenance["sampling"])
    cells = {cell.key: cell for cell in cells_of()}
    results = []
    for chosen in _choose(archive.rows, count, seed, largest).to_dict("records"):
        kept = archive.rows[(archive.rows[REPLICATE] == pd.Series(chosen)).all(axis=1)]
        cell = cells[chosen["scenario"], chosen["model"], chosen["priors"]]
        fresh = as_frame(replicator(cell, chosen["replicate"], sampling))
        results.append(chosen | _compare(kept, fresh))
    columns = [*REPLICATE, "same_data", "largest_z", "verdict", "agrees"]
    return pd.DataFrame(results, columns=columns)


def describe_recheck(results: pd.DataFrame) -> str:
    """One sentence on what `recheck` found."""
    counts = results["verdict"].value_counts()
    phrases = {IDENTICAL: IDENTICAL, CLOSE: CLOSE, DIFFERS: "different"}
    found = ", ".join(f"{counts[key]} {phrase}" for key, phrase in phrases.items() if key in counts)
    return f"Archived replicates simulated and fitted again: {found or 'none'}."


def _choose(rows: pd.DataFrame, count: int, seed: int, largest: int) -> pd.DataFrame:
    pool = rows[rows["converged"] & (rows["n"] <= max(largest, rows["n"].min()))]
    pool = pool[REPLICATE].drop_duplicates().sample(frac=1, random_state=generator(seed, "recheck"))
    pool = pool.assign(turn=pool.groupby(CELL).cumcount())
    return pool.sort_values(["turn", *CELL]).head(count)[REPLICATE]


def _compare(kept: pd.DataFrame, fresh: pd.DataFrame) -> dict[str, Any]:
    old = kept.set_index(["parameter", "arm"])
    new = fresh.set_index(["parameter", "arm"]).reindex(old.index)
    data = ["truth", "events", "scans", "mean_change"]
    same_data = bool(np.allclose(old[data], new[data], rtol=1e-4, atol=1e-6))
    gap = (old[list(_ERROR)] - new[list(_ERROR)]).abs() / pd.Series(_ERROR)
    for limit in ("lower", "upper"):
        reach = np.maximum(*(abs(fit[limit] - fit["mean"]) / fit["sd"] for fit in (old, new)))
        gap[limit] /= np.clip((reach / 1.96) ** 2, 1, _SPARSE)
    z = float(gap.div(np.hypot(old["mcse_mean"], new["mcse_mean"]), axis=0).to_numpy().max())
    verdict = DIFFERS
    if same_data and z <= TOLERANCE:
        verdict = IDENTICAL if z == 0 else CLOSE
    return {
        "same_data": same_data,
        "largest_z": z,
        "verdict": verdict,
        "agrees": verdict != DIFFERS,
    }
