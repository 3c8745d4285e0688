"""Arrays handed to a compiled C callback, whose only data is one pointer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray, types
from numpy.typing import NDArray

from nadirfit.inference.native.lanes import inlined, intrinsic

_FIELDS = 3


class Shelf:
    """Keeps C-ordered arrays alive. At `address` is each one's address, rows and columns."""

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self.arrays = [np.ascontiguousarray(array) for array in arrays]
        self.index = np.array([(a.ctypes.data, len(a), a.shape[-1]) for a in self.arrays], np.int64)
        self.address: int = self.index.ctypes.data


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@inlined
def floats(shelf: Any, place: int) -> NDArray[np.float64]:
    """The vector of floats at a place on a shelf."""
    return carray(_pointer(shelf[_FIELDS * place]), shelf[_FIELDS * place + 1], np.float64)


@inlined
def integers(shelf: Any, place: int) -> NDArray[np.int64]:
    """The vector of integers at a place on a shelf."""
    return carray(_pointer(shelf[_FIELDS * place]), shelf[_FIELDS * place + 1], np.int64)


@inlined
def matrix(shelf: Any, place: int) -> NDArray[np.float64]:
    """The matrix of floats at a place on a shelf."""
    shape = shelf[_FIELDS * place + 1], shelf[_FIELDS * place + 2]
    return carray(_pointer(shelf[_FIELDS * place]), shape, np.float64)
