"""The plan of a sparse symmetric matrix: its ordering and its analysis."""

from functools import partial
from numbers import Real

from scipy import sparse

from ...inputs.sparse import Triangle
from ...inputs.types import Sparse
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import METHODS, Method
from ...sparse.pivots import Pivots
from ...support.immutable import read_only
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, ordering_name
from ..base import Plan
from ..mlr.dense import MAX_FEATURES, check_dense_size
from .definite import Definite
from .dense import DenseDefinite, bunch_kaufman
from .factorization import SparseFactorization
from .fixed_order import FixedOrder
from .pivoted import Pivoted, nonsingular_factor
from .reader import Reader
from .scales import multifrontal_pivoting
from .singular import possibly_singular
from .solver import Solver
from .unpivoted import Unpivoted

OPTIONS = {"ordering", "definite", "triangle", "max_features", "allow_singular", "threshold"}
SPARSE_METHODS = (*METHODS, "dense")

_PIVOTING, _THRESHOLD = ("multifrontal", "dense"), 0.01


class SparsePlan(Plan):
    """The symbolic phase for a sparse matrix. `analyze` makes one.

    Attributes
    ----------
    method, ordering : str
        For "auto", the ones that it took.
    definite, allow_singular : bool
    threshold : float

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
        allow_singular: bool = False,
        threshold: float = _THRESHOLD,
    ) -> None:
        self.method = "multifrontal" if method == "auto" else method
        self.definite, self.allow_singular, self.threshold = definite, allow_singular, threshold
        self._check_pivoting(allow_singular, threshold)
        if method == "dense" and sparse.issparse(A):
            check_dense_size(A.shape[0], max_features)
        self._is_auto, pivots = ordering_name(ordering) == "auto", self.method in _PIVOTING
        self._reader = Reader(A, ordering, triangle, postpones=not (definite or pivots))
        self._analysis = self._reader.analysis
        self.ordering = self._analysis.symbolic.ordering
        self._methods = {} if method == "dense" else {definite: self._method_for(definite)}
        self._seal()

    def _check_pivoting(self, allow_singular: bool, threshold: float) -> None:
        if not (isinstance(threshold, Real) and 0 < threshold <= 0.5):
            raise ValueError(f"threshold must be above 0 and at most 0.5, not {threshold!r}")
        if self.method != "multifrontal" and (allow_singular or threshold != _THRESHOLD):
            option = "allow_singular" if allow_singular else "threshold"
            raise ValueError(f'{option} needs the method "multifrontal", not {self.method!r}')

    def _method_for(self, definite: bool) -> Method:
        return METHODS[self.method](self._analysis, definite)

    @property
    def perm(self) -> Ints:
        """The rows of A in their order of elimination, before any pivoting."""
        return read_only(self._analysis.perm)

    @property
    def symbolic(self) -> SymbolicFactor:
        """The elimination tree and the pattern of L."""
        return self._analysis.symbolic

    def factorize(
        self,
        covariance: Sparse,
        *,
        definite: bool | None = None,
        triangle: Triangle = None,
        allow_singular: bool | None = None,
        threshold: float | None = None,
    ) -> SparseFactorization:
        """The numeric phase, for a matrix with the plan's pattern or part of it.

        Earlier results stay valid. The options are the plan's unless they are given.
        """
        definite = self.definite if definite is None else definite
        allow_singular = self.allow_singular if allow_singular is None else allow_singular
        threshold = self.threshold if threshold is None else threshold
        self._check_pivoting(allow_singular, threshold)
        matrix, entries = self._reader.read(A=covariance, triangle=triangle)
        solver = self._solver(matrix, definite, allow_singular, threshold)
        return SparseFactorization(self.method, entries, solver)

    def _solver(
        self, matrix: SymmetricMatrix, definite: bool, allow_singular: bool, threshold: float
    ) -> Solver:
        fixed, is_dense = FixedOrder(matrix, may_reorder=self._is_auto), self.method == "dense"
        if allow_singular:
            return possibly_singular(matrix, threshold, definite, fixed)
        if not definite and self.method in _PIVOTING:
            factorize = multifrontal_pivoting(matrix, threshold)
            factorize = partial(bunch_kaufman, matrix) if is_dense else factorize
            return Pivoted(matrix, nonsingular_factor(matrix, factorize), fixed)
        if is_dense:
            return DenseDefinite(matrix)
        method = self._methods.get(definite) or self._method_for(definite)
        factor = method(matrix.values, Pivots.new(matrix.analysis.n))
        return Definite(matrix, factor) if definite else Unpivoted(matrix, factor, self.method)

    def __repr__(self) -> str:
        return (
            f"Plan({self.method!r}, {self._analysis.n:,} rows, ordering {self.ordering!r}, "
            f"{self._analysis.nnz:,} entries in L)"
        )
