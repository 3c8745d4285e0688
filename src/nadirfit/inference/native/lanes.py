"""A Numba type of `WIDTH` floats that are computed at once, one for each of that many patients.

LLVM does not vectorise a loop as long as the likelihood's by itself. With this type the
likelihood reads as scalar code, and LLVM maps it to whichever vector unit the machine has.
Arithmetic mixes `Lanes` with plain numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Wider than any vector unit, so that the processor has independent work while it waits on a result.
WIDTH = 16

# What annotations call a value of the Numba type below, which has no Python counterpart.
Lanes = Any

# Numba's annotations do not know that an intrinsic is called without its first argument.
intrinsic: Any = extending.intrinsic
# Only compiled code calls these functions. Without wrappers for Python or a copy for each constant
# argument, they compile much faster than under `njit`.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
compiled: Any = extending.register_jitable(**_OPTIONS)
inlined: Any = extending.register_jitable(**_OPTIONS, forceinline=True)

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = ir.Constant(_INTEGERS, [52] * WIDTH)
# Adding this to a small whole float leaves the integer in the low bits.
_SHIFTER = ir.Constant(_FLOATS, [2.0**52] * WIDTH)

_lanes = type("LanesType", (types.Type,), {})("Lanes")
register_model(type(_lanes))(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    value = context.cast(builder, value, kind, types.float64)
    vector = ir.Constant(_FLOATS, None)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return generate


def _operation(emit: Callable[..., Any], arity: int) -> Any:
    """A compiled function of `arity` lanes or numbers, from the LLVM code that `emit` writes."""
    generate = _generator(emit)
    # Numba takes the number of arguments from the typing function.
    typers = {
        1: lambda _, a: (_lanes(a), generate),
        2: lambda _, a, b: (_lanes(a, b), generate),
        4: lambda _, a, b, c, d: (_lanes(a, b, c, d), generate),
    }
    return intrinsic(typers[arity])


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _arithmetic(python: Any, instruction: str) -> None:
    generate = _generator(lambda b, x, y: getattr(b, instruction)(x, y, flags=["contract"]))
    extending.type_callable(python)(lambda _: lambda x, y: _lanes if _lanes in (x, y) else None)
    for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        extending.lower_builtin(python, *kinds)(generate)


for _python, _instruction in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul")]:
    _arithmetic(getattr(operator, _python), _instruction)
    _arithmetic(getattr(operator, "i" + _python), _instruction)
_arithmetic(operator.truediv, "fdiv")
overload(operator.neg)(lambda x: (lambda x: -1.0 * x) if x == _lanes else None)


def _power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.fadd(whole, ir.Constant(_FLOATS, [2.0**52 + 1023] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), _MANTISSA_BITS)
    return builder.bitcast(bits, _FLOATS)


def _exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _INTEGERS), _MANTISSA_BITS)
    shifted = builder.bitcast(builder.or_(biased, builder.bitcast(_SHIFTER, _INTEGERS)), _FLOATS)
    return builder.fsub(shifted, ir.Constant(_FLOATS, [2.0**52 + 1023] * WIDTH))


spread = _operation(lambda builder, x: x, 1)
sqrt = _operation(_llvm("sqrt"), 1)
absolute = _operation(_llvm("fabs"), 1)
nearest = _operation(_llvm("rint"), 1)
power_of_two = _operation(_power_of_two, 1)
exponent = _operation(_exponent, 1)
# if_less(a, b, x, y) is x where a < b, and y elsewhere.
if_less = _operation(lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x, y), yes, no), 4)


@intrinsic
def smallest(_: Any, value: Any) -> Any:
    """The least of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [_FLOATS])
        name = f"llvm.vector.reduce.fmin.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return types.float64(value), generate


@intrinsic
def across(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(value), generate


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.gep(array.data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a C-ordered float array with `WIDTH` columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=8)

    return _lanes(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a C-ordered float array with `WIDTH` columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _spread(context, builder, values[2], signature.args[2])
        builder.store(vector, _row(context, builder, signature, values), align=8)

    return types.void(array, row, value), generate


@inlined
def add_to(array: Any, row: int, value: Lanes) -> None:
    """Add to a row of a C-ordered float array with `WIDTH` columns."""
    store(array, row, load(array, row) + value)
