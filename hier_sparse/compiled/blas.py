"""BLAS for compiled loops.

numba's own `np.dot` cannot read or write a corner of a larger array, and the kernels need that
thousands of times. These call SciPy's routines by symbol name, which keeps their callers cacheable.
They take Fortran's arguments, by value. Without the compiler, as in a debugger, they use ctypes.
"""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import get_cython_function_address, lower_builtin

from ..support.types import Floats
from .jit import noalloc_kernel
from .pointers import first_address, pointer_at
from .tiles import LANES, STRIP, add_multiple, load_strip, store_strip, zero_strip

# NumPy integers, since numba would compile a kernel anew for each plain constant.
AS_IS: Any = np.uint8(ord("N"))
TRANSPOSED: Any = np.uint8(ord("T"))
LOWER: Any = np.uint8(ord("L"))
UPPER: Any = np.uint8(ord("U"))
RIGHT: Any = np.uint8(ord("R"))
LEFT, NOT_UNIT = LOWER, AS_IS

# SciPy's BLAS may take integers of 32 bits or of 64. It gets their addresses, and where the low
# bytes come first, one of 64 bits reads the same in both widths.
_INTEGER = types.int64 if sys.byteorder == "little" else types.int32


def _routine(name: str) -> Callable[..., None]:
    """A routine that takes arrays, floats, integers, and letters as uint8."""
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    binding.add_symbol(f"hier_sparse_{name}", address)

    def routine(*arguments: Any) -> None:
        held = [np.asarray(x) for x in arguments]
        held = [x.astype(_INTEGER.name) if x.dtype.kind == "i" else x for x in held]
        function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(held))(address)
        function(*(x.ctypes.data for x in held))

    class Typing(AbstractTemplate):
        key = routine

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return types.void(*arguments)

    infer_global(routine, types.Function(Typing))

    @lower_builtin(routine, types.VarArg(types.Any))
    def compile_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if isinstance(kind, types.Integer) and kind != types.uint8:
                value = context.cast(builder, value, kind, _INTEGER)
            if isinstance(kind, types.Number):
                value = cgutils.alloca_once_value(builder, value)
            value = first_address(context, builder, kind, value)
            addresses.append(builder.bitcast(value, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        function = cgutils.get_or_insert_function(builder.module, shape, f"hier_sparse_{name}")
        builder.call(function, addresses)
        return context.get_dummy_value()

    return routine


dgemm, dsymm, dsyrk, dtrmm, dtrsm = map(_routine, ("dgemm", "dsymm", "dsyrk", "dtrmm", "dtrsm"))
dgemv = _routine("dgemv")


def _most_tiled() -> int:
    """The widest product that register tiles compute faster than BLAS does.

    With AVX2, BLAS first copies each operand. With AVX-512 it has kernels for small products.
    """
    with suppress(RuntimeError):
        features = binding.get_host_cpu_features()
        return 96 if features.get("avx2") and not features.get("avx512f") else 0
    return 0


_MOST_TILED = _most_tiled()  # columns of a product


@noalloc_kernel
def gemm(ta: int, tb: int, m: int, n: int, k: int, a: Floats, b: Floats, c: Floats) -> None:
    """c[:m, :n] = A B, where A is m×k and B is k×n.

    A is the top left corner of `a`, transposed if `ta` is TRANSPOSED; B comes from `b` and `tb`
    alike. If `tb` is LOWER, B is as it is, and c may be left as it was above its diagonal. The
    arrays are C-contiguous and have at least one column.

    A narrow product is summed in registers, by tiles of 4×12. At its edges, rows and lanes repeat.
    """
    if tb == TRANSPOSED or not LANES <= n <= _MOST_TILED:  # BLAS stores by columns: cᵀ = BᵀAᵀ
        tb = AS_IS if tb == LOWER else tb
        dgemm(tb, ta, n, m, k, 1.0, b, b.shape[1], a, a.shape[1], 0.0, c, c.shape[1])
        return
    down, across = (1, a.shape[1]) if ta == TRANSPOSED else (a.shape[1], 1)
    for i0 in range(0, m, 4):
        i1, i2, i3 = min(i0 + 1, m - 1), min(i0 + 2, m - 1), min(i0 + 3, m - 1)
        for j in range(0, min(n, i0 + 4) if tb == LOWER else n, STRIP):
            p = q = r = s = zero_strip()
            for t in range(k):
                x, y = pointer_at(a, t * across), load_strip(pointer_at(b, t * b.shape[1]), j, n)
                p, q = add_multiple(p, x[i0 * down], y), add_multiple(q, x[i1 * down], y)
                r, s = add_multiple(r, x[i2 * down], y), add_multiple(s, x[i3 * down], y)
            store_strip(pointer_at(c, i0 * c.shape[1]), j, n, p)
            store_strip(pointer_at(c, i1 * c.shape[1]), j, n, q)
            store_strip(pointer_at(c, i2 * c.shape[1]), j, n, r)
            store_strip(pointer_at(c, i3 * c.shape[1]), j, n, s)
