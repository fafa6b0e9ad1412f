"""Matrices and graphs as patterns.

Throughout this package a *pattern* is a boolean `csc_array` that holds both triangles and the
whole diagonal, with no duplicates. Its values are never read.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..inputs.sparse import without_padding
from ..inputs.square import as_square, is_graph, row_labels
from ..support.types import Ints

Labels = Sequence[Hashable]
Columns = tuple[Ints, Ints]  #: `indptr` and `indices`


class OrderedLabels(tuple[Hashable, ...]):
    """Labels that the library has returned: never taken for row numbers when they come back."""


class RowNumbers(np.ndarray):
    """A permutation that the library has returned: never taken for labels when it comes back.

    Copies and reorderings keep the type. The results of arithmetic are plain arrays.
    """

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class UnsymmetricError(ValueError):
    """A pattern with an entry whose mirror image is absent."""


def read_pattern(A: Any, labels: Iterable[Hashable] | None = None) -> tuple[Any, Labels]:
    """Check a caller's matrix or graph; return its pattern and a name for each row."""
    pattern = with_diagonal(as_square(A))
    names = row_labels(A if is_graph(A) and labels is None else labels, pattern.shape[0])
    if (unmatched := pattern > pattern.T).nnz:
        i, j = (names[int(index[0])] for index in unmatched.nonzero())
        remedy = "G.to_undirected()" if is_graph(A) else "abs(A) + abs(A).T"
        raise UnsymmetricError(
            f"The pattern is not symmetric: it has ({i!r}, {j!r}) but not ({j!r}, {i!r}). Entries "
            f"without a mirror image: {unmatched.nnz:,}. Symmetrize it with {remedy}."
        )
    return pattern, names


def with_diagonal(A: Any) -> sparse.csc_array:
    """The places where a sparse matrix stores something, be it zero, and the diagonal."""
    A = sparse.csc_array(without_padding(A))
    stored = from_columns(A.indptr.copy(), A.indices.copy())
    stored.sum_duplicates()
    union = stored + sparse.eye_array(A.shape[0], dtype=bool, format="csc")
    return from_columns(union.indptr, union.indices)


def from_columns(indptr: Ints, indices: Ints) -> sparse.csc_array:
    """The square boolean matrix whose column j has the rows indices[indptr[j]:indptr[j + 1]]."""
    n = len(indptr) - 1
    indices, indptr = np.asarray(indices, np.int64), np.asarray(indptr, np.int64)
    return sparse.csc_array((np.ones(len(indices), bool), indices, indptr), shape=(n, n))


def permuted(pattern: sparse.csc_array, perm: Ints) -> sparse.csc_array:
    """pattern[perm][:, perm], with the rows of each column in no particular order."""
    if np.all(perm[1:] > perm[:-1]):
        return pattern
    columns, index = pattern[:, perm], pattern.indices.dtype
    indices = inverse_permutation(np.asarray(perm, index))[columns.indices]
    return sparse.csc_array((columns.data, indices, columns.indptr.astype(index)), pattern.shape)


def triangles(pattern: sparse.csc_array, perm: Ints) -> tuple[Columns, Columns]:
    """The upper and the lower triangle of `permuted`. Only the lower has the diagonal."""
    index: Any = pattern.indices.dtype
    starts = np.zeros((2, len(perm) + 1), index)
    rows = np.empty((2, (len(pattern.indices) + len(perm)) // 2 + 1), index)
    _split(pattern.indptr, pattern.indices, perm, np.empty(len(perm), index), starts, rows)
    return (starts[0], rows[0]), (starts[1], rows[1])


@strict_kernel
def _split(
    indptr: Ints, indices: Ints, perm: Ints, positions: Ints, starts: Ints, rows: Ints
) -> None:
    """An entry is written to both and kept in one, since a branch could not be predicted."""
    upper, lower, above, below = pointer_at(rows, 0), pointer_at(rows, rows.shape[1]), 0, 0
    position = pointer_at(positions, 0)
    for j in range(len(perm)):
        position[perm[j]] = j
    for j in range(len(perm)):
        column = pointer_at(indices, indptr[perm[j]])
        for t in range(indptr[perm[j] + 1] - indptr[perm[j]]):
            upper[above] = lower[below] = i = position[column[t]]
            above, below = above + (i < j), below + (i >= j)
        starts[0, j + 1], starts[1, j + 1] = above, below


def inverse_permutation(perm: Ints) -> Ints:
    """The position of each row in `perm`."""
    position = np.empty(len(perm), perm.dtype)
    position[perm] = np.arange(len(perm))
    return position
