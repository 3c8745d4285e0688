"""Recompute a sample of archived replicates and compare."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.plan.model import Sampling
from nadirfit.study.archive import ARCHIVE, REPLICATE, Row, as_frame, read_archive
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
# The limits, in standard errors, for all the replicates together: on average, and for one quantity.
JOINT_TOLERANCE, _SINGLE = 4, 7
# The standard error of the log of an interval's width, times the root of the effective sample
# size. It is 0.96 for a normal posterior.
_WIDTH_ERROR = 1.2
# A figure that has no Monte Carlo error may still differ by rounding.
_ROUNDING = 1e-5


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
        ``width_ratio`` is the geometric mean of its intervals' widths over the archived ones.
        ``joint_z``, the same in every row, is `joint_gap`. Beyond `JOINT_TOLERANCE`, every
        replicate that is not identical `DIFFERS`.
    """
    if replicator is None:
        from nadirfit.study.replicate import run_replicate

        replicator = run_replicate
    archive = read_archive(path)
    sampling = Sampling.model_validate(archive.provenance["sampling"])
    cells = {cell.key: cell for cell in cells_of()}
    results, gaps = [], []
    for chosen in _choose(archive.rows, count, seed, largest).to_dict("records"):
        kept = archive.rows[(archive.rows[REPLICATE] == pd.Series(chosen)).all(axis=1)]
        cell = cells[chosen["scenario"], chosen["model"], chosen["priors"]]
        found, gap = _compare(kept, as_frame(replicator(cell, chosen["replicate"], sampling)))
        results.append(chosen | found)
        gaps.append(gap)
    table = pd.DataFrame(results, columns=[*REPLICATE, "same_data", "largest_z", "width_ratio"])
    joint = joint_gap(gaps)
    identical = table["same_data"] & (table["largest_z"] == 0)
    close = table["same_data"] & (table["largest_z"] <= TOLERANCE) & (joint <= JOINT_TOLERANCE)
    verdict = np.where(identical, IDENTICAL, np.where(close, CLOSE, DIFFERS))
    return table.assign(joint_z=joint, verdict=verdict, agrees=verdict != DIFFERS)


def planted(rows: list[Row], scale: float = 1.0, shift: float = 0.0) -> list[Row]:
    """Rows with intervals `scale` times as wide, moved by `shift` SDs, for trying `recheck`."""
    return [
        row | {x: row["mean"] + shift * row["sd"] + scale * (row[x] - row["mean"]) for x in _ERROR}
        for row in rows
    ]


def joint_gap(gaps: list[pd.DataFrame]) -> float:
    """The largest difference, in standard errors, that the replicates show in common.

    A fault in the code moves every replicate the same way, where chance does not. So standardised
    gaps are added over replicates: for each quantity's mean and width, and for the average width.
    An average of standard scores has an SD of at most 1, however they are correlated.
    """
    if not gaps:
        return 0.0
    each = pd.concat(gaps).groupby(level=[0, 1])[["mean", "width"]]
    # One quantity's gap has a longer tail than an average of them, and there are many.
    single = (each.sum() / np.sqrt(each.count())).abs().max(axis=None) * JOINT_TOLERANCE / _SINGLE
    average = sum(gap["width"].mean() for gap in gaps) / np.sqrt(len(gaps))
    return float(np.nanmax([single, abs(average), 0]))


def describe_recheck(results: pd.DataFrame) -> str:
    """One sentence on what `recheck` found."""
    counts = results["verdict"].value_counts()
    phrases = {IDENTICAL: IDENTICAL, CLOSE: CLOSE, DIFFERS: "different"}
    found = ", ".join(f"{counts[key]} {phrase}" for key, phrase in phrases.items() if key in counts)
    sentence = f"Archived replicates simulated and fitted again: {found or 'none'}."
    if "joint_z" in results and (results["joint_z"] > JOINT_TOLERANCE).any():
        sentence += (
            f" Together they are {results['joint_z'].max():.1f} standard errors from the archive, "
            f"with intervals {results['width_ratio'].mean():.2f} times as wide."
        )
    return sentence


def _choose(rows: pd.DataFrame, count: int, seed: int, largest: int) -> pd.DataFrame:
    pool = rows[rows["converged"] & (rows["n"] <= max(largest, rows["n"].min()))]
    pool = pool[REPLICATE].drop_duplicates().sample(frac=1, random_state=generator(seed, "recheck"))
    pool = pool.assign(turn=pool.groupby(CELL).cumcount())
    return pool.sort_values(["turn", *CELL]).head(count)[REPLICATE]


def _compare(kept: pd.DataFrame, fresh: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """One replicate's figures, and the standardised gaps in its quantities' means and widths."""
    old = kept.set_index(["parameter", "arm"])
    new = fresh.set_index(["parameter", "arm"]).reindex(old.index)
    data = ["truth", "events", "scans", "mean_change"]
    same_data = bool(np.allclose(old[data], new[data], rtol=1e-4, atol=1e-6, equal_nan=True))
    sampled = old["mcse_mean"] > 0
    error = np.hypot(old["mcse_mean"], new["mcse_mean"]).where(sampled, _ROUNDING)
    z = (new[list(_ERROR)] - old[list(_ERROR)]).div(error, axis=0) / pd.Series(_ERROR)
    z = z.mask(old[list(_ERROR)].isna() & new[list(_ERROR)].isna(), 0)
    sparse = {}
    for limit in ("lower", "upper"):
        reach = np.maximum(*(abs(fit[limit] - fit["mean"]) / fit["sd"] for fit in (old, new)))
        sparse[limit] = np.clip((reach / 1.96) ** 2, 1, _SPARSE).fillna(1)
        z[limit] /= sparse[limit]
    ratio = np.log((new["upper"] - new["lower"]) / (old["upper"] - old["lower"])).where(sampled)
    noise = np.hypot(*(fit["mcse_mean"] / fit["sd"] for fit in (old, new)))
    width = ratio / (_WIDTH_ERROR * noise * np.maximum(*sparse.values()))
    found = {"same_data": same_data, "largest_z": float(np.abs(z.to_numpy()).max())}
    gaps = pd.DataFrame({"mean": z["mean"], "width": width})[sampled]
    return found | {"width_ratio": float(np.exp(ratio.mean()))}, gaps
