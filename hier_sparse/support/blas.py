"""BLAS for compiled loops.

numba's own `np.dot` cannot read or write a corner of a larger array, and the sweeps need that
thousands of times. `gemm` calls SciPy's BLAS by symbol name, which keeps its callers cacheable.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .jit import lean_kernel
from .types import Floats

# NumPy integers, since numba would compile `gemm` anew for each plain constant.
AS_IS: Any = np.int64(ord("N"))
TRANSPOSED: Any = np.int64(ord("T"))

binding.add_symbol(
    "hier_sparse_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)
_dgemm: Any = numba.types.ExternalFunction(
    "hier_sparse_dgemm", numba.void(*[numba.types.voidptr] * 13)
)


def _address(typing_context: Any, value: Any) -> Any:
    """The address of a copy of `value` on the stack: Fortran takes every argument that way."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return numba.types.voidptr(value), generate


_ref: Any = intrinsic(_address)


@lean_kernel
def gemm(ta: int, tb: int, m: int, n: int, k: int, a: Floats, b: Floats, c: Floats) -> None:
    """c[:m, :n] = A B, where A is m×k and B is k×n.

    A is the top left corner of `a`, transposed if `ta` is TRANSPOSED; B comes from `b` and `tb`
    alike. The arrays are C-contiguous and have at least one column. BLAS stores by columns, so
    it is asked for cᵀ = BᵀAᵀ.
    """
    _dgemm(
        _ref(np.uint8(tb)), _ref(np.uint8(ta)),
        _ref(np.int32(n)), _ref(np.int32(m)), _ref(np.int32(k)),
        _ref(1.0), b.ctypes.data, _ref(np.int32(b.shape[1])),
        a.ctypes.data, _ref(np.int32(a.shape[1])),
        _ref(0.0), c.ctypes.data, _ref(np.int32(c.shape[1])),
    )  # fmt: skip
