"""The native engine: the Numba density, sampled by nutpie's NUTS."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow

from nadirfit.inference.chains import STATISTICS, Chain, Run, Sampler
from nadirfit.inference.diagnostics import import_arviz
from nadirfit.inference.native.callbacks import callbacks, log_density
from nadirfit.inference.native.density import density_arrays
from nadirfit.inference.native.pointers import Shelf
from nadirfit.inference.problem import Problem
from nadirfit.model.parameters import Array

_COLUMNS = {"lp": "logp", "tree_depth": "depth"}
_POLL_SECONDS = 0.2


def engine(problem: Problem) -> Sampler:
    """The function that does one run of one chain."""
    nutpie = _import_nutpie()

    # The last metric comes from the draws alone, which gives slow directions their full length.
    # nutpie has renamed that option within the versions that nadirfit supports.
    from_draws: dict[str, Any] = {"use_grad_based_mass_matrix": False}
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        from_draws = {"adaptation": "draw_diag"}
    callbacks()  # Compile once, before the chains' threads start.

    def run_chain(run: Run, advance: Callable[[int], None]) -> Chain:
        size = len(run.frame.origin)
        draw, z = np.array([-run.adapt], np.int64), np.empty((run.draws, size))
        keep = np.arange(run.draws) if run.pilot else run.keep
        rows = np.full(run.draws, -1, np.int64)
        rows[keep] = np.arange(len(keep))
        latent = np.empty((len(keep), len(run.start) - size))
        shelf = Shelf([*density_arrays(problem, run.frame), draw, z, rows, latent])
        sampler = nutpie.sample(
            _model(shelf, run.start),
            draws=run.draws,
            tune=run.adapt,
            chains=1,
            cores=1,
            seed=run.seed,
            progress_bar=False,
            return_raw_trace=True,
            target_accept=run.target_accept,
            maxdepth=run.max_depth,
            blocking=False,
            **({} if run.pilot else from_draws),
        )
        trace = _wait(sampler, draw, run, advance)
        table = pyarrow.record_batch(trace.get_arrow_trace()[1][0]).slice(run.adapt)
        statistics = {
            name: table[_COLUMNS.get(name, name)].to_numpy(zero_copy_only=False)
            for name in STATISTICS
        }
        if not run.pilot:
            return Chain(z, latent, statistics, None)
        density = log_density(problem, run.frame)
        gradient = np.array([density(position)[1][:size] for position in np.hstack([z, latent])])
        return Chain(z, latent[run.keep], statistics, gradient)

    return run_chain


class _LaterArviz(ModuleType):
    """Stands in for ArviZ inside nutpie, and imports it only if nutpie comes to use it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get("arviz") is self:
            if name == "InferenceData":  # nutpie's annotations
                return object
            del sys.modules["arviz"]
        return getattr(import_arviz(), name)


def _import_nutpie() -> Any:
    """It would import ArviZ, for a kind of trace that is never asked for here; see `mixing`."""
    later = sys.modules.setdefault("arviz", _LaterArviz("arviz"))
    try:
        return import_module("nutpie")
    finally:
        if isinstance(later, _LaterArviz) and sys.modules.get("arviz") is later:
            del sys.modules["arviz"]


def _model(shelf: Shelf, start: Array) -> Any:
    """nutpie takes C functions only as a compiled PyMC model, which needs no PyMC to run."""
    from nutpie.compile_pymc import CompiledPyMCModel

    density, record = callbacks()
    unused: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": density,
        "compiled_expand_func": record,
        "initial_point_func": lambda _: start.copy(),
        "shared_data": {"shelf": shelf},
        "user_data": shelf.index,
        "n_expanded": 1,
        "shape_info": (["draw"], None, [(1,)]),
        "_n_dim": len(start),
    }
    return CompiledPyMCModel(**unused | used)


def _wait(sampler: Any, draw: np.ndarray, run: Run, advance: Callable[[int], None]) -> Any:
    """The trace, once the run ends. Until then `advance` hears of progress, and may interrupt."""
    reported, trace = -run.adapt, None
    try:
        while trace is None:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=_POLL_SECONDS)
            reached = int(draw[0])
            advance(reached - reported)
            reported = reached
    except BaseException:
        if trace is None:
            sampler.cancel()
        raise
    if reported != run.draws:
        raise RuntimeError("nutpie did not report every iteration")
    return trace
