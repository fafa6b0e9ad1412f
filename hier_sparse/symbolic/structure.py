"""The row indices of L and of L⁻¹, in time proportional to their number. They come out sorted."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ..compiled.jit import kernel, strict_kernel
from ..support.types import Ints


def factor_rows(pattern: sparse.csc_array, perm: Ints, starts: Ints) -> Ints:
    """The rows of L for `pattern[perm][:, perm]`, as wide as `starts`.

    `starts` is the running sum of the column counts, from 0.
    """
    rows = np.empty(starts[-1], starts.dtype)
    work = starts[:-1].astype(np.int64), *np.full((3, len(perm)), len(perm))
    _fill_rows(pattern.indptr, pattern.indices, np.array(perm, np.int64), rows, *work)
    return rows


@strict_kernel
def _fill_rows(
    indptr: Ints, indices: Ints, perm: Ints, rows: Ints, end: Ints, position: Ints, parent: Ints,
    latest: Ints,
) -> None:  # fmt: skip
    """Row i of L holds the paths from the entries of row i of A up to i.

    A column's parent is the first row that joins it, so the tree grows on the way.
    """
    for i in range(len(perm)):
        position[perm[i]] = latest[i] = rows[end[i]] = i
        end[i] += 1
        for entry in range(indptr[perm[i]], indptr[perm[i] + 1]):
            j = position[indices[entry]]
            while j < i and latest[j] != i:
                latest[j] = rows[end[j]] = i
                end[j] += 1
                parent[j] = min(parent[j], i)
                j = parent[j]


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


@kernel
def fill_map(indptr: Ints, indices: Ints, parent: Ints, width: int, stride: int) -> Ints:
    """Fill minus entries of A, in squares of `width` rows and columns of L. No L is formed.

    Only every `stride`-th row is counted, from the last.
    """
    n = len(parent)
    side = (n + width - 1) // width
    excess = np.zeros((side, side), np.int64)
    seen_in = np.full(n, -1, np.int64)
    for i in range(n - 1, -1, -stride):
        for j in indices[indptr[i] : indptr[i + 1]]:
            if j <= i:
                excess[i // width, j // width] -= 1
                seen_in[j] = i
        for j in indices[indptr[i] : indptr[i + 1]]:
            while j < i and seen_in[parent[j]] != i:
                j = parent[j]
                excess[i // width, j // width] += 1
                seen_in[j] = i
    return excess


def walks_up(parent: Ints, starts: Iterable[int], stop: int = -1) -> list[list[int]]:
    """A path from each start towards its root, which ends below `stop` or an earlier path.

    >>> walks_up(np.array([2, 2, 3, -1]), [0, 1, 2], stop=3)
    [[0, 2], [1]]
    """
    seen, paths = {stop, -1}, []
    for j in starts:
        path = []
        while j not in seen:
            seen.add(j)
            path.append(j)
            j = int(parent[j])
        if path:
            paths.append(path)
    return paths
