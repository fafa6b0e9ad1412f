"""The plan of a sparse symmetric matrix: its ordering and its analysis."""

from scipy import sparse

from ...inputs.sparse import Triangle
from ...inputs.types import Sparse
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import METHODS, Method
from ...sparse.pivots import Pivots
from ...support.immutable import read_only
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering
from ..base import Plan
from ..mlr.dense import MAX_FEATURES, check_dense_size
from .definite import Definite
from .dense import DenseDefinite, DenseIndefinite
from .factorization import Solver, SparseFactorization
from .indefinite import Indefinite
from .reader import Reader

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
        self.definite = definite
        if method == "dense" and sparse.issparse(A):
            check_dense_size(A.shape[0], max_features)
        self._reader = Reader(A, ordering, definite, triangle)
        self._analysis = self._reader.analysis
        self.ordering = self._analysis.symbolic.ordering
        self._methods = {} if method == "dense" else {definite: self._method_for(definite)}
        self._seal()

    def _method_for(self, definite: bool) -> Method:
        return METHODS[self.method](self._analysis, definite)

    @property
    def perm(self) -> Ints:
        """The rows of A in their order of elimination."""
        return read_only(self._analysis.perm)

    @property
    def symbolic(self) -> SymbolicFactor:
        """The elimination tree and the pattern of L."""
        return self._analysis.symbolic

    def factorize(
        self, covariance: Sparse, *, definite: bool | None = None, triangle: Triangle = None
    ) -> SparseFactorization:
        """The numeric phase, for a matrix with the plan's pattern or part of it.

        Earlier results stay valid. `definite` and `triangle` are the plan's unless they are given.
        """
        matrix, entries = self._reader.read(A=covariance, triangle=triangle)
        solver = self._solver(matrix, self.definite if definite is None else definite)
        return SparseFactorization(self.method, matrix, entries, solver)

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
