"""Whether the intervals of the two-arm estimands cover the truth as often as they claim."""

import numpy as np
import pandas as pd
import scipy

from nadirfit.study.archive import ARCHIVE, read_archive
from nadirfit.study.design import TWO_ARM
from nadirfit.study.performance import performance

LEVEL = 0.05


def coverage_table(rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Performance for each scenario, estimand and arm, from `rows` or else from the archive.

    ``arm`` is ``difference`` for treatment minus control. ``p_value`` is that of an exact
    two-sided binomial test of 95% coverage, and ``consistent`` is whether it passes at `LEVEL`
    with Bonferroni's correction over the table.
    """
    rows = read_archive(ARCHIVE / TWO_ARM).rows if rows is None else rows
    table = performance(rows).rename(columns={"parameter": "estimand"})
    chance = scipy.stats.binom(table["replicates"], 0.95)
    tail = np.minimum(chance.cdf(table["covered"]), chance.sf(table["covered"] - 1))
    p_value = np.minimum(2 * tail, 1)
    table = table.drop(columns=["censoring", "model", "priors"])
    return table.assign(p_value=p_value, consistent=p_value >= LEVEL / len(table))
