"""Bare addresses for compiled loops. Without the compiler, as in a debugger, NumPy stands in."""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

Array = TypeVar("Array", bound=np.ndarray)

#: An index as 64 bits, so that a kernel that is given it is compiled for one width alone.
as_int64: Any = np.int64


def pointer_at(array: Array, start: Any) -> Array:
    """array[start:], flat. Compiled, it is a bare pointer: no length, and no negative indices."""
    return array.reshape(-1)[start:]  # type: ignore[return-value]


@type_callable(pointer_at)
def _type_pointer_at(context: Any) -> Any:
    return lambda array, start: types.CPointer(array.dtype)


@lower_builtin(pointer_at, types.Any, types.Integer)
def _compile_pointer_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(first_address(context, builder, signature.args[0], arguments[0]), [start])


def record_at(records: np.ndarray, place: Any) -> Any:
    """records[place], for a pointer to records, which numba cannot index."""
    return records[place]


type_callable(record_at)(lambda context: lambda records, place: records.dtype)
lower_builtin(record_at, types.Any, types.Integer)(_compile_pointer_at)


def prefetch(array: np.ndarray, place: Any) -> None:
    """Compiled, start to load the flat `place` into the cache. It may lie beyond the array."""


type_callable(prefetch)(lambda context: lambda array, place: types.none)


@lower_builtin(prefetch, types.Any, types.Integer)
def _compile_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _compile_pointer_at(context, builder, signature, arguments)
    int32, pointer = ir.IntType(32), cgutils.voidptr_t
    shape = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
    builder.call(function, [builder.bitcast(address, pointer), int32(0), int32(3), int32(1)])
    return context.get_dummy_value()


def first_address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The address of an array's first entry."""
    is_array = isinstance(kind, types.Array)
    return context.make_array(kind)(context, builder, value).data if is_array else value
