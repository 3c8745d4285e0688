"""The two C functions that nutpie calls, compiled once and kept on disk.

They never take Python's lock, so chains in threads run at the same time.
"""

import ctypes
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import cfunc, types
from numba.core import event

from nadirfit.inference.coordinates import Frame
from nadirfit.inference.engines import say_once
from nadirfit.inference.native.density import ARRAYS, SLOTS, compute, density_arrays
from nadirfit.inference.native.pointers import Shelf, integers, matrix
from nadirfit.inference.problem import Problem
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Priors

Density = Callable[[Array], tuple[float, Array]]

# Places on a run's shelf, after the density's: the number of the next draw, which is negative in
# the warm-up; each draw's z; each draw's row among the latent variables, or -1; and those rows.
DRAW, Z, ROWS, KEPT = range(ARRAYS, ARRAYS + 4)

_FLOATS, _SHELF = types.CPointer(types.float64), types.CPointer(types.int64)


def log_density(problem: Problem, frame: Frame) -> Density:
    """The function from a position (z, then the latent variables) to the density and gradient."""
    arrays = density_arrays(problem, frame)
    shelf, pointer = Shelf(arrays), ctypes.c_void_p
    call = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, *[pointer] * 4)(callbacks()[0].address)
    size = len(frame.origin) + len(arrays[SLOTS])
    buffer = np.empty(2 * size + 1)
    addresses = [buffer[first:].ctypes.data for first in (0, size, 2 * size)]

    def density(position: Array) -> tuple[float, Array]:
        buffer[:size] = position
        call(size, *addresses, shelf.address)
        return float(buffer[-1]), buffer[size:-1].copy()

    return density


def _record(size: int, _: int, position: Any, trace: Any, shelf: Any) -> int:
    """Keeping draws here, and not in nutpie's trace, spares the memory of most latent variables."""
    draw, z, kept = integers(shelf, DRAW), matrix(shelf, Z), matrix(shelf, KEPT)
    if 0 <= draw[0] < len(z):
        for k in range(z.shape[1]):
            z[draw[0], k] = position[k]
        row = integers(shelf, ROWS)[draw[0]]
        for k in range(kept.shape[1] if row >= 0 else 0):
            kept[row, k] = position[z.shape[1] + k]
    trace[0] = draw[0]
    draw[0] += 1
    return 0


@cache
def callbacks() -> tuple[Any, Any]:
    """The log density with its gradient, and the function that records a draw on the shelf."""
    with event.install_listener("numba:compile", _Notice()):
        return (
            _compile(compute, types.intc(types.intp, _FLOATS, _FLOATS, _FLOATS, _SHELF)),
            _compile(_record, types.intc(types.intp, types.intp, _FLOATS, _FLOATS, _SHELF)),
        )


class _Notice(event.Listener):
    """Speaks only if the cache does not have the functions."""

    def on_start(self, _: event.Event) -> None:
        say_once("Compiling the native engine, which is done once and takes 10 to 20 seconds")

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _source_hash() -> str:
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), here.parent / "coordinates.py", here.parent / "warp.py"])
    texts = [path.read_bytes() for path in files] + [repr(list(Priors.model_fields)).encode()]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def _compile(function: Callable[..., int], signature: Any) -> Any:
    # Numba's cache watches the function's own file alone, but it also goes by this name.
    function.__qualname__ = f"{function.__name__}_{_source_hash()}"
    try:
        return cfunc(signature, cache=True, error_model="numpy")(function)
    except RuntimeError:  # No folder for the cache can be written.
        return cfunc(signature, error_model="numpy")(function)
