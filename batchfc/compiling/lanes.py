"""Eight numbers that a kernel holds in vector registers and works on together, with +, −, × and /.

The compiler vectorises long loops by itself, but keeps a short row of sums in memory, and checks it at each pass.
These are LLVM's own vectors, which it maps to the registers of any processor. They exist only inside kernels, and are
added by numba's interface for extensions.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

LANES = 8
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
"""A kernel calls such a function without its first parameter, and what it gets is the result of `emit`."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    """From the arguments (matrix, row, column). The matrix must be contiguous."""
    matrix = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0])
    place = builder.add(builder.mul(arguments[1], builder.extract_value(matrix.shape, 1)), arguments[2])
    return builder.bitcast(builder.gep(matrix.data, [place]), _VECTOR.as_pointer())


def _operand(kind: types.Type) -> types.Type:
    """Returns the type to which numba is to convert an argument that may be lanes or any number."""
    return _LANES if kind == _LANES else types.float64


def _as_vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


@_intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + LANES], which must all exist."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(matrix, types.intp, types.intp), emit


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.store(arguments[-1], _address(context, builder, signature, arguments), align=8)

    return types.none(matrix, types.intp, types.intp, _LANES), emit


@_intrinsic
def repeated(_: Any, number: Any) -> Any:
    """The `number` in every lane."""
    return _LANES(types.float64), lambda context, builder, _, arguments: _as_vector(builder, arguments[0])


@_intrinsic
def leading_ones(_: Any, count: Any) -> Any:
    """1 in the first `count` lanes, and 0 in any others."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        places = _VECTOR([float(lane) for lane in range(LANES)])
        return builder.uitofp(builder.fcmp_ordered("<", places, _as_vector(builder, arguments[0])), _VECTOR)

    return _LANES(types.float64), emit


@_intrinsic
def if_above(_: Any, values: Any, limits: Any, above: Any, otherwise: Any) -> Any:
    """Lane by lane, `above` if values > limits, else `otherwise`. Any of the four may be a number."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        left, right, *choices = (_as_vector(builder, own) for own in arguments)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return _LANES(*map(_operand, (values, limits, above, otherwise))), emit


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
        vectors = [_as_vector(builder, own) for own in arguments]
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    type_callable(operation)(lambda _: lambda left, right: _LANES if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
