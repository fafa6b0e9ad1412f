"""One pattern, factored again and again in the same memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...inputs.types import Sparse
from ...sparse.matrix import SymmetricMatrix
from ...sparse.solves import take_rows
from ...support.types import Floats
from .reader import Reader
from .solver import Solver


class Workspace:
    """A factorization that the next one overwrites. `plan.workspace()` makes one, for one thread.

    Values are checked to be finite and symmetric, as in `plan.factorize`. Solves are not refined.
    After a `factorize` that fails, it has no answers until one succeeds.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> from scipy import sparse
    >>> A = sparse.csc_array([[2.0, 1.0], [1.0, 2.0]])
    >>> w = hs.analyze(A).workspace()
    >>> for shift in (0, 3):
    ...     w.factorize(A.data, shift)
    ...     print(w.solve([6, 6]), w.inertia)
    [2. 2.] (2, 0)
    [1. 1.] (2, 0)
    """

    def __init__(self, reader: Reader, factor: Callable[[SymmetricMatrix], Solver]) -> None:
        self._reader, self._factor, self._analysis = reader, factor, reader.analysis
        self._values = np.empty(len(reader.analysis.source))
        self._solver: Solver | None = None

    def factorize(self, data: ArrayLike | Sparse, shift: ArrayLike = 0) -> None:
        """Factor A + diag(shift), for a number or a vector `shift`.

        `data` has the values of A in the order of the analysed matrix's `.data`, if that was CSC,
        CSR or COO. It may also be a sparse matrix with the plan's pattern or part of it.
        """
        self._solver = None
        matrix = self._reader.read_data(data, self._values)
        matrix.add_to_diagonal(shift)
        self._solver = self._factor(matrix)

    def _factored(self) -> Solver:
        if self._solver is None:
            raise np.linalg.LinAlgError("this workspace holds no factor: call factorize first")
        return self._solver

    def solve(self, b: ArrayLike, out: Floats | None = None) -> Floats:
        """A⁻¹b, for b of shape (n,) or (n, k). It goes to any `out`, which may be b itself."""
        x = self._analysis.features.apply(self._solve, b, "b")
        if out is None:
            return x
        if not (isinstance(out, np.ndarray) and out.shape == x.shape and out.dtype == x.dtype):
            raise ValueError(f"out must be an array of {x.dtype} with the shape {x.shape} of b")
        out[...] = x
        return out

    def _solve(self, B: Floats) -> Floats:
        X = self._factored().solve_once(take_rows(B, self._analysis.order))
        return take_rows(X, self._analysis.position)

    def logdet(self) -> float:
        """log |det A|."""
        return self._factored().logdet()

    @property
    def inertia(self) -> tuple[int, int]:
        """The numbers of positive and of negative eigenvalues."""
        solver = self._factored()
        negatives = solver.negatives()
        return self._analysis.n - solver.nullity - negatives, negatives

    def selected_inverse(self) -> Floats:
        """A⁻¹ at the entries of the analysed matrix, in the order of its `.data`."""
        return self._factored().inverse()[self._reader.places]

    def __repr__(self) -> str:
        state = "factored" if self._solver else "not factored"
        return f"Workspace({self._analysis.n:,} rows, {state})"
