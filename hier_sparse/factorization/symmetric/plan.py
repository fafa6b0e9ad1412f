"""The plan of a sparse symmetric matrix: its ordering and its analysis."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...inputs.sparse import Compressed, Triangle, as_compressed
from ...inputs.types import Sparse
from ...sparse.analysis import Analysis
from ...sparse.entries import Entries, symmetric_pattern
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import METHODS, Method
from ...sparse.pivots import Pivots
from ...support.immutable import read_only
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.orderings.saddle import postpone_zeros
from ..base import Factorization, Plan
from ..dense import MAX_FEATURES, check_dense_size
from .definite import Definite
from .dense import DenseDefinite, DenseIndefinite
from .factorization import Solver, SparseFactorization
from .indefinite import Indefinite

SPARSE_METHODS = (*METHODS, "dense")


class SparsePlan(Plan):
    """The symbolic phase for a sparse matrix. `analyze` makes one.

    Attributes
    ----------
    method, ordering : str
        For "auto", the ones that it took.
    definite : bool

    Examples
    --------
    >>> import hier_sparse as hs
    >>> A = sparse.csc_array([[2, 1], [1, 2]])
    >>> plan = hs.analyze(A)
    >>> plan.symbolic.nnz, plan.factorize(A + sparse.eye_array(2)).solve([4, 4])
    (3, array([1., 1.]))
    """

    def __init__(
        self,
        A: Sparse,
        method: str = "auto",
        *,
        ordering: Ordering = "auto",
        definite: bool = True,
        triangle: Triangle = None,
        max_features: int = MAX_FEATURES,
    ) -> None:
        self.method = "multifrontal" if method == "auto" else method
        self.definite, self._triangle = definite, triangle
        stored = as_compressed(A, triangle).canonical()
        if method == "dense":
            check_dense_size(A.shape[0], max_features)
        pattern, mirror = symmetric_pattern(stored, triangle)
        self.ordering, self._analysis = _analyse(stored, pattern, ordering, definite)
        self._entries = Entries.of(stored, triangle, self._analysis, mirror)
        self._methods = {} if method == "dense" else {definite: self._method_for(definite)}
        self._seal()

    def _method_for(self, definite: bool) -> Method:
        return METHODS[self.method](self._analysis, definite)

    @property
    def perm(self) -> Ints:
        """The rows of A in their order of elimination."""
        return read_only(self._analysis.perm)

    @cached_property
    def symbolic(self) -> SymbolicFactor:
        """The elimination tree and the pattern of L."""
        return self._analysis.symbolic(self._analysis.perm, self.ordering)

    def factorize(
        self, covariance: Sparse, *, definite: bool | None = None, triangle: Triangle = None
    ) -> SparseFactorization:
        """The numeric phase, for a matrix with the plan's pattern or part of it.

        Earlier results stay valid. `definite` and `triangle` are the plan's unless they are given.
        """
        matrix, entries = self._read(covariance, triangle or self._triangle)
        solver = self._solver(matrix, self.definite if definite is None else definite)
        return SparseFactorization(self.method, matrix, entries, solver)

    def _read(self, A: Sparse, triangle: Triangle) -> tuple[SymmetricMatrix, Entries]:
        stored, entries, n = as_compressed(A, triangle), self._entries, self._analysis.n
        if A.shape[0] != n:
            raise ValueError(f"this plan is for {n:,} rows, not {A.shape[0]:,}: call analyze again")
        if not (entries.fits(stored, triangle) or entries.fits(stored := stored.canonical(), triangle)):
            entries = Entries.of(stored, triangle, self._analysis)
        return entries.read(stored, self._analysis), entries

    def _solver(self, matrix: SymmetricMatrix, definite: bool) -> Solver:
        if self.method == "dense":
            return DenseDefinite(matrix) if definite else DenseIndefinite(matrix)
        method = self._methods.get(definite) or self._method_for(definite)
        if definite:
            return Definite(matrix, method(matrix.values, Pivots.new(matrix.analysis.n)))
        return Indefinite(matrix, method)

    def __repr__(self) -> str:
        return (
            f"Plan({self.method!r}, {self._analysis.n:,} rows, ordering {self.ordering!r}, "
            f"{self._analysis.nnz:,} entries in L)"
        )


def _analyse(
    A: Compressed, pattern: sparse.csc_array, ordering: Ordering, definite: bool
) -> tuple[str, Analysis]:
    """The ordering's name, and the analysis. Only "auto" heeds the zeros on the diagonal."""
    name, n = ordering_name(ordering), pattern.shape[0]
    if name != "auto":
        return name, Analysis(pattern, choose_permutation(pattern, range(n), ordering, None, 0))
    name, perm, parent, counts = least_work(pattern)
    if not definite:
        diagonal = sparse.csc_array((A.data, A.indices, A.indptr), shape=(n, n)).diagonal()
        if not diagonal.all():
            return name, Analysis(pattern, postpone_zeros(pattern, perm, diagonal == 0))
    return name, Analysis(pattern, perm, (parent, counts))


def checked_matrix(A: Sparse, triangle: Triangle = None) -> SymmetricMatrix:
    """A caller's matrix, checked, where no built-in method's plan does that."""
    stored = as_compressed(A, triangle).canonical()
    pattern, mirror = symmetric_pattern(stored, triangle)
    analysis = Analysis(pattern, np.arange(pattern.shape[0]))
    return Entries.of(stored, triangle, analysis, mirror).read(stored, analysis)
