"""The collapsed log posterior density and its gradient, from the sampler's position."""

import math
from typing import Any

import numpy as np
from numba import carray

from nadirfit.inference.coordinates import BETA, KAPPA, Frame, sizes
from nadirfit.inference.native import shared_terms
from nadirfit.inference.native.lanes import WIDTH
from nadirfit.inference.native.packing import NEVER, in_blocks
from nadirfit.inference.native.patient_terms import (
    ALPHA,
    COEFFICIENTS,
    Layout,
    log_likelihood,
    work_rows,
)
from nadirfit.inference.native.pointers import floats, integers, matrix
from nadirfit.inference.problem import Design, Problem
from nadirfit.inference.warp import Warp, warp_of
from nadirfit.model.parameters import Array

# Places on the shelf of what `density_arrays` returns.
FRAME, PRIORS, SURVIVAL, BURDEN, CURE, WARP, LEANS, KNEES, UNITS = range(9)
SIZES, PLACES, TABLE, SCANS, STARTS, SLOTS, VECTORS, LATENT, WORK, PIECES, ARRAYS = range(9, 20)


def density_arrays(problem: Problem, frame: Frame) -> list[np.ndarray]:
    """What `compute` reads, and its scratch space, which one thread at a time may use."""
    layout, table, scans, starts, slots = in_blocks(problem, frame.guide)
    (survival, burden, _), size = sizes(problem), len(frame.origin)
    # For each coefficient among the likelihood's values, its place among the coordinates. That of
    # the hazard's intercept is only a stand-in.
    pieces, end = layout.pieces, survival + burden
    hazard = slice(pieces - 1 if pieces else 1, survival)
    places = np.r_[hazard, survival + BETA : end, end + KAPPA : size, :pieces]
    edges = np.r_[0, problem.cuts or (), NEVER]
    *scalars, leans, knees, units = warp_of(problem)
    return [
        np.vstack([frame.origin, frame.basis.T]),
        np.array(list(problem.prior_settings.values())),
        *map(_design, (problem.survival, problem.burden, problem.cure)),
        np.array(scalars),
        leans,
        knees,
        units,
        np.array([survival, end, *layout], np.int64),
        places.astype(np.int64),
        _aligned(table),
        _aligned(scans),
        starts.astype(np.int64),
        slots.astype(np.int64),
        np.zeros(2 * (size + COEFFICIENTS + len(places))),
        _aligned(np.zeros((2 * (len(starts) - 1), WIDTH))),
        _aligned(np.zeros((work_rows(layout), WIDTH))),
        np.array([edges[:-1], np.diff(edges), problem.piece_events]),
    ]


def _design(design: Design | None) -> Array:
    return np.zeros((2, 0)) if design is None else np.vstack([design.centre, design.spread])


def _aligned(rows: Array) -> Array:
    """A copy in which every row of lanes starts on a cache line."""
    room = np.empty(rows.size + WIDTH)
    first = -(room.ctypes.data // room.itemsize) % WIDTH
    copy = room[first : first + rows.size].reshape(rows.shape)
    copy[:] = rows
    return copy


def compute(length: int, at: Any, slopes: Any, value: Any, shelf: Any) -> int:
    """The log density's `value` and `slopes` `at` z and the latent variables, as a C function.

    Where the density cannot be computed it is minus infinity, which the sampler rejects.
    """
    position, gradient = carray(at, length), carray(slopes, length)
    frame, priors, w = matrix(shelf, FRAME), matrix(shelf, PRIORS), floats(shelf, WARP)
    warp = Warp(
        w[0], w[1], w[2], w[3], floats(shelf, LEANS), floats(shelf, KNEES), matrix(shelf, UNITS)
    )
    places, slots, n = integers(shelf, PLACES), integers(shelf, SLOTS), integers(shelf, SIZES)
    first, last, layout = n[0], n[1], Layout(n[2], n[3], n[4], n[5], n[6], n[7], n[8])
    size, count = frame.shape[1], COEFFICIENTS + len(places)
    work, latent = floats(shelf, VECTORS), matrix(shelf, LATENT)
    flat = latent.reshape(-1)
    work[:], flat[:] = 0.0, 0.0
    q, by_q = work[:size], work[size : 2 * size]
    values, by = work[2 * size : 2 * size + count], work[2 * size + count :]
    for row in range(size + 1):
        weight = position[row - 1] if row else 1.0
        for k in range(size):
            q[k] += weight * frame[row, k]

    values[ALPHA] = 1.0
    for k in range(len(places)):
        values[COEFFICIENTS + k] = q[places[k]]
    pieces, rates = matrix(shelf, PIECES), values[count - layout.pieces :]
    if layout.pieces:
        values[COEFFICIENTS] = 0.0
        for k in range(len(rates)):
            rates[k] = math.exp(rates[k])
    elif first:
        shared_terms.weibull_values(q[:first], warp.anchor, values)
    if last > first:
        parts = shared_terms.burden_values(q[first:last], priors, warp, values)
    if size > last:
        shared_terms.cure_values(q[last:], values)

    for k in range(len(slots)):
        flat[slots[k]] = position[size + k]
    total = log_likelihood(values, latent, layout, matrix(shelf, TABLE), matrix(shelf, SCANS),
                           integers(shelf, STARTS), pieces, by, matrix(shelf, WORK))  # fmt: skip
    check = 0.0
    for k in range(len(slots)):
        total -= 0.5 * position[size + k] ** 2
        gradient[size + k] = flat[slots[k]] - position[size + k]
        check += gradient[size + k]

    for k in range(len(places)):
        by_q[places[k]] = by[COEFFICIENTS + k]
    survival, burden = matrix(shelf, SURVIVAL), matrix(shelf, BURDEN)
    if layout.pieces:
        total += shared_terms.piecewise_prior(q[:first], survival, priors, pieces, by_q[:first])
    elif first:
        total += shared_terms.weibull_prior(
            q[:first], survival, priors, warp.anchor, values, by, by_q[:first]
        )
    if last > first:
        total += shared_terms.burden_prior(
            q[first:last], burden, priors, warp, parts, values, by, by_q[first:last]
        )
    if size > last:
        shared = (q[first:last], burden, by_q[first:last])
        total += shared_terms.cure_prior(
            q[last:], matrix(shelf, CURE), shared, priors, by, by_q[last:]
        )

    for row in range(size):
        slope = 0.0
        for k in range(size):
            slope += frame[row + 1, k] * by_q[k]
        gradient[row] = slope
        check += slope
    value[0] = total
    if not math.isfinite(total + check):
        gradient[:], value[0] = 0.0, -np.inf
    return 0
