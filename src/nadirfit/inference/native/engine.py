"""The native engine: the Numba density, sampled by nutpie's NUTS."""

import ctypes
import inspect
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
import pyarrow

from nadirfit.inference.chains import STATISTICS, Chain, Engine, Run
from nadirfit.inference.diagnostics import import_arviz
from nadirfit.inference.native.density import log_density
from nadirfit.inference.problem import Problem
from nadirfit.parameters import Array

_COLUMNS = {"lp": "logp", "tree_depth": "depth"}


def engine(problem: Problem) -> Engine:
    """The function that does one run of one chain."""
    import_arviz()  # Or nutpie would, noisily.
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    # The last metric comes from the draws alone, which gives slow directions their full length.
    # nutpie has renamed that option within the versions that nadirfit supports.
    from_draws: dict[str, Any] = {"use_grad_based_mass_matrix": False}
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        from_draws = {"adaptation": "draw_diag"}

    def sample(run: Run, advance: Callable[[int], None]) -> Chain:
        density, size = log_density(problem, run.frame), len(run.frame.origin)
        density(run.start)  # Compile here: an error inside nutpie's thread would panic it.
        z, gradient = np.empty((2, run.draws, size))
        latent = np.empty((len(run.keep), len(run.start) - size))
        rows = {draw: row for row, draw in enumerate(run.keep.tolist())}
        iterations = count(-run.adapt)
        claim: list[int] = []

        # nutpie calls this once an iteration. Keeping the draws here, and not in its trace, spares
        # the memory of every latent variable at every iteration.
        def record(position: Array) -> dict[str, Array]:
            draw = next(iterations)
            # Python builds a thread state for each call from nutpie's thread, which takes longer
            # than a gradient, unless one call leaves a claim on it.
            if draw == -run.adapt:
                claim.append(ctypes.pythonapi.PyGILState_Ensure())
            if draw == run.draws - 1:
                ctypes.pythonapi.PyGILState_Release(claim.pop())
            if draw >= 0:
                z[draw] = position[:size]
                if draw in rows:
                    latent[rows[draw]] = position[size:]
                if run.pilot:
                    gradient[draw] = density(position)[1][:size]
            advance(1)
            return {"draw": np.array([draw], dtype=float)}

        model = from_pyfunc(
            len(run.start),
            lambda: density,
            lambda *_: record,
            [np.dtype("float64")],
            [(1,)],
            ["draw"],
            make_initial_point_fn=lambda _: run.start.copy(),
        )
        trace = nutpie.sample(
            model,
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
        ).wait()
        if next(iterations) != run.draws:
            raise RuntimeError("nutpie did not report every iteration")
        table = pyarrow.record_batch(trace.get_arrow_trace()[1][0]).slice(run.adapt)
        statistics = {
            name: table[_COLUMNS.get(name, name)].to_numpy(zero_copy_only=False)
            for name in STATISTICS
        }
        return Chain(z, latent, statistics, gradient if run.pilot else None)

    return sample
