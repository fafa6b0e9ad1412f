"""An order for a saddle-point matrix, whose rows with a zero diagonal cannot come first."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...support.types import Ints

_STRONG = 0.5  # of a row's largest entry, with the neighbours scaled to a unit diagonal


def postpone_zeros(A: sparse.csc_array, perm: Ints) -> Ints:
    """`perm`, with each such row after a strong neighbour of its own, which gives it a pivot.

    The neighbours come from a matching, which tries the earliest first. A row that is left without
    one follows all its strong neighbours. A is symmetric, or one triangle.
    """
    A = sparse.csr_array(abs(A))[perm][:, perm]
    zeros, others = np.flatnonzero(A.diagonal() == 0), np.flatnonzero(A.diagonal())
    if not len(others):
        return perm
    C = sparse.coo_array((A + A.T)[zeros][:, others])
    size, largest = C.data / np.sqrt(A.diagonal()[others])[C.col], np.zeros(len(zeros))
    np.fmax.at(largest, C.row, size)
    strong = size >= _STRONG * largest[C.row]
    rows, columns, last = C.row[strong], C.col[strong], np.full(len(zeros), -1)
    np.maximum.at(last, rows, columns)
    graph = sparse.csr_array((size[strong], (rows, columns)), shape=C.shape)
    partner = maximum_bipartite_matching(graph, perm_type="column")
    after = np.append(others, -1)[np.where(partner < 0, last, partner)]
    place = np.arange(len(perm), dtype=np.float64)
    place[zeros] = np.maximum(zeros, after + 0.5)
    return perm[np.argsort(place, kind="stable")]
