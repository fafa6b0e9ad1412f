"""An order for a saddle-point matrix, whose rows with a zero diagonal cannot come first."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...support.types import Bools, Ints
from ..factor import SymbolicFactor

_STRONG = 0.5  # of a row's largest entry, with the neighbours scaled to a unit diagonal
_NEGLIGIBLE = 1e-4  # of what the neighbours will add to a diagonal entry
_WORTH_SAFETY, _FEW_FLOPS = 4, 1e7


def zero_rows(A: sparse.csc_array) -> Bools:
    """The rows whose diagonal is zero, or a slight regularization with the sign that fewer have."""
    diagonal = A.diagonal()
    is_minor = diagonal * (1 if np.sign(diagonal).sum() >= 0 else -1) <= 0
    with np.errstate(all="ignore"):
        weights, squares = np.where(is_minor, 0.0, 1 / np.abs(diagonal)), A.power(2)
        added = np.fmax(squares @ weights, squares.T @ weights)
    return (diagonal == 0) | (is_minor & (np.abs(diagonal) < _NEGLIGIBLE * added))


def postpone_zeros(
    A: sparse.csc_array, is_zero: Bools, pattern: sparse.csc_array, perm: Ints
) -> Ints:
    """`perm`, with each such row moved after neighbours that give it a pivot.

    After all its neighbours it is sure of one, if the other rows are definite. Where that costs too
    much fill, it follows one strong neighbour of its own, from a matching that tries the earliest
    first. A is symmetric, or one triangle.
    """
    A = sparse.csr_array(abs(A))[perm][:, perm]
    zeros, others = np.flatnonzero(is_zero[perm]), np.flatnonzero(~is_zero[perm])
    if not len(others):
        return perm

    def after(neighbour: Ints) -> tuple[Ints, float]:
        place = np.arange(len(perm), dtype=np.float64)
        place[zeros] = np.maximum(zeros, np.append(others, -1)[neighbour] + 0.5)
        order = perm[np.argsort(place, kind="stable")]
        return order, SymbolicFactor(pattern, order).flops

    C = sparse.coo_array((A + A.T)[zeros][:, others])
    size = C.data / np.sqrt(A.diagonal()[others])[C.col]
    largest, last = np.zeros(len(zeros)), np.full(len(zeros), -1)
    np.fmax.at(largest, C.row, size)
    np.maximum.at(last, C.row, C.col)
    strong = size >= _STRONG * largest[C.row]
    graph = sparse.csr_array((size[strong], (C.row[strong], C.col[strong])), shape=C.shape)
    partner = maximum_bipartite_matching(graph, perm_type="column")
    (safe, cost), (lean, least) = after(last), after(np.where(partner < 0, last, partner))
    return safe if cost <= _WORTH_SAFETY * least + _FEW_FLOPS else lean
