"""One patient's likelihood under the growth model, and its integral over the patient's effects."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

from nadirfit.model.growth.parts import OFFSET, Growth, Tumour, exposure
from nadirfit.model.parameters import Array

# The hazard is integrated by Gauss-Legendre rules, between the cuts and these years.
BREAKS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)

# The search for a patient's effects: points in each round, rounds, and the proposals' tails.
_SEARCH, _ROUNDS, _TAILS = 512, 3, 5


@dataclass(frozen=True)
class Course:
    """What was seen of one patient.

    Attributes
    ----------
    growth, shrinkage, survival
        The patient's row of each design, of shape (1, terms).
    times, log_sizes, censored
        Of the scans: log(size + `OFFSET`), with the limit for a size that is censored.
    clear, end, ending
        The patient is known not to have progressed by `clear`. PFS ends at `end`: by a ``scan``
        that finds progression, by an event recorded at once (``sudden``), by a ``death`` that
        overall survival holds, or with ``none`` of these.
    last, died
        Overall survival, where it is modelled.
    """

    growth: Array
    shrinkage: Array
    survival: Array
    times: Array
    log_sizes: Array
    censored: NDArray[np.bool_]
    clear: float
    end: float
    ending: Literal["scan", "sudden", "death", "none"]
    last: float
    died: bool

    @property
    def state(self) -> Array:
        """After the PFS time: whether progressed, and whether no longer followed for it."""
        return np.array([self.ending in ("scan", "sudden"), self.ending == "none"], dtype=float)

    @property
    def died_later(self) -> bool:
        """Whether the patient died after the PFS time."""
        return self.died and self.ending != "death"


def rule(start: float, end: float, cuts: tuple[float, ...]) -> tuple[Array, Array]:
    """Nodes and weights for the integral of the hazard from `start` to `end`."""
    edges = np.array(sorted({start, end, *(t for t in (*BREAKS, *cuts) if start < t < end)}))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def log_joint(p: Growth, course: Course, effects: Array) -> Array:
    """The log density (draw, point) of the patient's data and of `effects` (effect, point)."""
    tumour, total = Tumour(effects[..., None]), np.zeros((len(p), effects.shape[1]))
    for k, effect in enumerate(effects):
        mean, sd = p.conditional(k, effects, course.growth, course.shrinkage)
        total -= 0.5 * ((effect - mean) / sd) ** 2 + np.log(sd * np.sqrt(2 * np.pi))
    total += _scans(p, course, tumour) + _progression(p, course, tumour)
    return total + _death(p, course, Tumour(effects)) if p.has_death else total


def _scans(p: Growth, course: Course, tumour: Tumour) -> Array:
    df, sigma = p.error_df, p["sigma_y"]
    errors = course.log_sizes - np.log(tumour.size(course.times) + OFFSET)
    constant = -special.betaln(df / 2, 0.5) - np.log(np.sqrt(df) * sigma)
    squares = errors[:, ~course.censored] ** 2 / (df * sigma[..., None] ** 2)
    seen = squares.shape[2] * constant - (df + 1) / 2 * np.log1p(squares).sum(axis=2)
    below = special.stdtr(df, errors[:, course.censored] / sigma[..., None])
    return seen + np.log(np.maximum(below, 1e-300)).sum(axis=2)


def _progression(p: Growth, course: Course, tumour: Tumour) -> Array:
    links = np.hstack([p["link_burden"], p["link_rise"]])
    rates = p["hazard"] * np.exp(p.linear("gamma", course.survival))

    def total(times: Array, weights: Array) -> Array:
        ratios = np.exp(np.tensordot(links, np.array(tumour.links(times)), 1))
        return (ratios @ (weights * rates[:, np.searchsorted(p.cuts, times)])[..., None])[..., 0]

    value = -total(*rule(0, course.clear, p.cuts))
    if course.ending == "none":
        return value
    if course.ending == "sudden":
        return value + np.log(p["sudden"] * total(np.array([course.end]), np.ones(1)))
    within = -np.expm1(-total(*rule(course.clear, course.end, p.cuts)))
    if course.ending == "scan":
        return value + np.log((1 - p["sudden"]) * within)
    return value + np.log1p(-p["sudden"] * within)


def _death(p: Growth, course: Course, tumour: Tumour) -> Array:
    frailty, after = p.frailty(tumour, course.survival), p["after"] @ course.state[:, None]
    before, whole = (p["death"] @ exposure(p.cuts, t)[:, None] for t in (course.end, course.last))
    value = -frailty * (before + np.exp(after) * (whole - before))
    if course.died:
        rate = p["death"][:, [np.searchsorted(p.cuts, course.last)]]
        value += np.log(frailty * rate) + course.died_later * after
    return value


def weighted_effects(p: Growth, course: Course, count: int) -> tuple[Array, Array]:
    """About `count` points (effect, point), and each draw's log weights on them.

    The weights add up to the patient's likelihood, with the effects integrated out. The points are
    found by adaptive importance sampling at the draws' medians, and involve no random numbers.
    """
    middle, size = p.middle(), p.dimension
    corners = middle.tumours(np.eye(size, size + 1, 1), course.growth, course.shrinkage)
    centre = corners.effects[:, 0, :1]
    proposals = [(centre, corners.effects[:, 0, 1:] - centre)]
    points, joint = np.empty((size, 0)), np.empty(0)
    for unit in np.split(_student_points(size), _ROUNDS + 1, axis=1):
        # A rate beyond exp(15) a year is instant, and one below exp(-15) is nothing.
        new = np.clip(proposals[-1][0] + proposals[-1][1] @ unit, -15, 15)
        points, joint = np.hstack([points, new]), np.r_[joint, log_joint(middle, course, new)[0]]
        # Each point is weighed against the mixture of all the proposals so far.
        density = _SEARCH * np.sum([_student_density(points, *x) for x in proposals], axis=0)
        weights = special.softmax(joint - np.log(density))
        centre = points @ weights[:, None]
        covariance = (weights * (points - centre)) @ (points - centre).T
        # The last spread, shrunk, stands in while a few points hold all the weight.
        last = proposals[-1][1] @ proposals[-1][1].T
        proposals.append((centre, np.linalg.cholesky(covariance + last * (weights @ weights) / 4)))
    # Thinning keeps the tails too, which other draws may favour.
    order = np.argsort(points[0])
    chance = np.minimum(count * special.softmax(0.7 * joint - np.log(density))[order], 1)
    chosen = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    kept = order[chosen]
    log_weights = -np.log(density[kept] * chance[chosen])
    return points[:, kept], log_joint(p, course, points[:, kept]) + log_weights


@cache
def even_points(dimension: int, count: int) -> Array:
    """Points (dimension, point) that fill the unit cube evenly. `count` is a power of 2."""
    return scipy.stats.qmc.Sobol(dimension, scramble=False).random(count).T + 0.5 / count


@cache
def _student_points(dimension: int) -> Array:
    return special.stdtrit(_TAILS, even_points(dimension, _SEARCH * (_ROUNDS + 1)))


def _student_density(points: Array, centre: Array, root: Array) -> Array:
    unit = np.linalg.inv(root) @ (points - centre)
    each = (1 + unit**2 / _TAILS) ** -((_TAILS + 1) / 2) / special.beta(_TAILS / 2, 0.5)
    return np.prod(each / np.sqrt(_TAILS), axis=0) / np.prod(np.diag(root))
