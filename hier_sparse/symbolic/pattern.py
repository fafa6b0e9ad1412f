"""Matrices and graphs as patterns.

Throughout this package a *pattern* is a boolean `csc_array` that holds both triangles and the
whole diagonal, with int64 indices and no duplicates. Its values are never read.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import networkx as nx
import numpy as np
from scipy import sparse

from ..inputs.square import as_square, row_labels, without_padding
from ..support.types import Ints

Labels = Sequence[Hashable]

_RETURNED: WeakValueDictionary[int, Ints] = WeakValueDictionary()


class OrderedLabels(tuple[Hashable, ...]):
    """Labels that the library has returned: never taken for row numbers when they come back."""


def as_row_numbers(perm: Ints) -> Ints:
    """Remember a permutation that the library returns, so that it is never taken for labels."""
    _RETURNED[id(perm)] = perm
    return perm


def is_row_numbers(ordering: object) -> bool:
    """Whether this very array went through `as_row_numbers`."""
    return id(ordering) in _RETURNED


class UnsymmetricError(ValueError):
    """A pattern with an entry whose mirror image is absent."""


def read_pattern(A: Any, labels: Iterable[Hashable] | None = None) -> tuple[Any, Labels]:
    """Check a caller's matrix or graph; return its pattern and a name for each row."""
    is_graph = isinstance(A, nx.Graph)
    pattern = with_diagonal(as_square(A))
    names = row_labels(A if is_graph and labels is None else labels, pattern.shape[0])
    if (unmatched := pattern > pattern.T).nnz:
        i, j = (names[int(index[0])] for index in unmatched.nonzero())
        remedy = "G.to_undirected()" if is_graph else "abs(A) + abs(A).T"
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
    columns = pattern[:, perm]
    return from_columns(columns.indptr, inverse_permutation(perm)[columns.indices])


def inverse_permutation(perm: Ints) -> Ints:
    """The position of each row in `perm`."""
    position = np.empty_like(perm)
    position[perm] = np.arange(len(perm))
    return position
