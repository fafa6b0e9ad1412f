"""Square matrices: covariances, and the matrices and graphs whose patterns are analysed."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..support.memory import check_fits
from ..support.types import Floats
from .arrays import as_floats, check_finite
from .frames import is_labelled, to_pandas
from .names import Features, as_names
from .operators import NamedOperator, features_of
from .types import Names

_BYTES_PER_ROW = 120  # the tree, the counts and their work arrays


def _with_index(values: Any) -> Any:
    """`to_pandas`. A first column that lists the names of the others becomes the index."""
    frame = to_pandas(values)
    is_wider = is_labelled(frame) and frame.shape[1:] == (len(frame) + 1,)
    if is_wider and set(frame.iloc[:, 0]) == set(frame.columns[1:]):
        return frame.set_index(frame.columns[0])
    return frame


def as_symmetric(values: Any, what: str, tolerance: float = 1e-6) -> tuple[Floats, Names]:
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
    scale = np.sqrt(np.abs(S.diagonal()))
    if len(uneven := np.argwhere(np.abs(S - S.T) > tolerance * scale * scale[:, None])):
        i, j = uneven[0]
        raise ValueError(
            f"{what} is not symmetric: [{i}, {j}] is {S[i, j]}, [{j}, {i}] {S[j, i]}. "
            f"See {describe(i)} with {describe(j)}"
        )
    return (S + S.T) / 2, names


def as_square(A: Any) -> Any:
    """A matrix or a graph as a sparse matrix. A frame's columns take the order of its rows."""
    if isinstance(A, nx.Graph):
        return nx.to_scipy_sparse_array(A, weight=None) if len(A) else sparse.csc_array((0, 0))
    if is_labelled(A := _with_index(A)) and A.ndim == 2 and set(A.index) == set(A.columns):
        A = A[list(A.index)] if A.index.is_unique else A
    matrix = A if sparse.issparse(A) else np.asarray(None if isinstance(A, LinearOperator) else A)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(
            "Expected a scipy.sparse matrix, an array of numbers or a networkx graph, not "
            f"{type(A).__name__}. For a covariance pass cov.expanded(); read a file with "
            "hier_sparse.read_matrix or scipy.io.mmread."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The matrix must be square, but its shape is {matrix.shape}. "
            "For a least-squares problem, analyse A.T @ A."
        )
    check_fits(_BYTES_PER_ROW * matrix.shape[0], f"The analysis of {matrix.shape[0]:,} rows")
    return without_padding(matrix) if sparse.issparse(matrix) else sparse.csc_array(matrix != 0)


def without_padding(matrix: Any) -> Any:
    """A sparse matrix without the zeros that only fill out its blocks or its diagonals."""
    if matrix.format == "dia" or (matrix.format == "bsr" and matrix.blocksize != (1, 1)):
        matrix = sparse.csc_array(matrix, copy=True)
        matrix.eliminate_zeros()
    return matrix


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
