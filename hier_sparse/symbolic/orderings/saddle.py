"""An order for a saddle-point matrix, whose rows with a zero diagonal cannot come first."""

import numpy as np
from scipy import sparse

from ...support.jit import lean_kernel
from ...support.types import Bools, Floats, Ints
from ..pattern import inverse_permutation


def postpone_zeros(pattern: sparse.csc_array, perm: Ints, is_zero: Bools) -> Ints:
    """`perm`, with each such row after a neighbour of its own, which gives it a pivot."""
    place = inverse_permutation(perm).astype(np.float64)
    _postpone(pattern.indptr, pattern.indices, perm[is_zero[perm]], is_zero, ~is_zero, place)
    return np.argsort(place, kind="stable")


@lean_kernel
def _postpone(
    indptr: Ints, indices: Ints, rows: Ints, is_zero: Bools, is_free: Bools, place: Floats
) -> None:
    """Each of `rows` takes its earliest free neighbour or, if none is left, follows the earliest."""
    for i in rows:
        partner, earliest = -1, -1
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            if is_free[j] and (partner < 0 or place[j] < place[partner]):
                partner = j
            if not is_zero[j] and (earliest < 0 or place[j] < place[earliest]):
                earliest = j
        if earliest >= 0:
            partner = earliest if partner < 0 else partner
            place[i], is_free[partner] = max(place[i], place[partner] + 0.5), False
