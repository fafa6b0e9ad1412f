"""Answers for a sparse matrix that do not share the engine's faults, so that `verify` can see them.

The built-in methods share a scale, an order and the recurrence for the inverse. So they could all
agree on a wrong answer.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..factorization.base import Factorization
from ..factorization.registry import factorize
from ..inputs.table import ranges
from ..support.types import Floats
from ..symbolic import SymbolicFactor

_STEPS = 30
# SuperLU takes some seconds for so many of our flops. An indefinite matrix needs its exchanges,
# which cost ten times as much, and can spread a dense row over all others.
_MOST_FLOPS, _LONGEST_ROW = 1e10, 5_000
_ROWS, _COLUMNS = 128, 32  # entries of the inverse that are solved for, and how many at a time


def own_row_scale(A: sparse.csc_array) -> Floats:
    """The u for which each row of A_ij / √(u_i u_j) has a largest entry of 1, after Ruiz."""
    B, root = abs(A).tocoo(), np.ones(A.shape[0])
    for _ in range(_STEPS):
        largest = np.zeros(len(root))
        np.maximum.at(largest, B.row, B.data / root[B.row] / root[B.col])
        largest[largest == 0] = 1.0
        root *= np.sqrt(largest)
        if np.abs(np.log(largest)).max() < 0.1:
            break
    return root**2


def own_logdet(
    A: sparse.csc_array, row_scale: Floats, symbolic: SymbolicFactor, definite: bool
) -> float:
    """By SuperLU's LU. Where that is too slow, by the engine in another order and scale."""
    S = sparse.diags_array(row_scale**-0.5)
    B, shift = sparse.csc_array(S @ A @ S), np.log(row_scale).sum()
    perm = np.asarray(symbolic.perm)
    has_long_row = np.diff(A.indptr).max() > _LONGEST_ROW
    if symbolic.flops * (1 if definite else 10) > _MOST_FLOPS or (has_long_row and not definite):
        return factorize(B[::-1, ::-1], definite=definite, threshold=0.3).logdet() + shift
    if definite:
        lu = splu(B[perm][:, perm], "NATURAL", 0.0, options={"SymmetricMode": True})
    else:
        lu = splu(B)
    return float(np.log(np.abs(lu.U.diagonal())).sum() + shift)


def with_solved_entries(diagonal: Floats, row_scale: Floats, f: Factorization) -> Floats:
    """The inverse's diagonal with its largest, its smallest and some random entries from solves."""
    n, by_size = len(diagonal), np.argsort(np.abs(diagonal) * row_scale)
    chosen = np.random.default_rng(0).permutation(n)[:_ROWS]
    rows, solved = np.unique([*by_size[:8], *by_size[-8:], *chosen]), diagonal.copy()
    for part in ranges(0, len(rows), _COLUMNS):
        is_own = np.arange(n)[:, None] == rows[part]
        solved[rows[part]] = np.asarray(f.solve(is_own.astype(np.float64)))[is_own]
    return solved
