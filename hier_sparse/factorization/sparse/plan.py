"""The plan of a sparse symmetric matrix: its ordering and its analysis."""

from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...inputs.sparse import Triangle
from ...inputs.types import Sparse
from ...sparse.dense import MAX_FEATURES, check_dense_size
from ...sparse.matrix import SymmetricMatrix, add_to_diagonal
from ...sparse.methods import METHODS, Method
from ...sparse.pivots import Pivots
from ...support.immutable import read_only
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, ordering_name
from ..base import Plan
from .complex import ComplexFactorization
from .definite import Definite
from .dense import DenseDefinite, bunch_kaufman
from .factorization import SparseFactorization
from .fixed_order import FixedOrder
from .pivoted import Pivoted, nonsingular_factor
from .reader import Reader
from .real_form import doubled, is_complex, magnitudes, real_form, with_blocks
from .scales import multifrontal_pivoting
from .singular import possibly_singular
from .solver import Solver
from .unchecked import Unchecked
from .unpivoted import Unpivoted
from .workspace import Workspace

OPTIONS = {"ordering", "definite", "triangle", "max_features", "allow_singular", "threshold"}
OPTIONS |= {"checked", "hermitian"}
SPARSE_METHODS = (*METHODS, "dense")

_PIVOTING, _THRESHOLD = ("multifrontal", "dense"), 0.01


class SparsePlan(Plan):
    """The symbolic phase for a sparse matrix. `analyze` makes one.

    Attributes
    ----------
    method, ordering : str
        For "auto", the ones that it took.
    definite, allow_singular, checked : bool
    threshold : float

    Examples
    --------
    >>> import hier_sparse as hs
    >>> A = sparse.csc_array([[2, 1], [1, 2]])
    >>> plan = hs.analyze(A)
    >>> plan.symbolic.nnz, plan.factorize(A + sparse.eye_array(2)).solve([4, 4])
    (3, array([1., 1.]))
    """

    _block = 1  # the rows for each of the caller's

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
        checked: bool = True,
        hermitian: bool | None = None,
    ) -> None:
        self.method, self.checked = "multifrontal" if method == "auto" else method, checked
        self.definite, self.allow_singular, self.threshold = definite, allow_singular, threshold
        self._check_pivoting(allow_singular, threshold)
        if method == "dense" and sparse.issparse(A):
            check_dense_size(A.shape[0] // self._block, max_features)
        self._is_auto, self._hermitian = ordering_name(ordering) == "auto", hermitian
        postpones, is_real = not (definite or self.method in _PIVOTING), not is_complex(A)
        A = A if is_real else magnitudes(A)
        self._reader = Reader(A, ordering, triangle, postpones, self._block)
        self._analysis = self._reader.analysis
        self.ordering = self._analysis.symbolic.ordering
        self._methods: dict[bool, Method] = {}
        if not is_real:
            self._real_plan  # noqa: B018 (this belongs to the symbolic phase)
        elif method != "dense":
            self._methods[definite] = self._method_for(definite)
        self._seal()

    def _check_pivoting(self, allow_singular: bool, threshold: float) -> None:
        is_default = isinstance(threshold, float) and threshold == _THRESHOLD
        if is_default and self.checked and not allow_singular:
            return
        if not (isinstance(threshold, Real) and 0 < threshold <= 0.5):
            raise ValueError(f"threshold must be above 0 and at most 0.5, not {threshold!r}")
        option = "allow_singular" if allow_singular else "threshold" * (threshold != _THRESHOLD)
        if option and not self.checked:
            raise ValueError(f"{option} is for pivoting, which checked=False turns off")
        if self.method != "multifrontal" and (option or not self.checked):
            option = option or "checked=False"
            raise ValueError(f'{option} needs the method "multifrontal", not {self.method!r}')

    @cached_property
    def _real_plan(self) -> "SparsePlan":
        """For the complex matrices of this pattern."""
        pattern = self._analysis.pattern
        return _RealFormPlan(
            with_blocks(pattern, np.ones(pattern.nnz), True).matrix, self.method,
            ordering=doubled(self._analysis.perm), definite=self.definite,
            max_features=self._analysis.n, checked=self.checked,
        )  # fmt: skip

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
        shift: ArrayLike = 0,
    ) -> SparseFactorization | ComplexFactorization:
        """The numeric phase, for a real or complex matrix with the plan's pattern or part of it.

        Earlier results stay valid. The options are the plan's unless they are given. With a
        `shift`, a number or a vector, it factors A + diag(shift).
        """
        A, definite = covariance, self.definite if definite is None else definite
        allow_singular = self.allow_singular if allow_singular is None else allow_singular
        threshold = self.threshold if threshold is None else threshold
        self._check_pivoting(allow_singular, threshold)
        is_shifted = type(shift) is not int or shift != 0
        if is_complex(A) or (is_shifted and np.iscomplexobj(shift)):
            options = {"allow_singular": allow_singular, "threshold": threshold}
            return self._complex(A, definite, triangle or self._reader.triangle, shift, options)
        matrix, entries = self._reader.read(A, triangle)
        if is_shifted:
            add_to_diagonal(self._analysis, matrix.values, shift)
        solver = self._solver(matrix, definite, allow_singular, threshold)
        return SparseFactorization(self.method, entries, solver, is_shifted)

    def _complex(
        self, Z: Sparse, definite: bool, triangle: Triangle, shift: Any, options: dict[str, Any]
    ) -> ComplexFactorization:
        analysis, sizes = self._analysis, magnitudes(Z) if sparse.issparse(Z) else Z
        entries = self._reader.located(sizes, triangle)[1]
        real, imaginary = (analysis.features.vector(x(shift), "shift") for x in (np.real, np.imag))
        if definite and self._hermitian is False:
            raise ValueError("a complex symmetric matrix needs definite=False")
        hermitian = True if definite else self._hermitian
        form = real_form(Z, analysis.pattern, triangle, hermitian, real + 1j * imaginary)
        factored: Any = self._real_plan.factorize(form.matrix, definite=definite, **options)
        entries = entries.with_diagonal(analysis) if np.any(shift) else entries
        return ComplexFactorization(factored, form.is_hermitian, analysis, entries)

    def _solver(
        self, matrix: SymmetricMatrix, definite: bool, allow_singular: bool, threshold: float
    ) -> Solver:
        if allow_singular or (self.checked and not definite and self.method in _PIVOTING):
            return self._pivoted(definite, allow_singular, threshold, matrix)
        if self.method == "dense":
            return DenseDefinite(matrix)
        method = self._methods.get(definite) or self._method_for(definite)
        factor = method(matrix.values, Pivots.new(matrix.analysis.n))
        if not self.checked:
            return Unchecked(matrix, factor, definite)
        return Definite(matrix, factor) if definite else Unpivoted(matrix, factor, self.method)

    def _pivoted(
        self, definite: bool, allow_singular: bool, threshold: float, matrix: SymmetricMatrix
    ) -> Solver:
        fixed = FixedOrder(matrix, may_reorder=self._is_auto)
        if allow_singular:
            return possibly_singular(matrix, threshold, definite, fixed)
        factorize = multifrontal_pivoting(matrix, threshold)
        factorize = partial(bunch_kaufman, matrix) if self.method == "dense" else factorize
        return Pivoted(matrix, nonsingular_factor(matrix, factorize), fixed)

    def workspace(self, pivoting: bool | None = None) -> Workspace:
        """Room in which one thread factors this pattern again and again, at the least cost.

        Without `pivoting` the order is fixed and the factor's memory is kept. An indefinite matrix
        is then taken with any pivot but zero, which is safe if it is quasi-definite. With it, a
        matrix is factored as by `factorize`, and may have any inertia. By default it pivots if
        `factorize` would.
        """
        if self.method != "multifrontal":
            raise ValueError(f'a workspace needs the method "multifrontal", not {self.method!r}')
        if pivoting is None:
            pivoting = self.allow_singular or (self.checked and not self.definite)
        pivoted = partial(self._pivoted, self.definite, self.allow_singular, self.threshold)
        return Workspace(self._reader, pivoted if pivoting else None, self.definite, self.checked)

    def __repr__(self) -> str:
        return (
            f"Plan({self.method!r}, {self._analysis.n:,} rows, ordering {self.ordering!r}, "
            f"{self._analysis.nnz:,} entries in L)"
        )


class _RealFormPlan(SparsePlan):
    _block = 2
