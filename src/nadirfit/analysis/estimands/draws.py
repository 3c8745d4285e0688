"""The joint model's draws of the estimands, with what their robust intervals need."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nadirfit.analysis.estimands.arrays import ESTIMANDS, estimand_values
from nadirfit.analysis.estimands.burden import burden_curve
from nadirfit.analysis.estimands.robust import (
    Influence,
    contrast_interval,
    influence,
    robust_interval,
)
from nadirfit.analysis.histories import log_likelihood
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.model.parameters import Array, Parameters
from nadirfit.plan.estimands import AfterProgression
from nadirfit.trial.types import Trial

DRAWS, CURVE_DRAWS = 4000, 1000
# The most draws at which each patient's likelihood is integrated.
INFLUENCE_DRAWS = 1000

Limits = tuple[float, float]


def effect_rows(
    fit: Fit, times: Array, reference: str, hold: bool
) -> tuple[list[tuple], list[tuple], dict[str, Array]]:
    """The rows of `Effects.arms` and `Effects.contrasts`, and each arm's draws of mean burden."""
    # Arms are independent, so any pairing of their draws will do but the samplers' own order,
    # in which shared random numbers could tie them together.
    rng, horizon = np.random.default_rng(0), float(times[-1])
    after: AfterProgression = "hold" if hold else "continue"
    arms, curves = {}, {}
    for label in sorted(fit.arms, key=lambda label: label != reference):
        stack = fit.arms[label].parameters(DRAWS)
        order = rng.permutation(len(stack.mu))
        values = estimand_values(stack[order], fit.trial, horizon, after)
        if fit.model.cure is None:
            del values["stable_share"]
        arms[label] = ArmDraws.of(fit.arms[label].trial, stack, values, order)
        curves[label] = burden_curve(stack[order[:CURVE_DRAWS]], fit.trial, times, after)
    rows = [
        (name, label, *summary(arm.values[name]), *arm.robust(name, horizon))
        for name in arms[reference].values
        for label, arm in arms.items()
    ]
    contrasts = [
        (name, label, reference, *summary(gap), np.mean(ESTIMANDS[name].better * gap > 0), *limits)
        for label in list(arms)[1:]
        for name, (gap, limits) in arms[label].minus(arms[reference]).items()
    ]
    return rows, contrasts, curves


def summary(draws: Array) -> list[Array]:
    """The mean, SD and central 95% limits along the first axis."""
    return [draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, [0.025, 0.975], 0)]


def difference(draws: Array, reference: Array) -> Array:
    """Draw by draw, for as many as both have."""
    count = min(len(draws), len(reference))
    return draws[:count] - reference[:count]


@dataclass(frozen=True)
class ArmDraws:
    """`values` has every draw; the other arrays have fewer, in the sampler's order."""

    trial: Trial
    values: dict[str, Array]
    thinned: dict[str, Array]
    stack: Parameters
    density: Array

    @classmethod
    def of(
        cls,
        trial: Trial,
        stack: Parameters,
        values: dict[str, Array],
        order: NDArray[np.intp] | None = None,
    ) -> "ArmDraws":
        """From the arm's patients and the values at ``stack[order]``."""
        rows = np.arange(0, len(stack.mu), -(-len(stack.mu) // INFLUENCE_DRAWS))
        places = rows if order is None else np.argsort(order)[rows]
        thinned = {name: draws[places] for name, draws in values.items()}
        return cls(trial, values, thinned, stack[rows], log_likelihood(stack[rows], trial))

    def spread(self, name: str, other: Array | None = None) -> Influence:
        """The `influence` on one estimand."""
        return influence(self.thinned[name], self.density, other)

    def robust(self, name: str, horizon: float) -> Limits:
        """The arm's own interval, kept to the values that the estimand can take."""
        draws = self.values[name]
        limits = np.array(robust_interval(draws, self.spread(name)))
        highest = {"restricted_mean_pfs": horizon, "stable_share": 1, "mean_change_point": np.inf}
        if name in highest:
            limits = np.clip(limits, 0, max(highest[name], draws.max()))
        return float(limits[0]), float(limits[1])

    def minus(self, other: "ArmDraws") -> dict[str, tuple[Array, Limits]]:
        """Each estimand's draws of the difference, and its robust interval."""
        theirs, ours, found = self._density_of(other.trial), other._density_of(self.trial), {}
        for name, draws in self.values.items():
            gap = difference(draws, other.values[name])
            own = self.spread(name) - other.spread(name)
            with np.errstate(invalid="ignore", over="ignore"):
                pooled = self.spread(name, theirs) - other.spread(name, ours)
            found[name] = gap, contrast_interval(gap, own, pooled)
        return found

    def _density_of(self, trial: Trial) -> Array:
        try:
            return log_likelihood(self.stack, trial)
        except InputError:  # A patient is impossible in this arm, which gives the widest interval.
            return np.full((len(self.density), len(trial.patients)), np.nan)
