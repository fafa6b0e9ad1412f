"""Columns of a table, turned into rows of a shard's X: residuals of length 1."""

import numpy as np

from ...compiled.jit import noalloc_kernel
from ...inputs.table import Table, ranges
from ...support.threads import even_parts, map_threads
from ...support.types import Floats, Ints
from ..data.design import MeanDesign

_CACHED_CELLS = 2**16  # So many values are transposed at a time, so that they stay in the cache.
_CACHED_PAGES = 512  # So many rows are copied at a time, so that their pages stay in the TLB.


def standardize(
    Y: Table, columns: slice, design: MeanDesign, destination: Ints
) -> tuple[Floats, Floats, Floats]:
    """X, in which each column goes to its `destination`; the coefficients; the residuals' scales.

    A scale is 0 where the residual is only rounding.
    """
    count, N = len(destination), Y.shape[0]
    X, along = np.empty((count, N)), np.empty((count, design.basis.shape[1]))
    origin, scale = np.zeros(count), np.empty(count)
    basis = np.ascontiguousarray(design.basis.T)

    def fill(span: slice) -> None:
        for part in ranges(span.start, span.stop, max(min(_CACHED_CELLS, X.size // 8) // N, 8)):
            chunk = slice(columns.start + part.start, columns.start + part.stop)
            block = _transposed(Y.read(columns=chunk))
            if design.intercept:  # a shift by one of its own values is exact for a large offset
                origin[part] = block[:, design.heaviest_row.start]
            outputs = destination[part], X, along[part], scale[part]
            _residuals(block, origin[part], design.root_weight, basis, *outputs)

    map_threads(fill, even_parts(count, 8 * X.size))
    return X, design.coefficients(along, origin), design.above_rounding(scale, along, origin)


def _transposed(block: np.ndarray) -> Floats:
    """A float64 copy of the transpose. Each row of a wide table lies on a page of its own."""
    copy = np.empty(block.shape[::-1])
    for rows in ranges(0, len(block), _CACHED_PAGES):
        copy[:, rows] = block[rows].T
    return copy


@noalloc_kernel
def _residuals(
    block: Floats, origin: Floats, root_weight: Floats, basis: Floats,
    destination: Ints, X: Floats, along: Floats, scale: Floats,
) -> None:  # fmt: skip
    N = block.shape[1]
    for i in range(len(block)):
        y, shift = block[i], origin[i]
        for t in range(N):
            y[t] = (y[t] - shift) * root_weight[t]
        for p in range(len(basis)):
            coordinate = 0.0
            for t in range(N):
                coordinate += basis[p, t] * y[t]
            for t in range(N):
                y[t] -= coordinate * basis[p, t]
            along[i, p] = coordinate
        square = 0.0
        for t in range(N):
            square += y[t] * y[t]
        scale[i] = np.sqrt(square)
        row, multiple = X[destination[i]], 1.0 / scale[i] if square > 0 else 0.0
        for t in range(N):
            row[t] = multiple * y[t]
