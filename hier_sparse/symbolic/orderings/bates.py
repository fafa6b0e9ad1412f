"""The ordering for grouping factors in §3 of Bates, *Sparse Matrix Representations of Linear
Mixed Models*, 2004."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...inputs.types import MatrixOrGraph
from ...support.memory import check_fits
from ...support.types import Ints
from ..counts import column_counts
from ..pattern import RowNumbers, from_columns, permuted, read_pattern
from ..tree import elimination_tree, postorder
from .general import ORDERINGS

_MAX_ROWS_FOR_EXACT_DEGREE = 200
_SAMPLED_ROWS = 100


def bates_ordering(
    A: MatrixOrGraph, sizes: Sequence[int] | None = None, *, rest: str = "auto"
) -> Ints:
    """Order the levels of grouping factors: the largest factor as it is, then the others.

    A factor's own block of ZᵀZ is diagonal, so the first factor's columns never fill, whatever
    their order. Eliminating them *projects* them onto the other levels: two become joined if they
    meet a common level of the first. Only that much smaller matrix is reordered.

    Parameters
    ----------
    A : sparse matrix or networkx graph
        ZᵀZ, or the pairwise cross-tabulation of the factors. Only its pattern is read.
    sizes : sequence of int, optional
        The rows that each factor takes, in the order of A. By default a factor ends where its
        block stops being diagonal, which is right when each level takes one row.
    rest : str
        How to order the projection: "minimum_degree", "mmd", "amd", "nested_dissection", "rcm",
        "natural" or "reverse". "auto" takes minimum degree up to 200 rows, then AMD.
        It keeps the factors in order of size if that fills no more, so nested ones never fill,
        or if most rows of a larger projection are already a quarter full.

    Returns
    -------
    ndarray of int64
        perm[k] is the row of A to eliminate k-th. Levels of the smaller factors may interleave.

    Examples
    --------
    Two schools, then the three classes in them:

    >>> Z = np.array([[1, 0, 1, 0, 0], [1, 0, 0, 1, 0], [0, 1, 0, 0, 1]])
    >>> bates_ordering(Z.T @ Z, sizes=[2, 3])
    array([2, 3, 4, 0, 1])
    """
    if rest != "auto" and rest not in ORDERINGS:
        raise ValueError(f"rest must be 'auto' or one of {', '.join(ORDERINGS)}, not {rest!r}.")
    return order_factors(read_pattern(A)[0], sizes, rest).view(RowNumbers)


def order_factors(pattern: sparse.csc_array, sizes: Sequence[int] | None, rest: str) -> Ints:
    """`bates_ordering` of a checked pattern."""
    n = pattern.shape[0]
    size = _diagonal_blocks(pattern) if sizes is None else _checked_sizes(sizes, n)
    by_size = np.argsort(-np.repeat(size, size), kind="stable")
    largest, others = np.split(by_size, [size.max(initial=0)])
    if len(others) == 0:
        return by_size
    direct, incidence = pattern[:, others][others], _incidence(pattern, largest, others)
    if rest == "auto" and _is_nearly_dense(incidence):
        return by_size
    entries = min(float(len(others)) ** 2, np.sum(np.diff(incidence.indptr).astype(float) ** 2))
    check_fits(40 * entries, f"The projection onto {len(others):,} levels", 'Use "amd" or "mmd".')
    joined = direct + incidence.T @ incidence
    projection = from_columns(joined.indptr, joined.indices)
    order = _automatic(projection) if rest == "auto" else ORDERINGS[rest](projection)
    return np.concatenate([largest, others[order]])


def _incidence(pattern: sparse.csc_array, first: Ints, rest: Ints) -> sparse.csr_array:
    """Which of the rows `rest` each level of the first factor is joined to."""
    # With several effects per level, the rows of one level are joined and act as one.
    count, level = connected_components(pattern[:, first][first], directed=False)
    merge = sparse.csr_array((np.ones(len(first), bool), (level, first)), (count, pattern.shape[0]))
    return merge @ pattern[:, rest]


def _is_nearly_dense(incidence: sparse.csr_array) -> bool:
    """Whether a large projection is too full for any order to save much, by some of its rows."""
    size = incidence.shape[1]
    if size <= _MAX_ROWS_FOR_EXACT_DEGREE:
        return False
    sample = np.linspace(0, size - 1, _SAMPLED_ROWS).astype(np.int64)
    degrees = (incidence[:, sample].T @ incidence).sum(axis=1)
    return bool(np.quantile(degrees, 0.25) > size / 4)


def _automatic(projection: sparse.csc_array) -> Ints:
    natural = np.arange(projection.shape[0])
    entries = _entries_of_factor(projection)
    if 2 * entries == projection.nnz + len(natural):  # no fill
        return natural
    name = "minimum_degree" if len(natural) <= _MAX_ROWS_FOR_EXACT_DEGREE else "amd"
    order = ORDERINGS[name](projection)
    return order if _entries_of_factor(permuted(projection, order)) < entries else natural


def _entries_of_factor(pattern: sparse.csc_array) -> int:
    parent = elimination_tree(pattern.indptr, pattern.indices)
    return int(column_counts(pattern.indptr, pattern.indices, parent, postorder(parent)).sum())


def _diagonal_blocks(pattern: sparse.csc_array) -> Ints:
    """The sizes of the longest runs of rows, from the top, within which no two are joined."""
    above = sparse.triu(pattern, 1, format="coo")
    last_joined = np.full(pattern.shape[0], -1)
    np.maximum.at(last_joined, above.col, above.row)
    starts = [0]
    for row, joined in enumerate(last_joined.tolist()):
        if joined >= starts[-1]:
            starts.append(row)
    return np.diff([*starts, pattern.shape[0]])


def _checked_sizes(sizes: Sequence[int], n: int) -> Ints:
    size = np.asarray(sizes)
    if size.ndim != 1 or size.dtype.kind not in "iu" or np.any(size < 0) or size.sum() != n:
        raise ValueError(
            "sizes must be the number of rows of each grouping factor: whole numbers that add up "
            f"to the matrix's {n:,} rows. Got {size.tolist()}."
        )
    return size.astype(np.int64)
