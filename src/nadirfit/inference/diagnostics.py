"""Summaries of draws, and the judgement of whether the sampler can be trusted."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pandas as pd

from nadirfit.inference.mixing import mixing, strays
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Sampling

# R-hat and ESS: Vehtari et al. (2021), Bayesian Analysis 16, 667-718. E-BFMI: Stan's own limit.
R_HAT = 1.01
ESS = 400
DIVERGENT_SHARE = 0.005
DEPTH_SHARE = 0.01
EBFMI = 0.3
# Chains disagree, and are not merely short, above this R-hat or with this many `strays`. R-hat
# hardly feels 100 draws in a second mode, and longer chains would dilute them until it passes.
DISAGREE, STRAYS = 1.05, 25

COLUMNS = [
    "parameter",
    "mean",
    "sd",
    "lower",
    "upper",
    "mcse_mean",
    "ess_bulk",
    "ess_tail",
    "r_hat",
]


@dataclass(frozen=True)
class Diagnostics:
    """The worst value over parameters or chains, and a sentence for each check that failed."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    divergent_share: float
    depth_hits: int
    ebfmi: float
    problems: tuple[str, ...]
    disagree: bool = False


def import_arviz() -> ModuleType:
    """ArviZ, without the notice that 0.x prints about 1.x."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def summarise(draws: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each (chain, draw) array, with the equal-tailed 95% interval."""
    with np.errstate(all="ignore"):
        rows = [
            [name, x.mean(), x.std(ddof=1), *np.quantile(x, [0.025, 0.975]), *mixing(x)]
            for name, x in draws.items()
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def judge(
    summary: pd.DataFrame,
    statistics: Mapping[str, np.ndarray],
    sampling: Sampling,
    draws: Mapping[str, Array] | None = None,
) -> Diagnostics:
    """Hold a run to the limits above. A figure that could not be computed fails."""
    table, energy = summary.set_index("parameter"), statistics["energy"]
    r_hat = table["r_hat"].fillna(np.inf)
    bulk, tail = table["ess_bulk"].fillna(0), table["ess_tail"].fillna(0)
    ess = np.minimum(bulk, tail)
    divergences = int(statistics["diverging"].sum())
    depth_hits = int((statistics["tree_depth"] >= sampling.max_depth).sum())
    with np.errstate(all="ignore"):
        ebfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / np.var(energy, axis=1)))

    problems, strata = [], "mu_growth" not in table.index
    longer = "Raise sampling.draws, or set sampling.max_draws to go on until the checks pass."
    longer = "Raise sampling.max_draws." if sampling.max_draws else longer
    sign = sampling.max_draws and _disagreement(r_hat, draws or {})
    if sign:
        problems.append(
            f"{sign}: chains that started far apart disagree, so they were not run on until they "
            "looked alike. The posterior may have two modes. Look in the traces, and choose priors "
            "that rule on them; if a chain was only slow to arrive, raise sampling.warmup."
        )
    elif r_hat.max() > R_HAT:
        problems.append(
            f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, above {R_HAT}: the chains disagree. "
            f"{longer} If that does not help, raise sampling.warmup"
            f"{' and sampling.strata' * strata}, or look in the traces for two modes that the "
            "priors should rule on."
        )
    if ess.min() < ESS:
        problems.append(
            f"The effective sample size is {ess.min():.0f} for {ess.idxmin()}, below {ESS}: "
            f"means and intervals are imprecise. {longer}"
        )
    if divergences >= DIVERGENT_SHARE * energy.size:
        problems.append(
            f"{divergences} of {energy.size} transitions diverged, {DIVERGENT_SHARE:.1%} or more: "
            "estimates may be biased. Raise sampling.target_accept towards 0.99, or narrow the "
            "priors of the SDs."
        )
    if depth_hits > DEPTH_SHARE * energy.size:
        problems.append(
            f"{depth_hits} of {energy.size} transitions reached the greatest tree depth, over "
            f"{DEPTH_SHARE:.0%}: the sampler moves slowly. Raise sampling.max_depth, and centre "
            "the covariates."
        )
    if not ebfmi >= EBFMI:
        problems.append(
            f"E-BFMI is {ebfmi:.2f}, below {EBFMI}: a chain explores the tails poorly. Raise "
            f"sampling.warmup{' and sampling.strata' * strata}."
        )
    worst = (float(r_hat.max()), float(bulk.min()), float(tail.min()))
    share = divergences / energy.size
    return Diagnostics(*worst, divergences, share, depth_hits, ebfmi, tuple(problems), bool(sign))


def _disagreement(r_hat: pd.Series, draws: Mapping[str, Array]) -> str | None:
    if r_hat.max() > DISAGREE:
        return f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, above {DISAGREE}"
    for name, x in draws.items():
        if (count := strays(x)) >= STRAYS:
            return f"One chain has {count} draws of {name} far beyond all the others"
    return None
