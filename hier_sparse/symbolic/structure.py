"""The row indices of L and of L⁻¹, in time proportional to their number. They come out sorted."""

import numpy as np

from ..support.jit import kernel
from ..support.types import Ints


@kernel
def factor_rows(indptr: Ints, indices: Ints, parent: Ints, starts: Ints) -> Ints:
    """Row i of L holds the paths from the entries of row i of A up to i.

    `starts` is the running sum of the column counts, from 0.
    """
    rows = np.empty(starts[-1], np.int64)
    end = starts[:-1].copy()
    for i in range(len(parent)):
        rows[end[i]] = i
        end[i] += 1
        for j in indices[indptr[i] : indptr[i + 1]]:
            while j < i and rows[end[j] - 1] != i:
                rows[end[j]] = i
                end[j] += 1
                j = parent[j]
    return rows


@kernel
def inverse_rows(parent: Ints, starts: Ints) -> Ints:
    """Column j of L⁻¹ holds the path from j to its root."""
    rows = np.empty(starts[-1], np.int64)
    for j in range(len(parent)):
        i = j
        for place in range(starts[j], starts[j + 1]):
            rows[place] = i
            i = parent[i]
    return rows
