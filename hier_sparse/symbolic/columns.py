"""The elimination of AᵀA, for a rectangular A: as in least squares, and in QR."""

import numpy as np
from scipy import sparse

from ..inputs.square import as_rectangular
from ..inputs.types import Values
from ..support.memory import check_fits
from ..support.types import Ints
from .pattern import with_diagonal
from .tree import elimination_tree


def column_elimination_tree(A: Values) -> Ints:
    """The elimination tree of AᵀA, in time nearly linear in the entries of A.

    AᵀA is never formed: one dense row would make it full. Each row of A joins all its columns to
    each other, but the tree is the same if it only joins each to the next.

    Parameters
    ----------
    A : sparse matrix or array
        Of any shape. Only its pattern is read. For another order, pass `A[:, perm]`.

    Returns
    -------
    ndarray of int64
        The parent of each column, or -1 at a root.

    Examples
    --------
    >>> column_elimination_tree([[1, 0, 1, 0], [0, 1, 1, 1]])
    array([ 2,  2,  3, -1])
    """
    rows = _by_rows(A)
    n, row = rows.shape[1], np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    follows = row[1:] == row[:-1]
    links = rows.indices[:-1][follows], rows.indices[1:][follows]
    above = with_diagonal(sparse.coo_array((np.ones(len(links[0]), bool), links), shape=(n, n)))
    return elimination_tree(above.indptr, above.indices)


def gram_pattern(A: Values) -> sparse.csc_array:
    """The pattern of AᵀA, in which nothing cancels."""
    rows = _by_rows(A)
    entries = min(float(rows.shape[1]) ** 2, np.sum(np.diff(rows.indptr) ** 2.0))
    check_fits(30 * entries, "The pattern of AᵀA", "column_elimination_tree does not form it.")
    return with_diagonal(rows.T @ rows)


def _by_rows(A: Values) -> sparse.csr_array:
    rows = sparse.csr_array(as_rectangular(A), copy=True)
    rows.sum_duplicates()
    return sparse.csr_array((np.ones(rows.nnz, bool), rows.indices, rows.indptr), rows.shape)
