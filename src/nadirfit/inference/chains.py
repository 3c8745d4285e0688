"""Chains with a staged warm-up, for any engine.

A diagonal metric suits the patients' latent variables, but the population's few coordinates are
strongly correlated. So the warm-up stops twice, and each time turns and stretches those coordinates
to what the chains have seen so far.
"""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from threading import Event

import numpy as np
from numpy.typing import NDArray

from nadirfit.inference.coordinates import Frame, latent_size, starting_frame
from nadirfit.inference.problem import Problem
from nadirfit.parameters import Array
from nadirfit.plan.model import Sampling

# The shares of the warm-up in which each pilot run adapts, and then collects draws.
PILOTS = ((0.12, 0.12), (0.08, 0.33))
# Before the first turn, deep trees cost much and teach little.
FIRST_DEPTH = 6
PILOT_ACCEPT = 0.8
STATISTICS: dict[str, type] = {
    "lp": np.float64,
    "energy": np.float64,
    "step_size": np.float64,
    "diverging": np.bool_,
    "tree_depth": np.int32,
    "n_steps": np.int32,
}


@dataclass(frozen=True)
class Run:
    """One stretch of one chain, which keeps the latent variables of the draws in `keep`."""

    frame: Frame
    start: Array
    seed: int
    adapt: int
    draws: int
    target_accept: float
    max_depth: int
    keep: NDArray[np.intp]
    pilot: bool


@dataclass(frozen=True)
class Chain:
    """What a run gave. Only a pilot has the log density's `gradient` by z."""

    z: Array
    latent: Array
    statistics: dict[str, np.ndarray]
    gradient: Array | None


# An engine does a run, and calls its second argument with the number of iterations just done.
Engine = Callable[[Run, Callable[[int], None]], Chain]


@dataclass(frozen=True)
class Draws:
    """Every array's first two axes are chain and draw. `latent` has only the draws in `keep`."""

    coordinates: Array
    latent: Array
    keep: NDArray[np.intp]
    statistics: dict[str, np.ndarray]


def run_chains(
    engine: Engine,
    problem: Problem,
    sampling: Sampling,
    seed: np.random.SeedSequence,
    *,
    kept: int,
    threads: int | None = None,
    advance: Callable[[int], None] = lambda _: None,
) -> Draws:
    """Warm up and sample, keeping the latent variables of `kept` evenly spaced draws a chain.

    The result does not depend on `threads`.
    """
    rng = np.random.default_rng(seed)
    frame = starting_frame(problem)
    size = len(frame.origin)
    starts = list(rng.uniform(-1, 1, (sampling.chains, size + latent_size(problem))))
    keep = np.linspace(0, sampling.draws, min(kept, sampling.draws), endpoint=False).astype(np.intp)
    pilots = [[max(2, round(share * sampling.warmup)) for share in pair] for pair in PILOTS]
    final = Run(
        frame=frame,
        start=starts[0],
        seed=0,
        adapt=sampling.warmup - sum(map(sum, pilots)),
        draws=sampling.draws,
        target_accept=sampling.target_accept,
        max_depth=sampling.max_depth,
        keep=keep,
        pilot=False,
    )

    def together(run: Run) -> list[Chain]:
        seeds = rng.integers(1, 2**31, len(starts)).tolist()
        runs = [
            replace(run, frame=frame, start=x, seed=s) for x, s in zip(starts, seeds, strict=True)
        ]
        workers = min(len(runs), threads or _cores())
        if workers == 1:
            return [engine(each, advance) for each in runs]
        return _in_threads(engine, runs, workers, advance)

    for stage, (adapt, draws) in enumerate(pilots):
        pilot = replace(
            final,
            adapt=adapt,
            draws=draws,
            target_accept=min(PILOT_ACCEPT, sampling.target_accept),
            max_depth=sampling.max_depth if stage else min(FIRST_DEPTH, sampling.max_depth),
            keep=np.array([draws - 1]),
            pilot=True,
        )
        chains = together(pilot)
        ends = [frame.coordinates(chain.z[-1]) for chain in chains]
        frame = _turned(frame, chains)
        starts = [np.r_[frame.position(q), c.latent[-1]] for q, c in zip(ends, chains, strict=True)]

    chains = together(final)
    return Draws(
        frame.coordinates(np.stack([chain.z for chain in chains])),
        np.stack([chain.latent for chain in chains]),
        keep,
        {
            name: np.array([c.statistics[name] for c in chains], kind)
            for name, kind in STATISTICS.items()
        },
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(
    engine: Engine, runs: list[Run], workers: int, advance: Callable[[int], None]
) -> list[Chain]:
    stop = Event()

    def go_on(count: int) -> None:
        if stop.is_set():
            raise CancelledError
        advance(count)

    with ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(lambda run: engine(run, go_on), runs))
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise


def _turned(frame: Frame, chains: list[Chain]) -> Frame:
    """The frame in which the draws and the gradients have the same covariance.

    That minimises the Fisher divergence from a standard normal. It needs far fewer draws than the
    draws' covariance alone: for a normal posterior it is exact with one more than the dimension.
    """
    draws = _covariance([chain.z for chain in chains])
    gradients = _covariance([c.gradient for c in chains if c.gradient is not None])
    if draws is None or gradients is None:
        return frame
    half, inverse = _power(gradients, 0.5), _power(gradients, -0.5)
    metric = inverse @ _power(half @ draws @ half, 0.5) @ inverse
    centre = np.mean([chain.z.mean(axis=0) for chain in chains], axis=0)
    root, back = _power(metric, 0.5), _power(metric, -0.5)
    # Along its principal axes, so that the engine's diagonal metric can finish the job.
    axes = np.linalg.eigh(back @ draws @ back)[1]
    return Frame(frame.coordinates(centre), frame.basis @ root @ axes)


def _covariance(parts: list[Array]) -> Array | None:
    """Within chains, shrunk towards its diagonal; None if the chains have not moved."""
    centred = np.vstack([part - part.mean(axis=0) for part in parts])
    count, size = centred.shape
    covariance = centred.T @ centred / count
    variances = np.diag(covariance)
    if not np.all(np.isfinite(covariance)) or variances.min() <= 1e-24:
        return None
    weight = min(1.0, 0.2 * (size / count) ** 2)
    return (1 - weight) * covariance + weight * np.diag(variances)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ vectors.T
