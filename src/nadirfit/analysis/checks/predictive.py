"""Prior and posterior predictive checks: the trial beside data that the model makes."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nadirfit.analysis.kinds import methods_of
from nadirfit.common.spelling import suggest_arguments
from nadirfit.inference.fit import Fit

REPLICATES = 1000

# The most often that a trial made by the model may fail any check, in any arm.
FALSE_ALARM = 0.1

STATISTICS = {
    "events": "Patients who progress",
    "free_early": "Progression-free at {time:.2f} years",
    "free_middle": "Progression-free at {time:.2f} years",
    "free_late": "Progression-free at {time:.2f} years",
    "free_mean": "Share of the first {time:.2f} years spent progression-free",
    "alive_middle": "Alive at {time:.2f} years",
    "alive_mean": "Share of the first {time:.2f} years spent alive",
    "first": "Mean change at the first scan",
    "last": "Mean change at the last scan",
    "best": "Median of each patient's lowest change",
    "responders": "Patients with a fall of 30% or more",
    "rebound": "Patients ending 10 points or more above their lowest",
    "spread": "Standard deviation of all scans",
    "step": "Median size of the step between scans",
    "impossible": "Scans below −100%",
}


@suggest_arguments
def predictive_checks(fit: Fit, replicates: int = REPLICATES) -> pd.DataFrame:
    """Each arm's statistics beside their prior and posterior predictive distributions.

    Returns
    -------
    DataFrame
        ``arm``, ``source`` (prior or posterior), the columns of `statistics.beside_replicates`,
        the ``part`` of the model (pfs, os or scans), and whether the check ``fails``. Only the
        posterior's `STATISTICS` can fail; see `failures`.
    """
    rng, parts = np.random.default_rng(fit.sampling.seed), []
    # With fewer, even a statistic beyond every replicate could not fail.
    count = sum(fit.trial.os is not None or not name.startswith("alive") for name in STATISTICS)
    tests = count * len(fit.arms) * min(len(fit.arms), 2)
    replicates = max(replicates, int(2 * tests / FALSE_ALARM) + 1)
    for arm in fit.arms:
        for source, part in methods_of(fit).checks(fit, arm, replicates, rng):
            parts.append(part.assign(arm=arm, source=source)[["arm", "source", *part.columns]])
    table = pd.concat(parts, ignore_index=True)
    stem = table["statistic"].str.partition("_")[0]
    part = stem.map({"events": "pfs", "free": "pfs", "alive": "os"}).fillna("scans")
    return table.assign(part=part, fails=failures(table, replicates))


def failures(table: pd.DataFrame, replicates: int) -> pd.Series:
    """Which rows fail, so that by Bonferroni's rule any does in at most `FALSE_ALARM` of trials.

    With several arms, half of that goes to each statistic's p values combined by Fisher's method,
    which finds a fault that the arms share. It is laid on those whose own p is lowest or under 5%.
    """
    rows = table[(table["source"] == "posterior") & table["statistic"].isin(list(STATISTICS))]
    # Counting the trial as one more replicate keeps a small p value honest.
    p_value = ((rows["p_value"] * replicates + 2) / (replicates + 1)).clip(upper=1)
    level = FALSE_ALARM / min(max(rows["arm"].nunique(), 1), 2)
    logs = np.log(p_value).groupby(rows["statistic"])
    together = chdtrc(2 * logs.transform("size"), -2 * logs.transform("sum"))
    blamed = (p_value < 0.05) | (np.log(p_value) == logs.transform("min"))
    fails = (p_value * len(rows) <= level) | (blamed & (together * logs.ngroups <= level))
    return fails.reindex(table.index, fill_value=False)


def statistic_name(statistic: str, time: float) -> str:
    """One of `STATISTICS` in words."""
    return STATISTICS[statistic].format(time=time)
