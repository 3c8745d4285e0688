"""Chains with a staged warm-up, for any engine.

The warm-up stops twice. Each time it turns and stretches the population's few coordinates, which
are strongly correlated, and learns each patient's guide, from what the chains have seen so far.
Every variable that the sampler moves is then close to an independent standard normal.
"""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from threading import Event

import numpy as np
from numpy.typing import NDArray

from nadirfit.inference.coordinates import Frame
from nadirfit.inference.turning import turned
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Sampling

# The shares of the warm-up in which each pilot run adapts, and then collects draws.
PILOTS = ((0.12, 0.12), (0.08, 0.33))
# Before the first turn, deep trees cost much and teach little.
FIRST_DEPTH = 5
PILOT_ACCEPT = 0.8
# How many of a pilot's draws, over all chains, the guides are learnt from.
GUIDE_DRAWS = 12
# Under `max_draws`, chains start up to this much further out in each coordinate of the first frame.
FAR = 3.0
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
    """What a run gave. Only a pilot has the log density's `gradient`, by z first."""

    z: Array
    latent: Array
    statistics: dict[str, np.ndarray]
    gradient: Array | None


# What an engine offers. It does a run, and tells its second argument of the iterations just done.
Sampler = Callable[[Run, Callable[[int], None]], Chain]


@dataclass(frozen=True)
class Draws:
    """Every array's first two axes are chain and draw. `latent` has only the draws in `keep`.

    `guide` is the one with which the latent variables were sampled.
    """

    coordinates: Array
    latent: Array
    keep: NDArray[np.intp]
    guide: Array
    statistics: dict[str, np.ndarray]


class Chains:
    """Chains that have run their pilots, and sample for as long as they are asked to.

    Parameters
    ----------
    latent
        How many latent variables there are. Those of `kept` evenly spaced draws a chain are kept.
    learn
        From a pilot's guide, coordinates, latent variables and gradient by those, it gives a new
        guide and the latent variables to go on from.
    threads
        By default, one a core. The draws do not depend on it.
    """

    def __init__(
        self,
        sampler: Sampler,
        frame: Frame,
        latent: int,
        learn: Callable[[Array, Array, Array, Array], tuple[Array, Array]],
        sampling: Sampling,
        seed: np.random.SeedSequence,
        *,
        kept: int,
        guide_draws: int = GUIDE_DRAWS,
        threads: int | None = None,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._sampler, self._threads, self._advance = sampler, threads, advance
        self._rng, self._frame, self._kept = np.random.default_rng(seed), frame, kept
        self._stretches: list[tuple[Run, list[Chain]]] = []
        size = len(frame.origin)
        starts = self._rng.uniform(-1, 1, (sampling.chains, size + latent))
        if sampling.max_draws is not None:
            # A Latin hypercube, so that each coordinate has chains at both ends.
            ends = np.linspace(-FAR, FAR, sampling.chains) * (sampling.chains > 1)
            starts[:, :size] += self._rng.permuted(np.tile(ends, (size, 1)), axis=1).T
        self._starts = list(starts)

        pilots = [[max(2, round(share * sampling.warmup)) for share in pair] for pair in PILOTS]
        self._adapt = sampling.warmup - sum(map(sum, pilots))
        for stage, (adapt, draws) in enumerate(pilots):
            count = min(draws, -(-guide_draws // sampling.chains))
            keep = np.arange(1, count + 1) * draws // count - 1
            depth = sampling.max_depth if stage else min(FIRST_DEPTH, sampling.max_depth)
            accept = min(PILOT_ACCEPT, sampling.target_accept)
            pilot = Run(frame, starts[0], 0, adapt, draws, accept, depth, keep, True)
            chains = self._run(pilot, sampler if stage else partial(_nearer_if_need_be, sampler))

            ends = np.array([frame.coordinates(chain.z[-1]) for chain in chains])
            seen = frame.coordinates(np.vstack([chain.z[keep] for chain in chains]))
            gradients = [chain.gradient for chain in chains if chain.gradient is not None]
            by_latent = np.vstack([gradient[keep, size:] for gradient in gradients])
            latents = np.vstack([chain.latent for chain in chains])
            guide, latents = learn(frame.guide, seen, latents, by_latent)
            by_z = [np.ascontiguousarray(gradient[:, :size]) for gradient in gradients]
            frame = self._frame = turned(replace(frame, guide=guide), [c.z for c in chains], by_z)
            last = zip(ends, latents[count - 1 :: count], strict=True)
            self._starts = [np.r_[frame.position(q), x] for q, x in last]

    def sample(self, sampling: Sampling) -> Draws:
        """Go on until each chain has `sampling.draws`, made at `sampling.target_accept`.

        Each stretch starts where the last ended, and first repeats the warm-up's last stage, since
        no engine takes a tuned step and metric from outside.
        """
        accept = sampling.target_accept
        self._stretches = [pair for pair in self._stretches if pair[0].target_accept == accept]
        draws = sampling.draws - sum(run.draws for run, _ in self._stretches)
        keep = np.union1d(self._spaced(draws), [draws - 1])
        settings = self._adapt, draws, accept, sampling.max_depth, keep, False
        chains = self._run(run := Run(self._frame, self._starts[0], 0, *settings), self._sampler)
        self._starts = [np.r_[chain.z[-1], chain.latent[-1]] for chain in chains]
        self._stretches.append((run, chains))

        def joined(part: Callable[[Chain], np.ndarray]) -> np.ndarray:
            return np.concatenate([list(map(part, each)) for _, each in self._stretches], axis=1)

        runs = [run for run, _ in self._stretches]
        firsts = np.cumsum([0, *(run.draws for run in runs[:-1])])
        held = np.concatenate([first + run.keep for first, run in zip(firsts, runs, strict=True)])
        chosen = np.unique(np.searchsorted(held, self._spaced(sampling.draws)))
        statistics: dict[str, np.ndarray] = {
            name: joined(lambda chain: chain.statistics[name]).astype(dtype)  # noqa: B023
            for name, dtype in STATISTICS.items()
        }
        coordinates = self._frame.coordinates(joined(lambda chain: chain.z))
        latent = joined(lambda chain: chain.latent)[:, chosen]
        return Draws(coordinates, latent, held[chosen], self._frame.guide, statistics)

    def _spaced(self, draws: int) -> NDArray[np.intp]:
        return np.linspace(0, draws, min(self._kept, draws), endpoint=False).astype(np.intp)

    def _run(self, run: Run, sampler: Sampler) -> list[Chain]:
        seeds = self._rng.integers(1, 2**31, len(self._starts)).tolist()
        runs = [replace(run, start=x, seed=s) for x, s in zip(self._starts, seeds, strict=True)]
        workers = min(len(runs), self._threads or _cores())
        if workers == 1:
            return [sampler(each, self._advance) for each in runs]
        return _in_threads(sampler, runs, workers, self._advance)


def _nearer_if_need_be(sampler: Sampler, run: Run, advance: Callable[[int], None]) -> Chain:
    """Far out the density may underflow, and then an engine refuses to start."""
    for _ in range(3):
        with suppress(RuntimeError):
            return sampler(run, advance)
        run = replace(run, start=run.start / 2)
    return sampler(run, advance)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(
    sampler: Sampler, runs: list[Run], workers: int, advance: Callable[[int], None]
) -> list[Chain]:
    stop = Event()

    def go_on(count: int) -> None:
        if stop.is_set():
            raise CancelledError
        advance(count)

    with ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(lambda run: sampler(run, go_on), runs))
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise
