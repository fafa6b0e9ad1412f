"""A table of samples × features, read block by block wherever it is stored.

It is a NumPy array (mapped from a file or not), a DataFrame, a CSR array or a Dask array.
"""

import mmap
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import is_labelled


def is_dask(Y: object) -> bool:
    """Whether Y is a Dask array, without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(Y, module.Array)


def read_block(Y: Any, rows: Any, columns: slice) -> np.ndarray:
    """Some of Y as a NumPy array with NaN for gaps. It may be a view of Y, in Y's own type."""
    if is_labelled(Y):
        return Y.iloc[rows, columns].to_numpy(dtype=np.float64, na_value=np.nan)
    block = Y[rows, columns]
    return block.toarray() if sparse.issparse(block) else np.asarray(block)


def stored_bytes(Y: Any) -> tuple[int, bool]:
    """The size of an array or DataFrame, and whether it is mapped from a file."""
    if is_labelled(Y):
        return len(Y) * sum(getattr(dtype, "itemsize", 8) for dtype in Y.dtypes), False
    owner = Y
    while getattr(owner, "base", None) is not None:
        owner = owner.base
    return Y.nbytes, isinstance(owner, mmap.mmap)


def ranges(start: int, stop: int, step: int) -> Iterator[slice]:
    """Consecutive slices of `step` entries, or of 1 if that is more."""
    step = max(step, 1)
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


def row_blocks(Y: Any) -> Iterator[slice]:
    """Ranges of rows that take at most 64 MB in float64, and a small share of a large Y."""
    N, n = Y.shape
    return ranges(0, N, min(2**23, max(N * n // 32, 2**15)) // n)


def take_rows(Y: Any, rows: np.ndarray) -> Any:
    """The rows of a mask, as the same kind of table."""
    return Y.iloc[rows] if is_labelled(Y) else Y[rows]
