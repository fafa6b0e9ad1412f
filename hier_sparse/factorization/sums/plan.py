"""The plan of Σ + S: the hierarchy, the ranks, and the pattern of S."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...matrices import MLRCovariance, MLRPlusSparse, parts_of
from ...matrices.sums import sparse_term
from ...sparse.analysis import Analysis
from ...sparse.dense import MAX_FEATURES, check_dense_size
from ...support.immutable import read_only
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering
from ..base import Factorization, Matrix
from ..mlr.base import MLRPlan
from ..sparse.reader import Reader
from .factorization import DenseSumFactorization, Sum, SumFactorization
from .ordering import analyse, callers_pattern, callers_rows, numbered
from .system import System


class SumPlan(MLRPlan):
    """One analysis for all sums whose S has this pattern, or part of it, and any diagonal."""

    def __init__(
        self,
        matrix: MLRPlusSparse,
        method: str = "auto",
        *,
        ordering: Ordering = "auto",
        max_features: int = MAX_FEATURES,
    ) -> None:
        self.method = "multifrontal" if method == "auto" else method
        order = parts_of(matrix.covariance).structure.layout.order
        self._reader = Reader(sparse_term(matrix), order)
        self._ordering, self._max_features = ordering, max_features
        super().__init__(matrix.covariance.hierarchy, matrix.covariance.ranks)

    def _analyze(self, **options: object) -> None:
        if self.method == "dense":
            return check_dense_size(self.hierarchy.n_features, self._max_features)
        E = numbered(self._structure, self._reader.analysis)
        ones = np.broadcast_to(True, E.nnz)
        pattern = sparse.csc_array((ones, E.indices, E.indptr), shape=E.shape)
        analysis = Analysis(pattern, analyse(self._structure, pattern, self._ordering))
        self.ordering = analysis.symbolic.ordering
        self._system = System(self.method, self._structure, E.data, analysis)

    @property
    def perm(self) -> Ints:
        """The rows of the expanded matrix in their order of elimination, before any is delayed."""
        return read_only(callers_rows(self._structure)[self._system.analysis.perm])

    @cached_property
    def symbolic(self) -> SymbolicFactor:
        """The elimination tree and the pattern of L, in the order `perm`."""
        pattern = callers_pattern(self._structure, self._system.analysis.pattern)
        return SymbolicFactor(pattern, self.perm, ordering=self.ordering)

    def factorize(self, covariance: Matrix) -> Factorization:
        """The numeric phase, for a sum or a covariance alone. Earlier results stay valid."""
        if not isinstance(covariance, MLRPlusSparse):
            return super().factorize(covariance)
        self._checked(covariance.covariance)
        total = Sum(covariance, self._reader.read(sparse_term(covariance))[0])
        if self.method == "dense":
            return DenseSumFactorization(total)
        return SumFactorization(self.method, total, self._system)

    def _factorize(self, covariance: MLRCovariance) -> Factorization:
        return self.factorize(covariance + sparse.csc_array(covariance.shape))
