"""Simulation-based calibration: with truths drawn from the priors, their ranks must be uniform."""

import numpy as np
import pandas as pd
import scipy

from nadirfit.study.archive import ARCHIVE, RANKED_DRAWS, read_archive
from nadirfit.study.design import CALIBRATION
from nadirfit.study.performance import performance

BINS = 10
LEVEL = 0.05

_KEYS = ["model", "parameter"]


def rank_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """Each model's and parameter's ranks in `BINS` equal bins, with a 99% band for each count."""
    parts = []
    for (model, parameter), part in rows.groupby(_KEYS, sort=False):
        count = np.bincount(part["rank"] * BINS // (RANKED_DRAWS + 1), minlength=BINS)
        bins = {"bin": np.arange(BINS), "count": count, "replicates": len(part)}
        parts.append(pd.DataFrame({"model": model, "parameter": parameter} | bins))
    counts = pd.concat(parts, ignore_index=True)
    lower, upper = scipy.stats.binom.interval(0.99, counts["replicates"], 1 / BINS)
    return counts.assign(lower=lower, upper=upper)


def calibration_summary(rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each model and parameter, from `rows` or else from the archive.

    Returns
    -------
    DataFrame
        ``p_value`` of a chi-squared test that the ranks are uniform; ``uniform``, whether that
        passes at `LEVEL` with Bonferroni's correction over the table; ``coverage`` of the 95%
        intervals; and the ``correlation`` of posterior mean and truth. A sampler that ignored the
        data would have uniform ranks too, but no correlation.
    """
    rows = read_archive(ARCHIVE / CALIBRATION).rows if rows is None else rows
    counts = rank_counts(rows)["count"].to_numpy().reshape(-1, BINS)
    p_value = scipy.stats.chisquare(counts, axis=1).pvalue
    columns = [*_KEYS, "replicates", "flagged", "coverage", "coverage_mcse"]
    return performance(rows)[columns].assign(
        p_value=p_value,
        uniform=p_value >= LEVEL / len(p_value),
        correlation=[
            part["mean"].corr(part["truth"]) for _, part in rows.groupby(_KEYS, sort=False)
        ],
    )
