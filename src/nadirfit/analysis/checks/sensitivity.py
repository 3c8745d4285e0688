"""Which estimates owe much to the priors, found from the draws alone, with no second fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.inference.fit import Fit
from nadirfit.inference.names import refuse_growth, split, with_arm
from nadirfit.model.parameters import EFFECTS, Array
from nadirfit.plan.model import GeneralisedNormal, HalfNormal, Lkj, Priors
from nadirfit.simulate.prior import correlation_marginal, distribution

MIN_CONTRACTION = 0.5
EDGE = 0.025
MAX_EDGE_SHARE = 0.1
WIDENING = 0.1
MAX_SHIFT = 0.2

LEGEND = (
    f"“Mostly prior”: the data remove less than {MIN_CONTRACTION:.0%} of the prior's variance; "
    f"“at prior's edge”: over {MAX_EDGE_SHARE:.0%} of the posterior lies in one {EDGE:.1%} tail "
    f"of the prior; “moves with prior”: making that prior {WIDENING:.0%} wider would move the "
    f"mean by over {MAX_SHIFT} posterior SD."
)


def prior_sensitivity(fit: Fit) -> pd.DataFrame:
    """Set each estimate against its prior.

    Returns
    -------
    DataFrame
        A row for each row of ``fit.summary()``, with the columns of `sensitivity_of`.
    """
    parts = []
    for arm, posterior in fit.arms.items():
        part = sensitivity_of(posterior.draws, fit.priors)
        parts.append(part.assign(parameter=[with_arm(name, arm) for name in part["parameter"]]))
    return pd.concat(parts, ignore_index=True)


def flagged_names(fit: Fit, arm: str) -> list[str]:
    """The names of an arm's estimates that have any flag."""
    rows = sensitivity_of(fit.arms[arm].draws, fit.priors)
    return list(rows["parameter"][rows["flag"] != ""])


def sensitivity_of(draws: Mapping[str, Array], priors: Priors) -> pd.DataFrame:
    """Set one arm's draws, by parameter name, against their priors.

    Returns
    -------
    DataFrame
        ``contraction`` is 1 less the ratio of posterior to prior variance, and ``edge_share`` the
        larger share of the posterior in either 2.5% tail of the prior; both are NaN for a derived
        quantity, and the second under a flat LKJ prior.
        ``shift`` is the move of the posterior mean, in posterior SDs and to first order,
        if the prior named in ``shift_prior`` were 10% wider: the largest over all priors with a
        scale. ``repeats_prior``, ``at_edge`` and ``follows_prior`` apply the limits of `LEGEND`,
        and ``flag`` puts them in words.
    """
    refuse_growth(draws)
    values = {name: np.ravel(value) for name, value in draws.items()}
    scores = _scale_scores(values, priors)
    rows = []
    for name, value in values.items():
        key, spread = _prior_key(name), value.std()
        prior_sd = edge = np.nan
        if key is not None:
            marginal = prior_marginal(priors, key)
            prior_sd, edge = marginal.std(), _edge_share(value, getattr(priors, key), marginal)
        # d E[value] / d log(scale) = Cov(value, d log(prior) / d log(scale)).
        standard = (value - value.mean()) / (spread or 1.0)
        shifts = {k: np.log1p(WIDENING) * np.mean(standard * s) for k, s in scores.items()}
        source = max(shifts, key=lambda k: abs(shifts[k]))
        row = {
            "parameter": name,
            "prior_sd": prior_sd,
            "posterior_sd": spread,
            "contraction": 1 - (spread / prior_sd) ** 2,
            "edge_share": edge,
            "shift": shifts[source],
            "shift_prior": source,
        }
        rows.append(row | _flags(row, key))
    return pd.DataFrame(rows)


def _edge_share(value: Array, prior: Any, marginal: Any) -> float:
    # A flat LKJ prior holds nothing back, and neither does a half-normal at zero.
    if isinstance(prior, Lkj) and prior.shape <= 1:
        return np.nan
    below = 0.0 if isinstance(prior, HalfNormal) else np.mean(value < marginal.ppf(EDGE))
    return float(max(below, np.mean(value > marginal.isf(EDGE))))


def _flags(row: dict[str, Any], key: str | None) -> dict[str, Any]:
    flags = {
        "repeats_prior": bool(row["contraction"] < MIN_CONTRACTION),
        "at_edge": bool(row["edge_share"] > MAX_EDGE_SHARE),
        "follows_prior": bool(abs(row["shift"]) > MAX_SHIFT),
    }
    words = ["mostly prior"] * flags["repeats_prior"] + ["at prior's edge"] * flags["at_edge"]
    if flags["follows_prior"] and not (words and row["shift_prior"] == key):
        words.append(f"moves with prior of {row['shift_prior']}")
    return flags | {"flag": "; ".join(words)}


def _prior_key(name: str) -> str | None:
    """The key in the plan's `priors` that governs a parameter; None for a derived quantity."""
    base = split(name)[0]
    if base in Priors.model_fields:
        return base
    return "correlation" if base.startswith("rho_") else None


def prior_marginal(priors: Priors, key: str) -> Any:
    """The SciPy distribution of any one parameter under a key of the plan's `priors`."""
    prior = getattr(priors, key)
    if isinstance(prior, Lkj):
        return correlation_marginal(prior.shape, len(EFFECTS) if key == "correlation" else 2)
    return distribution(prior)


def _scale_scores(values: Mapping[str, Array], priors: Priors) -> dict[str, Array]:
    """For each prior with a scale, ``d log(prior) / d log(scale)`` by draw, less a constant."""
    scores: dict[str, Array] = {}
    for name, value in values.items():
        key = _prior_key(name)
        if key is None or isinstance(prior := getattr(priors, key), Lkj):
            continue
        distance = np.abs(value - getattr(prior, "location", 0.0)) / prior.scale
        score = (
            prior.shape * distance**prior.shape
            if isinstance(prior, GeneralisedNormal)
            else distance**2
        )
        scores[key] = scores.get(key, 0.0) + score
    return scores
