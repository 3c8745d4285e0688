"""The collapsed log posterior density and its gradient, compiled once and kept on disk."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadirfit.inference.coordinates import BETA, KAPPA, Frame, sizes
from nadirfit.inference.native import population
from nadirfit.inference.native.lanes import WIDTH
from nadirfit.inference.native.likelihood import ALPHA, COEFFICIENTS, Layout, log_likelihood
from nadirfit.inference.native.packing import pack
from nadirfit.inference.problem import Design, Problem
from nadirfit.parameters import Array
from nadirfit.plan.model import Priors

Density = Callable[[Array], tuple[float, Array]]


def log_density(problem: Problem, frame: Frame) -> Density:
    """The function from a position (z, then the latent variables) to the density and gradient.

    Where the density cannot be computed it is minus infinity, which the sampler rejects.
    """
    packed = pack(problem)
    survival, burden, _ = sizes(problem)
    # For each coefficient among the likelihood's values, its place among the coordinates.
    coefficients = np.r_[
        1:survival,
        survival + BETA : survival + burden,
        survival + burden + KAPPA : len(frame.origin),
    ]
    data = (
        np.ascontiguousarray(np.vstack([frame.origin, frame.basis.T])),
        np.array(list(problem.prior_settings.values())),
        *map(_design, (problem.survival, problem.burden, problem.cure)),
        problem.anchor,
        survival,
        survival + burden,
        coefficients.astype(np.int64),
        *packed,
    )
    compute = _compiled()

    def density(position: Array) -> tuple[float, Array]:
        gradient = np.empty(len(position))
        return compute(position, gradient, *data), gradient

    return density


def _design(design: Design | None) -> Array:
    return np.zeros((2, 0)) if design is None else np.vstack([design.centre, design.spread])


@cache
def _compiled() -> Any:
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), here.parent / "coordinates.py"])
    texts = [path.read_bytes() for path in files] + [repr(list(Priors.model_fields)).encode()]
    source = hashlib.sha256(b"".join(texts)).hexdigest()

    def compute(
        position: Array, gradient: Array, frame: Array, priors: Array, survival: Array,
        burden: Array, cure: Array, anchor: float, first: int, last: int,
        coefficients: NDArray[np.int64], layout: Layout, table: Array, scans: Array,
        starts: NDArray[np.int64], slots: NDArray[np.int64],
    ) -> float:  # fmt: skip
        # Numba's cache watches this file alone, but also keys on what a function closes over.
        if not source:
            return -np.inf
        size, count = frame.shape[1], COEFFICIENTS + len(coefficients)
        work = np.zeros(2 * size + 2 * count)
        q, by_q = work[:size], work[size : 2 * size]
        values, by = work[2 * size : 2 * size + count], work[2 * size + count :]
        for row in range(size + 1):
            weight = position[row - 1] if row else 1.0
            for k in range(size):
                q[k] += weight * frame[row, k]

        values[ALPHA] = 1.0
        for k in range(len(coefficients)):
            values[COEFFICIENTS + k] = q[coefficients[k]]
        if first:
            population.survival_values(q[:first], anchor, values)
        if last > first:
            population.burden_values(q[first:last], priors, anchor, values)
        if size > last:
            population.cure_values(q[last:], values)

        latent = np.zeros((2 * (len(starts) - 1), WIDTH))
        flat = latent.reshape(-1)
        for k in range(len(slots)):
            flat[slots[k]] = position[size + k]
        total = log_likelihood(values, latent, layout, table, scans, starts, by)
        check = 0.0
        for k in range(len(slots)):
            total -= 0.5 * position[size + k] ** 2
            gradient[size + k] = flat[slots[k]] - position[size + k]
            check += gradient[size + k]

        for k in range(len(coefficients)):
            by_q[coefficients[k]] = by[COEFFICIENTS + k]
        if first:
            total += population.survival_prior(
                q[:first], survival, priors, anchor, values, by, by_q[:first]
            )
        if last > first:
            total += population.burden_prior(
                q[first:last], burden, priors, anchor, values, by, by_q[first:last]
            )
        if size > last:
            shared = (q[first:last], burden, by_q[first:last])
            total += population.cure_prior(q[last:], cure, shared, priors, by, by_q[last:])

        for row in range(size):
            slope = 0.0
            for k in range(size):
                slope += frame[row + 1, k] * by_q[k]
            gradient[row] = slope
            check += slope
        if math.isfinite(total + check):
            return total
        for k in range(len(gradient)):
            gradient[k] = 0.0
        return -np.inf

    options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
    try:
        return njit(cache=True, **options)(compute)
    except RuntimeError:  # No folder for the cache can be written.
        return njit(**options)(compute)
