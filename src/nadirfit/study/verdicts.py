"""Whether each figure of the paper's Tables 2 and 3 agrees with ours, and if not, what is known."""

import numpy as np
import pandas as pd
import scipy

from nadirfit.plan.model import GeneralisedNormal
from nadirfit.study.design import EXPERIMENTS, PRIORS
from nadirfit.study.performance import performance
from nadirfit.study.printed import published_study

PUBLISHED_REPLICATES = 5000

# Two figures disagree beyond this many standard errors of their difference, after rounding.
STANDARD_ERRORS = 3
FALSE_ALARM = 2 * scipy.special.ndtr(-STANDARD_ERRORS)

_ROUNDING = {"bias": 0.0005, "rmse": 0.0005, "coverage": 0.05}
_KEYS = ["n", "censoring", "model", "parameter"]

BEYOND_PRIOR = "beyond the stated prior"
SAME_FITS = "from the same fits"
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
        where it does not, the first ``reason`` that holds: `BEYOND_PRIOR`, the printed estimates
        vary more than their prior allows; `SAME_FITS`, those of another parameter of the same
        fits do; `FLAGGED`, our converged replicates alone agree; or else `NOT_SETTLED`.
    """
    published = published_study() if published is None else published
    rows = main_rows(rows)
    measured = performance(rows)
    table = _compare(measured, published)
    clean = _compare(performance(rows[rows["converged"]]), published)
    both = table.merge(clean, "left", [*_KEYS, "measure"], suffixes=("", "_clean"))
    # Fewer replicates agree more easily, so the gap itself must shrink too.
    gap, left = (abs(both[name] - both["published"]) for name in ("ours", "ours_clean"))
    impossible = beyond_prior(published, measured)

    def among(keys: list[str]) -> np.ndarray:
        return table.set_index(keys).index.isin(impossible.set_index(keys).index)

    reasons = {
        "": table["agrees"],
        BEYOND_PRIOR: among(_KEYS),
        SAME_FITS: among(_KEYS[:-1]),
        FLAGGED: both["agrees_clean"].eq(True) & (left < gap / 2),
    }
    return table.assign(reason=np.select(list(reasons.values()), list(reasons), NOT_SETTLED))


def largest_spread(parameter: str, centre: float) -> float:
    """The largest SD of estimates that average `centre` and keep to the paper's prior.

    The prior's range is that of all but 1e-6 of its mass, and the bound is Bhatia and Davis's:
    variance <= (upper - mean)(mean - lower). Infinite for a prior that has no such walls.
    """
    prior = getattr(PRIORS["paper"], parameter, None)
    if not isinstance(prior, GeneralisedNormal):
        return np.inf
    lower, upper = scipy.stats.gennorm.interval(1 - 1e-6, prior.shape, prior.location, prior.scale)
    return float(np.sqrt(max((upper - centre) * (centre - lower), 0)))


def beyond_prior(published: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """Published rows whose bias and RMSE imply more ``spread`` than the ``largest`` possible."""
    rows = published.merge(measured[[*_KEYS, "truth"]], on=_KEYS)
    centres = zip(rows["parameter"], rows["truth"] + rows["bias"], strict=True)
    rows = rows.assign(
        spread=np.sqrt((rows["rmse"] ** 2 - rows["bias"] ** 2).clip(lower=0)),
        largest=[largest_spread(*pair) for pair in centres],
    )
    return rows[rows["spread"] > rows["largest"]].reset_index(drop=True)


def _compare(measured: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    both = published.merge(measured, on=_KEYS, suffixes=("_published", ""))
    bias, rmse = both["bias_published"], both["rmse_published"]
    # The paper prints no standard errors. That of its bias follows from its RMSE; that of its RMSE
    # is ours, scaled to its size and its number of replicates.
    shrink = np.sqrt(both["replicates"] / PUBLISHED_REPLICATES)
    theirs = {
        "bias": np.sqrt((rmse**2 - bias**2).clip(lower=0) / PUBLISHED_REPLICATES),
        "rmse": both["rmse_mcse"] * shrink * rmse / both["rmse"],
    }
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
        parts.append(part.assign(agrees=abs(z) <= STANDARD_ERRORS))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _exact_z(covered: pd.Series, count: pd.Series, share: pd.Series) -> np.ndarray:
    """Fisher's exact test as a normal score, since coverage is often near 0 or 100%."""
    total = covered + (share * PUBLISHED_REPLICATES).round()
    chance = scipy.stats.hypergeom(count + PUBLISHED_REPLICATES, total, count)
    # Summing the mass function is many times faster than SciPy's tails.
    possible = np.arange(count.to_numpy().max(initial=0) + 1)[:, None]
    mass = np.exp(chance.logpmf(possible))
    below = (mass * (possible <= covered.to_numpy())).sum(axis=0)
    above = (mass * (possible >= covered.to_numpy())).sum(axis=0)
    return scipy.stats.norm.isf(np.clip(np.minimum(below, above), 1e-300, 0.5))
