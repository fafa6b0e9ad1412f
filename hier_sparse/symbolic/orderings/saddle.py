"""An order in which a saddle-point matrix needs no pivoting: zeros on the diagonal come late."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...support.types import Bools, Ints
from ..factor import SymbolicFactor

_STRONG = 0.5  # of a row's largest entry, with the neighbours scaled to a unit diagonal
_NEGLIGIBLE = 1e-4  # of what the neighbours will add to a diagonal entry
_WORTH_SAFETY, _FEW_FLOPS = 4, 1e7


def _zero_rows(A: sparse.csc_array) -> Bools:
    """The rows whose diagonal is zero, or a slight regularization with the sign that fewer have."""
    diagonal = A.diagonal()
    is_minor = diagonal * (1 if np.sign(diagonal).sum() >= 0 else -1) <= 0
    with np.errstate(all="ignore"):
        weights, squares = np.where(is_minor, 0.0, 1 / np.abs(diagonal)), A.power(2)
        added = np.fmax(squares @ weights, squares.T @ weights)
    return (diagonal == 0) | (is_minor & (np.abs(diagonal) < _NEGLIGIBLE * added))


def postpone_zeros(
    A: sparse.csc_array, pattern: sparse.csc_array, given: SymbolicFactor
) -> SymbolicFactor:
    """The `given` order, with each such row moved after neighbours that give it a pivot.

    After all its neighbours it is sure of one, if the other rows are definite. Where that costs too
    much fill, it follows one strong neighbour of its own, from a matching that tries the earliest
    first. A is symmetric, or one triangle.
    """
    is_zero, perm = _zero_rows(A), np.asarray(given.perm)
    if is_zero.all() or not is_zero.any():
        return given
    A = sparse.csr_array(abs(A))[perm][:, perm]
    zeros, others = np.flatnonzero(is_zero[perm]), np.flatnonzero(~is_zero[perm])

    def after(neighbour: Ints) -> SymbolicFactor:
        place = np.arange(len(perm), dtype=np.float64)
        place[zeros] = np.maximum(zeros, np.append(others, -1)[neighbour] + 0.5)
        order = perm[np.argsort(place, kind="stable")]
        return SymbolicFactor(pattern, order, ordering=given.ordering)

    C = sparse.coo_array((A + A.T)[zeros][:, others])
    size = C.data / np.sqrt(A.diagonal()[others])[C.col]
    largest, last = np.zeros(len(zeros)), np.full(len(zeros), -1)
    np.fmax.at(largest, C.row, size)
    np.maximum.at(last, C.row, C.col)
    strong = size >= _STRONG * largest[C.row]
    graph = sparse.csr_array((size[strong], (C.row[strong], C.col[strong])), shape=C.shape)
    partner = maximum_bipartite_matching(graph, perm_type="column")
    safe, lean = after(last), after(np.where(partner < 0, last, partner))
    return safe if safe.flops <= _WORTH_SAFETY * lean.flops + _FEW_FLOPS else lean
