"""Refusing a fit that memory cannot hold. The samplers' compiled code would abort the process."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.inference.sample import sample
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.types import Trial

# Bytes, from the peaks of native fits of 30 and 184 patients with 10,000 to 30,000 draws a chain.
_KEPT = 1700  # for each draw of each chain
_USED = 24  # for each variable, at each iteration of a running chain
_RESERVED = 100  # the same, in address space that nutpie asks for and never touches
_LOADING = 1.3e9  # address space of the compiler and the threads, which a large fit must leave free
_LARGE = 0.5e9


def sample_within_memory(trial: Trial, model: Model, priors: Priors, sampling: Sampling) -> Fit:
    """`sample`, with its progress shown. Raises InputError if memory is too small for it."""
    arms = trial.arms().values()
    latent = max(2 * len(arm.patients) - int(arm.patients["event"].sum()) for arm in arms)
    variables = 20 + latent * model.spec.has_burden
    key = "max_draws" if (sampling.max_draws or 0) > sampling.draws else "draws"
    draws = getattr(sampling, key)
    running = min(sampling.chains, os.cpu_count() or 1) * (sampling.warmup + draws)
    used = _KEPT * len(arms) * sampling.chains * draws + _USED * variables * running
    reserved = max(used, _RESERVED * variables * running * (sampling.engine == "native"))
    fault = f"sampling.{key}: {sampling.chains} chains of {draws:,} draws need"
    remedy = f"Lower `sampling.{key}` or `sampling.chains`, or allow more memory."
    space = _address_space() - _LOADING * (reserved > _LARGE)
    for need, room in ((used, _memory()), (reserved, space)):
        if need > room:
            raise InputError(
                f"{fault} about {need / 1e9:.1f} GB of memory, and this process can have only "
                f"{max(room, 0) / 1e9:.1f} GB more. {remedy}"
            )
    try:
        return sample(trial, model, priors, sampling, progress=True)
    except MemoryError:
        raise InputError(f"{fault} more memory than this process can have. {remedy}") from None


def _memory() -> float:
    """What the machine has, or else what a container may use of it."""
    sizes = [psutil.virtual_memory().total + psutil.swap_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return float(min(sizes) - psutil.Process().memory_info().rss)


def _address_space() -> float:
    """What `ulimit -v` and `ulimit -d` leave."""
    room = float("inf")
    if sys.platform == "linux":
        process = psutil.Process()
        taken = process.memory_info()
        for limit, size in ((psutil.RLIMIT_AS, taken.vms), (psutil.RLIMIT_DATA, taken.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                room = min(room, cap - size)
    return room
