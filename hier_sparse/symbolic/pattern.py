"""Matrices and graphs as patterns.

Throughout this package a *pattern* is a boolean `csc_array` that holds both triangles and the
whole diagonal, with int64 indices and no duplicates. Its values are never read.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from ..support.memory import check_fits
from ..support.types import Ints

Labels = Sequence[Hashable]

_BYTES_PER_ROW = 120  # the tree, the counts and their work arrays


class UnsymmetricError(ValueError):
    """A pattern with an entry whose mirror image is absent."""


def read_pattern(A: Any, labels: Iterable[Hashable] | None = None) -> tuple[Any, Labels]:
    """Check a caller's matrix or graph; return its pattern and a name for each row."""
    is_graph = isinstance(A, nx.Graph)
    pattern = with_diagonal(_adjacency(A) if is_graph else _square_matrix(A))
    names = _read_labels(A if is_graph and labels is None else labels, pattern.shape[0])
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
    A = sparse.csc_array(A)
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


def _adjacency(graph: nx.Graph) -> Any:
    if len(graph) == 0:
        return sparse.csc_array((0, 0))
    return nx.to_scipy_sparse_array(graph, weight=None, format="csc")


def _square_matrix(A: Any) -> Any:
    matrix = A if sparse.issparse(A) else np.asarray(A)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(
            "Expected a scipy.sparse matrix, an array of numbers or a networkx graph, not "
            f"{type(A).__name__}. For a covariance pass cov.expanded(); read a Matrix Market "
            "file with scipy.io.mmread."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The matrix must be square, but its shape is {matrix.shape}. "
            "For a least-squares problem, analyse A.T @ A."
        )
    check_fits(_BYTES_PER_ROW * matrix.shape[0], f"The analysis of {matrix.shape[0]:,} rows")
    return matrix if sparse.issparse(matrix) else sparse.csc_array(matrix != 0)


def _read_labels(labels: Iterable[Hashable] | None, n: int) -> Labels:
    if labels is None:
        return range(n)
    names = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
    if len(names) != n or len(set(names)) != n:
        raise ValueError(
            f"labels must give each of the {n:,} rows a name of its own, but it has "
            f"{len(names):,} names, {len(set(names)):,} of them distinct."
        )
    return names
