"""Orderings of any pattern, by name."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from ...support.types import Ints
from ..graph import minimum_degree
from ..pattern import inverse_permutation
from .amd import approximate_minimum_degree
from .dissection import least_work, nested_dissection


def cuthill_mckee(pattern: sparse.csc_array) -> Ints:
    """Reverse Cuthill-McKee, which keeps the entries near the diagonal."""
    return reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.int64)


def multiple_minimum_degree(pattern: sparse.csc_array) -> Ints:
    """Liu's compiled minimum degree, from SciPy's SuperLU.

    Dense rows would make it quadratic. As in AMD, they are left out and come last.
    """
    degree = np.diff(pattern.indptr)
    is_dense = degree > 10 * np.sqrt(len(degree))
    dense, kept = np.flatnonzero(is_dense), np.flatnonzero(~is_dense)
    if len(kept) > 0:
        kept = kept[_superlu_order(pattern[:, kept][kept])]
    return np.concatenate([kept, dense[np.argsort(degree[dense], kind="stable")]])


def _superlu_order(pattern: sparse.csc_array) -> Ints:
    # SciPy orders only in the course of a factorization. An incomplete one of the identity,
    # stored on this pattern, costs next to nothing.
    identity = pattern.astype(np.float64) * 0.0
    identity.setdiag(1.0)
    identity.indices, identity.indptr = (
        x.astype(np.intc) for x in (identity.indices, identity.indptr)
    )
    factor = spilu(
        identity,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return inverse_permutation(factor.perm_c.astype(np.int64))


ORDERINGS: dict[str, Callable[[sparse.csc_array], Ints]] = {
    "natural": lambda pattern: np.arange(pattern.shape[0]),
    "reverse": lambda pattern: np.arange(pattern.shape[0] - 1, -1, -1),
    "rcm": cuthill_mckee,
    "minimum_degree": minimum_degree,
    "mmd": multiple_minimum_degree,
    "amd": approximate_minimum_degree,
    "nested_dissection": nested_dissection,
    "metis": nested_dissection,
    "auto": lambda pattern: np.array(least_work(pattern).perm),
}
