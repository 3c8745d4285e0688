"""Performance measures and their Monte Carlo standard errors.

The formulas are those of Morris, White and Crowther (2019), Statistics in Medicine 38, Table 6,
with the delta method for the RMSE.
"""

import numpy as np
import pandas as pd

from nadirfit.study.design import CELL

MEASURES = ("bias", "rmse", "coverage", "width")

_DESIGN = ["scenario", "n", "censoring", "model", "priors"]


def performance(rows: pd.DataFrame) -> pd.DataFrame:
    """Bias, RMSE, coverage (per cent) and interval width for each cell, parameter and arm.

    Each measure has a column ``<measure>_mcse``. Flagged replicates count like the others.
    ``truth`` is the mean over replicates, and ``covered`` the number of intervals that hold it.
    """
    error = rows["mean"].astype(float) - rows["truth"]
    values = rows[[*_DESIGN, "parameter", "arm", "truth"]].assign(
        bias=error,
        squared=error**2,
        covered=(rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"]),
        width=rows["upper"].astype(float) - rows["lower"],
        flagged=~rows["converged"],
    )
    groups = values.groupby([*_DESIGN, "parameter", "arm"], sort=False, dropna=False)
    averaged = groups[["truth", "bias", "squared", "width"]]
    count = groups.size()
    # pandas skips NaN, which would hide a broken replicate.
    mean = averaged.mean().where(averaged.count().eq(count, axis=0))
    mcse = averaged.sem()
    share = groups["covered"].mean()
    rmse = np.sqrt(mean["squared"])
    table = {
        "truth": mean["truth"],
        "replicates": count,
        "flagged": groups["flagged"].sum(),
        "bias": mean["bias"],
        "bias_mcse": mcse["bias"],
        "rmse": rmse,
        "rmse_mcse": mcse["squared"] / (2 * rmse),
        "covered": groups["covered"].sum(),
        "coverage": 100 * share,
        "coverage_mcse": 100 * np.sqrt(share * (1 - share) / count),
        "width": mean["width"],
        "width_mcse": mcse["width"],
    }
    return pd.DataFrame(table).reset_index()


def census(rows: pd.DataFrame) -> pd.DataFrame:
    """For each cell: replicates, how many were rerun and flagged, and a replicate's averages.

    ``missing`` counts indices below the highest that have no result, ``censored`` is the share of
    patients without an event, ``scans`` is per patient, ``ess`` is the median of the fits' smallest
    bulk ESS, and ``seconds`` is CPU time.
    """
    one = rows.drop_duplicates([*CELL, "replicate"])
    patients = one["n"] * np.where(one["arm"] == "", 1, 2)
    one = one.assign(
        flagged=~one["converged"],
        censored=1 - one["events"] / patients,
        scans=one["scans"] / patients,
    )
    table = one.groupby(_DESIGN, sort=False, dropna=False).agg(
        replicates=("replicate", "size"),
        missing=("replicate", lambda indices: indices.max() + 1 - indices.size),
        rerun=("rerun", "sum"),
        flagged=("flagged", "sum"),
        censored=("censored", "mean"),
        scans=("scans", "mean"),
        ess=("ess_bulk", "median"),
        seconds=("seconds", "mean"),
    )
    return table.reset_index()
