"""A `Problem` laid out in blocks of `WIDTH` patients, as the likelihood reads it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadirfit.inference.native.lanes import WIDTH
from nadirfit.inference.native.patient_terms import END, Layout
from nadirfit.inference.native.trajectory import SCAN_ROWS, TIME
from nadirfit.inference.problem import Problem
from nadirfit.model.parameters import Array

NEVER = 1e30


class Packed(NamedTuple):
    """The tables of `patient_terms`, and where each latent variable lies in its flattened rows."""

    layout: Layout
    table: Array
    scans: Array
    starts: NDArray[np.int64]
    slots: NDArray[np.int64]


def in_blocks(problem: Problem, guide: Array) -> Packed:
    """Put similar patients in one block, since a block costs as much as its longest member."""
    size, counts = len(problem.time), problem.scan_counts
    blocks = -(-size // WIDTH)
    order = np.lexsort((np.where(problem.open_ended, -counts, counts), problem.open_ended))
    block, lane = np.divmod(np.argsort(order), WIDTH)

    ones = np.ones((size, 1))
    survival = np.hstack([ones, problem.survival.standard]) if problem.has_survival else ones[:, :0]
    cure = ones[:, :0] if problem.cure is None else np.hstack([ones, problem.cure.standard])
    times = [problem.time, np.log(problem.time) * (problem.cuts is None)]
    rows = np.column_stack([*times, problem.event, ones, guide.T, survival, cure])
    table = np.zeros((blocks, rows.shape[1], WIDTH))
    table[:, END] = 1
    table[block, :, lane] = rows

    visits = np.zeros(blocks, dtype=np.int64)
    np.maximum.at(visits, block, counts)
    starts = np.concatenate([[0], np.cumsum(visits)])
    owner, covariates = problem.scan_patient, problem.burden.standard
    first_scan = (np.cumsum(counts) - counts)[owner]
    scans = np.zeros((starts[-1], SCAN_ROWS + covariates.shape[1], WIDTH))
    scans[:, TIME] = NEVER
    scans[starts[block[owner]] + np.arange(len(owner)) - first_scan, :, lane[owner]] = (
        np.column_stack([problem.scan_time, problem.change, np.ones(len(owner)), covariates])
    )

    slots = 2 * WIDTH * block + lane
    slots = np.concatenate([slots, slots[problem.open_ended] + WIDTH])
    layout = Layout(
        survival_terms=survival.shape[1],
        burden_terms=covariates.shape[1] * problem.has_burden,
        cure_terms=cure.shape[1],
        strata=problem.strata * problem.has_burden,
        visits=int(visits.max()),
        scan_varying=int(np.any(covariates != covariates[first_scan])),
        pieces=0 if problem.cuts is None else len(problem.cuts) + 1,
    )
    slots = slots if problem.has_burden else slots[:0]
    return Packed(layout, table.reshape(-1, WIDTH), scans.reshape(-1, WIDTH), starts, slots)
