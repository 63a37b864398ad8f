"""Eight numbers that a kernel holds in vector registers and works on together, with +, −, × and /.

The compiler vectorises long loops by itself, but keeps a short row of sums in memory, and checks it at each pass.
These are LLVM's own vectors, which it maps to the registers of any processor. They exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

LANES = 8
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
"""Of an IEEE 754 double."""
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
"""A kernel calls such a function without its first parameter, and what it gets is the result of `emit`."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    """From the arguments (matrix, row, column)."""
    kind, *of_places = signature.args[:3]
    places = [context.cast(builder, own, given, types.intp) for own, given in zip(arguments[1:], of_places)]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, matrix, places), _VECTOR.as_pointer())


def _as_vector(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == _LANES:
        return value
    number, index = context.cast(builder, value, kind, types.float64), ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


@_intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + LANES], which must all exist."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(matrix, row, column), emit


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.store(arguments[-1], _address(context, builder, signature, arguments), align=8)

    return types.none(matrix, row, column, _LANES), emit


@_intrinsic
def repeated(_: Any, number: Any) -> Any:
    """The `number` in every lane."""
    return _LANES(number), lambda context, builder, _, arguments: _as_vector(context, builder, arguments[0], number)


@_intrinsic
def leading_ones(_: Any, count: Any) -> Any:
    """1 in the first `count` lanes, and 0 in any others."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        places = _VECTOR([float(lane) for lane in range(LANES)])
        return builder.uitofp(
            builder.fcmp_ordered("<", places, _as_vector(context, builder, arguments[0], count)), _VECTOR
        )

    return _LANES(count), emit


@_intrinsic
def if_above(_: Any, values: Any, limits: Any, above: Any, otherwise: Any) -> Any:
    """Lane by lane, `above` if values > limits, else `otherwise`. Any of the four may be a number."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        left, right, *choices = (_as_vector(context, builder, *pair) for pair in zip(arguments, signature.args))
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return _LANES(values, limits, above, otherwise), emit


@_intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """Of two single numbers, neither of which is NaN. Unlike with `max`, a running maximum is vectorised."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        flags = ["nnan", "nsz"]
        return builder.select(builder.fcmp_ordered(">", *arguments, flags=flags), *arguments, flags=flags)

    return types.float64(types.float64, types.float64), emit


@_intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """For a single whole `exponent` from −1022 to 1023, by writing the bits of the result."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        number, word = ir.DoubleType(), ir.IntType(64)
        in_lowest_bits = builder.fadd(arguments[0], number(2.0**_FRACTION_BITS + _EXPONENT_BIAS))
        return builder.bitcast(builder.shl(builder.bitcast(in_lowest_bits, word), word(_FRACTION_BITS)), number)

    return types.float64(types.float64), emit


@register_jitable
def padded(length: int) -> int:
    """The least multiple of LANES that holds so many."""
    return (length + LANES - 1) // LANES * LANES


@register_jitable
def zeros(rows: int, columns: int) -> Any:
    """A matrix whose rows are `padded`, and begin where a line of the cache does. A load across two is far slower."""
    size = rows * padded(columns)
    numbers = np.zeros(size + LANES)
    skipped = -np.int64(numbers.ctypes.data) // numbers.itemsize % LANES
    return numbers[skipped : skipped + size].reshape(rows, padded(columns))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """For lanes with lanes, or with a number on either side."""
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        vectors = [_as_vector(context, builder, *pair) for pair in zip(arguments, signature.args)]
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    type_callable(operation)(lambda _: lambda left, right: _LANES if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
