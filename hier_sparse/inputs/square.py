"""Square matrices: covariances, and the matrices and graphs whose patterns are analysed."""

import sys
from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..support.memory import check_fits
from ..support.types import Floats, Ints
from .arrays import as_floats, check_finite
from .frames import is_labelled, to_pandas
from .names import Features, as_names
from .operators import NamedOperator, features_of
from .sparse import check_finite_entries, without_padding
from .symmetry import COMPUTED, PRINTED, check_symmetric
from .types import Names

_BYTES_PER_ROW = 120  # the tree, the counts and their work arrays


def is_graph(A: object) -> bool:
    """Whether A is a networkx graph, without importing networkx."""
    return isinstance(A, getattr(sys.modules.get("networkx"), "Graph", ()))


def _with_index(values: Any) -> Any:
    """`to_pandas`. A first column that lists the names of the others becomes the index."""
    frame = to_pandas(values)
    is_wider = is_labelled(frame) and frame.shape[1:] == (len(frame) + 1,)
    if is_wider and set(frame.iloc[:, 0]) == set(frame.columns[1:]):
        return frame.set_index(frame.columns[0])
    return frame


def as_symmetric(values: Any, what: str, tolerance: float = PRINTED) -> tuple[Floats, Names]:
    """A dense symmetric matrix, and the names of its columns if it has any."""
    values = _with_index(values)
    names = features_of(values).names if isinstance(values, NamedOperator) else None
    if is_labelled(values) and values.ndim == 2:
        names = as_names(values.columns, what)
        values = values.loc[list(names)] if set(values.index) == set(names) else values
    S = as_floats(values, what)
    if S.ndim != 2 or not 0 < len(S) == S.shape[1]:
        raise ValueError(f"{what} has shape {S.shape}, but must be square, and not empty")
    describe = Features(len(S), names).describe
    check_finite(S, what, describe)
    check_symmetric(S, tolerance, what, remedy=lambda i, j: f"See {describe(i)} with {describe(j)}")
    return (S + S.T) / 2, names


def as_square(A: Any) -> Any:
    """A matrix or a graph as a sparse matrix. A frame's columns take the order of its rows."""
    if is_graph(A):
        import networkx as nx

        return nx.to_scipy_sparse_array(A, weight=None) if len(A) else sparse.csc_array((0, 0))
    if is_labelled(A := _with_index(A)) and A.ndim == 2 and set(A.index) == set(A.columns):
        A = A[list(A.index)] if A.index.is_unique else A
    return as_rectangular(A, must_be_square=True)


def as_rectangular(A: Any, must_be_square: bool = False) -> Any:
    """A matrix of any shape as a sparse matrix, without padding."""
    A = to_pandas(A)
    matrix = A if sparse.issparse(A) else np.asarray(None if isinstance(A, LinearOperator) else A)
    if matrix.dtype.kind not in "biufc":
        graph = ", a networkx graph" if must_be_square else ""
        raise TypeError(
            f"Expected a scipy.sparse matrix{graph} or an array of numbers, not "
            f"{type(A).__name__}. For a covariance pass cov.expanded(); read a file with "
            "hier_sparse.read_matrix or scipy.io.mmread."
        )
    if matrix.ndim != 2 or (must_be_square and matrix.shape[0] != matrix.shape[1]):
        raise ValueError(
            f"The matrix must be {'square' if must_be_square else 'two-dimensional'}, but its "
            f"shape is {matrix.shape}."
            + " For a least-squares problem, analyse A.T @ A, or use column_elimination_tree."
            * (matrix.ndim == 2)
        )
    check_fits(_BYTES_PER_ROW * max(matrix.shape), f"The analysis of {max(matrix.shape):,} rows")
    if sparse.issparse(matrix):
        return without_padding(matrix)
    return sparse.csc_array(matrix.astype(np.result_type(matrix.dtype, np.float64), copy=False))


def symmetric_entries(A: Any) -> sparse.csc_array:
    """A real symmetric matrix, with its stored zeros. A graph's is its Laplacian plus I."""
    matrix = sparse.csc_array(as_square(A), copy=True)
    if matrix.dtype.kind == "c":
        raise ValueError("The matrix must be real, not complex.")
    matrix = matrix.astype(np.float64)
    matrix.sum_duplicates()
    if is_graph(A):
        return sparse.csc_array(sparse.diags_array(matrix.sum(axis=0) + 1) - matrix)
    check_finite_entries(matrix, "A")
    check_symmetric(matrix, COMPUTED)
    return matrix


def nonzero_rows(b: Any, n: int) -> Ints:
    """The rows in which a vector has entries. Whole numbers are those rows already."""
    vector: Any = b if sparse.issparse(b) else np.asarray(list(b) if isinstance(b, Set) else b)
    if not sparse.issparse(b) and (vector.dtype.kind in "iu" or vector.size == 0):
        if len(outside := vector[(vector < 0) | (vector >= n)]):
            raise ValueError(f"There is no row {outside[0]}: the {n:,} rows are numbered from 0.")
        return vector.astype(np.int64).ravel()
    if vector.dtype.kind not in "biufc" or vector.shape not in ((n,), (n, 1), (1, n)):
        raise ValueError(
            f"Expected row numbers or a vector of {n:,} numbers, not {vector.dtype} of shape "
            f"{vector.shape}."
        )
    return vector.reshape((n, 1)).tocoo().row if sparse.issparse(b) else np.flatnonzero(vector)


def row_labels(labels: Iterable[Hashable] | None, n: int) -> Sequence[Hashable]:
    """A name for each row: its own, or else its number."""
    if labels is None:
        return range(n)
    names = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
    if len(names) != n or len(set(names)) != n:
        raise ValueError(
            f"labels must give each of the {n:,} rows a name of its own, but it has "
            f"{len(names):,} names, {len(set(names)):,} of them distinct."
        )
    return names
