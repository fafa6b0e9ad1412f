"""Vectors of eight floats, for loops that are too short for BLAS and for the compiler's vectorizer.

A vector takes +, - and * with another one, and * with a float. A load or a store leaves out the
lanes from `end` on, so a loop needs no second one for its remainder.

Each function is given twice: in NumPy, which says what it does and gives the same bits, and as the
LLVM instructions that it is compiled to.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, type_callable

from ..support.types import Floats
from .subroutines import inlined

WIDTH = 8


def zeros() -> Floats:
    return np.zeros(WIDTH)


def load(array: Floats, start: int, end: int) -> Floats:
    """The floats of a pointer from `start` on, with zeros from `end` on."""
    vector, part = zeros(), array[start : min(start + WIDTH, end)]
    vector[: len(part)] = part
    return vector


def store(array: Floats, start: int, end: int, vector: Floats) -> None:
    """The reverse of `load`."""
    array[start : min(start + WIDTH, end)] = vector[: end - start]


def total(vector: Floats) -> float:
    """The sum of the lanes, by adding the halves until one lane is left."""
    while len(vector) > 1:
        vector = np.add(*vector.reshape(2, -1))
    return vector[0]


def larger(sizes: Floats, vector: Floats) -> Floats:
    """In each lane, the magnitude in `vector` if that is larger."""
    return np.where(np.abs(vector) > sizes, np.abs(vector), sizes)


def greatest(sizes: Floats) -> float:
    """The largest of some magnitudes."""
    return sizes.max()


@inlined
def clear(target: Floats, count: int) -> None:
    for i in range(0, count, WIDTH):
        store(target, i, count, zeros())


@inlined
def copy(target: Floats, source: Floats, count: int) -> None:
    for i in range(0, count, WIDTH):
        store(target, i, count, load(source, i, count))


@inlined
def add(target: Floats, source: Floats, count: int) -> None:
    for i in range(0, count, WIDTH):
        store(target, i, count, load(target, i, count) + load(source, i, count))


class _Vector(types.Type):
    pass


_TYPE, _FLOATS = _Vector("vector"), ir.VectorType(ir.DoubleType(), WIDTH)
_INT32, _KINDS = ir.IntType(32), f"v{WIDTH}f64.p0v{WIDTH}f64"
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
type_callable(zeros)(lambda context: lambda: _TYPE)
type_callable(load)(lambda context: lambda array, start, end: _TYPE)
type_callable(store)(lambda context: lambda array, start, end, vector: types.none)
type_callable(total)(lambda context: lambda vector: types.float64)
type_callable(larger)(lambda context: lambda sizes, vector: _TYPE)
type_callable(greatest)(lambda context: lambda sizes: types.float64)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(lanes))(lanes))


def _spread(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INT32(0))
    return _shuffled(builder, vector, [0] * WIDTH)


def _arithmetic(operation: Any, instruction: str) -> None:
    class Typing(AbstractTemplate):
        key = operation

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _TYPE(*arguments) if arguments[0] == _TYPE else None

    infer_global(operation, types.Function(Typing))

    @lower_builtin(operation, _Vector, types.Any)
    def compile_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = arguments
        return getattr(builder, instruction)(x, y if y.type == _FLOATS else _spread(builder, y))


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")


def _intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [x.type for x in arguments])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}")
    return builder.call(function, arguments)


def _place(builder: Any, array: Any, start: Any, end: Any) -> tuple[Any, Any, Any]:
    """The address of a vector, the lanes before `end`, and their mask."""
    count, lanes = builder.sub(end, start), ir.VectorType(end.type, WIDTH)([*range(WIDTH)])
    address = builder.bitcast(builder.gep(array, [start]), _FLOATS.as_pointer())
    return address, count, builder.icmp_signed("<", lanes, _spread(builder, count))


@lower_builtin(zeros)
def _zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _FLOATS(None)


def _has_masks(context: Any) -> bool:
    """Only with AVX-512 is a masked access as quick as a whole one."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


@lower_builtin(load, types.CPointer, types.int64, types.int64)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, count, mask = _place(builder, *arguments)
    operands = address, _INT32(8), mask, _FLOATS(None)
    masked = partial(_intrinsic, builder, f"masked.load.{_KINDS}", _FLOATS, *operands)
    if _has_masks(context):
        return masked()
    vector = cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=8), vector)
        with part:
            builder.store(masked(), vector)
    return builder.load(vector)


@lower_builtin(store, types.CPointer, types.int64, types.int64, _Vector)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, start, end, vector = arguments
    address, count, mask = _place(builder, array, start, end)
    if _has_masks(context):
        operands = vector, address, _INT32(8), mask
        _intrinsic(builder, f"masked.store.{_KINDS}", ir.VoidType(), *operands)
        return context.get_dummy_value()
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
        with whole:
            builder.store(vector, address, align=8)
        with part, cgutils.for_range(builder, count) as lane:
            place = builder.gep(array, [builder.add(start, lane.index)])
            builder.store(builder.extract_element(vector, lane.index), place)
    return context.get_dummy_value()


def _by_halves(builder: Any, combine: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        vector = combine(*(_shuffled(builder, vector, [*range(i, i + half)]) for i in (0, half)))
    return builder.extract_element(vector, _INT32(0))


def _maximum(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", y, x), y, x)


@lower_builtin(total, _Vector)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _by_halves(builder, builder.fadd, *arguments)


@lower_builtin(larger, _Vector, _Vector)
def _larger(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sizes, vector = arguments
    return _maximum(builder, sizes, _intrinsic(builder, f"fabs.v{WIDTH}f64", _FLOATS, vector))


@lower_builtin(greatest, _Vector)
def _greatest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _by_halves(builder, partial(_maximum, builder), *arguments)
