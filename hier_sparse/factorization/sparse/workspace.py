"""One pattern, factored again and again in the same memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...compiled.jit import StrictKernel
from ...inputs.arrays import is_vector
from ...inputs.types import Sparse
from ...sparse import right_looking
from ...sparse.matrix import SymmetricMatrix, add_to_diagonal
from ...sparse.methods import Factor
from ...sparse.multifrontal import Sweep
from ...sparse.pivots import Pivots, count_signs
from ...sparse.right_looking import RightLooking
from ...sparse.solves import take_rows
from ...support.types import Floats
from .definite import Definite, are_large
from .reader import Reader
from .solver import Solver
from .unchecked import Unchecked

Pivoting = Callable[[SymmetricMatrix], Solver]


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

    def __init__(
        self, reader: Reader, pivoted: Pivoting | None, definite: bool, checked: bool
    ) -> None:
        StrictKernel.seconds_left = 0.0  # a loop should wait for the compiler at once, not midway
        self._reader, self._analysis = reader, reader.analysis
        self._pivoted, self._definite, self._checked = pivoted, definite, checked
        self._values = np.empty(len(self._analysis.source))
        self._solver: Solver | None = None
        self._factor: Factor | None = None  # without pivoting: sound, so a solver can wait
        self._in_place: Sweep | RightLooking | None = None
        if not pivoted:
            is_listed, pivots = right_looking.suits(self._analysis), Pivots.new(self._analysis.n)
            self._in_place = (RightLooking if is_listed else Sweep)(self._analysis, pivots)

    def factorize(self, data: ArrayLike | Sparse, shift: ArrayLike = 0) -> None:
        """Factor A + diag(shift), for a number or a vector `shift`.

        `data` has the values of A in the order of the analysed matrix's `.data`, if that was CSC,
        CSR or COO. It may also be a sparse matrix with the plan's pattern or part of it.
        """
        self._solver = self._factor = None
        values, analysis = self._values, self._analysis
        self._reader.read_data(data, values)
        add_to_diagonal(analysis, values, shift)
        if self._in_place is None:
            self._solver = self._judged(None)
            return
        factor = self._in_place.factor(values)
        d = factor.pivots.values
        if self._definite:
            is_sound = are_large(d, values, analysis.indptr)
        else:
            is_sound = sum(count_signs(d)) == len(d)
        self._solver, self._factor = None if is_sound else self._judged(factor), factor

    def _judged(self, factor: Factor | None) -> Solver:
        matrix = SymmetricMatrix(self._analysis, self._values)
        if self._pivoted:
            return self._pivoted(matrix)
        assert factor
        if self._definite and self._checked:
            return Definite(matrix, factor)
        return Unchecked(matrix, factor, self._definite)

    def _factored(self) -> Solver:
        if not (self._solver or self._factor):
            raise np.linalg.LinAlgError("this workspace holds no factor: call factorize first")
        self._solver = self._solver or self._judged(self._factor)
        return self._solver

    def solve(self, b: ArrayLike, out: Floats | None = None) -> Floats:
        """A⁻¹b, for b of shape (n,) or (n, k). It goes to any `out`, which may be b itself."""
        factor, n = self._factor, self._analysis.n
        if type(factor) is RightLooking and is_vector(b, n):
            x = np.empty(n) if out is None else out
            if (out is None or is_vector(x, n)) and factor.solve_vector(b, x):
                return x
        x = self._analysis.features.apply(self._solve, b, "b")
        if out is None:
            return x
        if not (isinstance(out, np.ndarray) and out.shape == x.shape and out.dtype == x.dtype):
            raise ValueError(f"out must be an array of {x.dtype} with the shape {x.shape} of b")
        out[...] = x
        return out

    def _solve(self, B: Floats) -> Floats:
        solve = self._factor.solve if self._factor else self._factored().solve_once
        return take_rows(solve(take_rows(B, self._analysis.order)), self._analysis.position)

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
        state = "factored" if self._solver or self._factor else "not factored"
        return f"Workspace({self._analysis.n:,} rows, {state})"
