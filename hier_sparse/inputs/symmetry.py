"""The one check that a matrix's values are symmetric."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..support.types import Floats

#: How far an entry may be from its mirror image, as a fraction of its scale: in a matrix that was
#: computed, and in one that may have been printed to a few digits, as covariances are.
COMPUTED, PRINTED = 1e-10, 1e-6


def check_symmetric(
    A: Any,
    tolerance: float,
    what: str = "the matrix",
    scale: Floats | None = None,
    remedy: Callable[[int, int], str] = lambda i, j: "",
) -> None:
    """Raise a ValueError that names an entry of a finite, square array or sparse matrix.

    The scale of A_ij is √(scale_i scale_j), by default from the diagonal, or its own size.
    """
    root = np.sqrt(np.abs(A.diagonal()) if scale is None else scale)
    if sparse.issparse(A):
        A = sparse.csr_array(A)
        rows, columns = (A - A.T).nonzero()
    else:
        rows, columns = np.nonzero(np.abs(A - A.T) > tolerance * root * root[:, None])
    if not len(rows):
        return
    one, other = A[rows, columns], A[columns, rows]
    size = np.maximum(root[rows] * root[columns], np.abs(one))
    if len(uneven := np.flatnonzero(np.abs(one - other) > tolerance * size)):
        i, j, a, b = (x[uneven[0]].item() for x in (rows, columns, one, other))
        raise ValueError(
            f"{what} is not symmetric: A[{i}, {j}] is {a}, but A[{j}, {i}] is {b}. "
            f"{remedy(i, j)}".strip()
        )
