"""Register tiles, for rows too short for the compiler to vectorize.

A row of a tile is a *strip*: twelve floats in three vector registers.

Each function is given twice: in NumPy, which says what it does and serves a debugger, and as the
LLVM instructions that it is compiled to.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..support.types import Floats

LANES, STRIP = 4, 12


def zero_strip() -> Floats:
    return np.zeros(STRIP)


def load_strip(row: Floats, start: int, end: int) -> Floats:
    """The floats from `start` on. A register that would pass `end` takes the last four again."""
    return row[_places(start, end)]


def store_strip(row: Floats, start: int, end: int, strip: Floats) -> None:
    """The reverse of `load_strip`."""
    row[_places(start, end)] = strip


def add_multiple(total: Floats, multiple: float, strip: Floats) -> Floats:
    return total + multiple * strip


def _places(start: int, end: int) -> np.ndarray:
    firsts = np.minimum(np.arange(start, start + STRIP, LANES), end - LANES)
    return np.add.outer(firsts, np.arange(LANES)).ravel()


class _Strip(types.Type):
    pass


_REGISTER = ir.VectorType(ir.DoubleType(), LANES)
_TYPE, _REGISTERS = _Strip("strip"), ir.ArrayType(_REGISTER, STRIP // LANES)
register_model(_Strip)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REGISTERS))
type_callable(zero_strip)(lambda context: lambda: _TYPE)
type_callable(load_strip)(lambda context: lambda row, start, end: _TYPE)
type_callable(store_strip)(lambda context: lambda row, start, end, strip: types.none)
type_callable(add_multiple)(lambda context: lambda total, multiple, strip: _TYPE)


def _addresses(builder: Any, row: Any, start: Any, end: Any) -> Iterator[Any]:
    last = builder.sub(end, end.type(LANES))
    for offset in range(0, STRIP, LANES):
        first = builder.add(start, start.type(offset))
        first = builder.select(builder.icmp_signed("<", first, last), first, last)
        yield builder.bitcast(builder.gep(row, [first]), _REGISTER.as_pointer())


@lower_builtin(zero_strip)
def _zero_strip(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _REGISTERS(None)


@lower_builtin(load_strip, types.CPointer, types.int64, types.int64)
def _load_strip(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    strip = _REGISTERS(None)
    for r, address in enumerate(_addresses(builder, *arguments)):
        strip = builder.insert_value(strip, builder.load(address, align=8), r)
    return strip


@lower_builtin(store_strip, types.CPointer, types.int64, types.int64, _Strip)
def _store_strip(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    for r, address in enumerate(_addresses(builder, *arguments[:3])):
        builder.store(builder.extract_value(arguments[3], r), address, align=8)
    return context.get_dummy_value()


@lower_builtin(add_multiple, _Strip, types.float64, _Strip)
def _add_multiple(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (total, multiple, strip), spread = arguments, _REGISTER(None)
    for lane in range(LANES):
        spread = builder.insert_element(spread, multiple, ir.IntType(32)(lane))
    for r in range(STRIP // LANES):
        term = builder.fmul(spread, builder.extract_value(strip, r), flags=["contract"])
        term = builder.fadd(builder.extract_value(total, r), term, flags=["contract"])
        total = builder.insert_value(total, term, r)
    return total
