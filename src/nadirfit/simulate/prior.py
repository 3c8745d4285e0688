"""The plan's priors as distributions, and draws of all parameters from them."""

from typing import Any

import numpy as np
import scipy  # which loads scipy.stats when it is first used

from nadirfit.model.parameters import EFFECTS, Array, Parameters
from nadirfit.plan.model import GeneralisedNormal, HalfNormal, Normal, Priors


def distribution(prior: Normal | HalfNormal | GeneralisedNormal) -> Any:
    """The frozen SciPy distribution that a prior in the plan describes."""
    if isinstance(prior, HalfNormal):
        return scipy.stats.halfnorm(scale=prior.scale)
    if isinstance(prior, Normal):
        return scipy.stats.norm(prior.location, prior.scale)
    return scipy.stats.gennorm(prior.shape, prior.location, prior.scale)


def correlation_marginal(shape: float, dimension: int) -> Any:
    """The distribution of any one correlation under an LKJ prior."""
    concentration = shape - 1 + dimension / 2
    return scipy.stats.beta(concentration, concentration, loc=-1, scale=2)


def draw_correlations(shape: float, dimension: int, size: int, rng: np.random.Generator) -> Array:
    """Draw LKJ correlation matrices, whose partial correlations are independent betas."""
    factor = np.zeros((size, dimension, dimension))
    for row in range(dimension):
        unexplained = np.ones(size)
        for column in range(row):
            partial = correlation_marginal(shape, dimension - column).rvs(size, random_state=rng)
            factor[:, row, column] = partial * np.sqrt(unexplained)
            unexplained = unexplained * (1 - partial**2)
        factor[:, row, row] = np.sqrt(unexplained)
    return factor @ factor.swapaxes(1, 2)


def draw_prior(
    priors: Priors,
    rng: np.random.Generator,
    size: int | None = None,
    *,
    survival_terms: int = 0,
    burden_terms: int = 0,
    cure_terms: int = 0,
    cuts: tuple[float, ...] | None = None,
) -> Parameters:
    """Draw the joint model's parameters from their priors.

    Parameters
    ----------
    size
        How many draws to stack. None gives a single set of values.
    survival_terms, burden_terms
        The number of covariate columns in each submodel, without intercepts.
    cure_terms
        The number of columns of the cure design, with its intercept; 0 for no cure fraction.
    cuts
        The cuts of a piecewise-constant hazard; None for the Weibull.
    """
    count = 1 if size is None else size

    def draw(name: str, *shape: int) -> Array:
        return distribution(getattr(priors, name)).rvs((count, *shape), random_state=rng)

    def stack(prefix: str, effects: tuple[str, ...]) -> Array:
        return np.column_stack([draw(f"{prefix}_{effect}") for effect in effects])

    options: dict[str, Any] = {}
    if cuts is None:
        options.update(eta=draw("eta"), alpha=draw("alpha"))
    else:
        absent = np.full(count, np.nan)
        options.update(eta=absent, alpha=absent, hazards=draw("hazard", len(cuts) + 1), cuts=cuts)
    if cure_terms:
        options.update(
            kappa=draw("kappa", cure_terms),
            mu_a=stack("mu", ("a0", "a1")),
            sigma_a=stack("sigma", ("a0", "a1")),
            rho_a=draw_correlations(priors.rho_a0_a1.shape, 2, count, rng)[:, 1, 0],
        )
    drawn = Parameters(
        gamma=draw("gamma", survival_terms),
        beta=draw("beta", burden_terms),
        sigma_y=draw("sigma_y"),
        mu=stack("mu", EFFECTS),
        sigma=stack("sigma", EFFECTS),
        correlation=draw_correlations(priors.correlation.shape, len(EFFECTS), count, rng),
        **options,
    )
    return drawn[0] if size is None else drawn
