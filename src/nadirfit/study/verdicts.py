"""Whether each figure of the paper's Tables 2 and 3 agrees with ours, and if not, what is known."""

import numpy as np
import pandas as pd
from scipy import stats

from nadirfit.plan.model import GeneralisedNormal
from nadirfit.published import published_study
from nadirfit.study.design import EXPERIMENTS, PRIORS
from nadirfit.study.performance import performance

PUBLISHED_REPLICATES = 5000

# Two figures disagree beyond this many standard errors of their difference, after rounding.
STANDARD_ERRORS = 3
FALSE_ALARM = 2 * stats.norm.sf(STANDARD_ERRORS)

_ROUNDING = {"bias": 0.0005, "rmse": 0.0005, "coverage": 0.05}
_KEYS = ["n", "censoring", "model", "parameter"]

BEYOND_PRIOR = "beyond the stated prior"
FLAGGED = "flagged replicates"
NOT_SETTLED = "not settled"


def main_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The replicates that correspond to the published tables."""
    keys = pd.MultiIndex.from_frame(rows[["scenario", "model", "priors"]])
    return rows[keys.isin([cell.key for cell in EXPERIMENTS["main"]])]


def verdicts(rows: pd.DataFrame, published: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each published figure that `rows` can be compared with.

    Returns
    -------
    DataFrame
        ``n``, ``censoring``, ``model``, ``parameter``, ``measure``, ``replicates``, ``ours``,
        ``mcse``, ``published``, ``z`` (standard errors apart, beyond rounding), ``agrees`` and,
        where it does not, ``reason``: `BEYOND_PRIOR` if the printed RMSE of that parameter needs
        estimates that its prior rules out, else `FLAGGED` if the converged replicates alone agree,
        else `NOT_SETTLED`.
    """
    published = published_study() if published is None else published
    rows = main_rows(rows)
    table = _compare(rows, published)
    keys = [*_KEYS, "measure"]
    clean = _compare(rows[rows["converged"]], published)
    # Fewer replicates agree more easily, so the gap must close on the full set's yardstick too.
    both = table.merge(clean[[*keys, "ours", "agrees"]], "left", keys, suffixes=("", "_clean"))
    gap, left = (abs(both[name] - both["published"]) for name in ("ours", "ours_clean"))
    closed = both["agrees_clean"].eq(True) & (left < gap / 2)
    reasons = [table["agrees"], table.pop("impossible"), closed]
    return table.assign(reason=np.select(reasons, ["", BEYOND_PRIOR, FLAGGED], NOT_SETTLED))


def largest_error(parameter: str, truth: float) -> float:
    """How far from `truth` the paper's prior lets an estimate lie, with all but 1e-6 of its mass.

    Infinite for a parameter whose prior has no such wall.
    """
    prior = getattr(PRIORS["paper"], parameter, None)
    if not isinstance(prior, GeneralisedNormal):
        return np.inf
    limits = stats.gennorm(prior.shape, prior.location, prior.scale).interval(1 - 1e-6)
    return float(np.abs(np.array(limits) - truth).max())


def _compare(rows: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    both = published.merge(performance(rows), on=_KEYS, suffixes=("_published", ""))
    bias, rmse = both["bias_published"], both["rmse_published"]
    # The paper prints no standard errors. That of its bias follows from its RMSE; that of its RMSE
    # is ours, scaled to its size and its number of replicates.
    shrink = np.sqrt(both["replicates"] / PUBLISHED_REPLICATES)
    theirs = {
        "bias": np.sqrt((rmse**2 - bias**2).clip(lower=0) / PUBLISHED_REPLICATES),
        "rmse": both["rmse_mcse"] * shrink * rmse / both["rmse"],
    }
    reach = [largest_error(*pair) for pair in zip(both["parameter"], both["truth"], strict=True)]
    parts = []
    for measure, rounding in _ROUNDING.items():
        ours, printed = both[measure], both[f"{measure}_published"]
        gap = ours - printed
        nearest = printed + gap.clip(-rounding, rounding)
        if measure == "coverage":
            z = _exact_z(both["covered"], both["replicates"], nearest / 100) * np.sign(gap)
        else:
            z = (ours - nearest) / np.hypot(both[f"{measure}_mcse"], theirs[measure])
        part = both[[*_KEYS, "replicates"]].assign(
            measure=measure, ours=ours, mcse=both[f"{measure}_mcse"], published=printed, z=z
        )
        parts.append(part.assign(agrees=abs(z) <= STANDARD_ERRORS, impossible=rmse > reach))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _exact_z(covered: pd.Series, count: pd.Series, share: pd.Series) -> np.ndarray:
    """Fisher's exact test as a normal score, since coverage is often near 0 or 100%."""
    total = covered + (share * PUBLISHED_REPLICATES).round()
    chance = stats.hypergeom(count + PUBLISHED_REPLICATES, total, count)
    # Summing the mass function is many times faster than SciPy's tails.
    possible = np.arange(count.to_numpy().max(initial=0) + 1)[:, None]
    mass = np.exp(chance.logpmf(possible))
    below = (mass * (possible <= covered.to_numpy())).sum(axis=0)
    above = (mass * (possible >= covered.to_numpy())).sum(axis=0)
    return stats.norm.isf(np.clip(np.minimum(below, above), 1e-300, 0.5))
