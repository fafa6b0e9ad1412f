"""One row of `compare`: predict a strategy's cost, and time it if it is affordable."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..factorization.registry import analyze, method_names
from ..hierarchy import Structure
from ..matrices import MLRCovariance, parts_of
from ..support.errors import TooLargeError
from ..support.memory import check_fits
from ..support.types import Ints, Seed
from ..symbolic import SymbolicFactor
from ..symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ..symbolic.pattern import with_diagonal
from ..symbolic.table import NO_CHOLMOD, check_affordable
from .peers import QDLDL, SuperLU
from .table import Strategy
from .verification import backward_error

PEERS = ("superlu", "qdldl")

Value = TypeVar("Value")

_ENOUGH_SECONDS = 0.2  # for the runs of one phase
_LEAST_MAX_FLOPS = 2e9  # a second or two
_BYTES_PER_ENTRY = {"cholmod": 32, "superlu": 72}  # of L: the factors, and room to work in


class _Order(NamedTuple):
    perm: Ints
    seconds: float
    nnz: int
    flops: int


class Trials:
    """What the rows of one comparison share: the matrix, the right-hand side, the orderings."""

    def __init__(
        self,
        covariance: MLRCovariance,
        orderings: dict[str, Ordering],
        by_default: bool,
        repeats: int,
        max_flops: float | None,
        rng: Seed,
    ) -> None:
        self._cov, self._by_default, self._repeats = covariance, by_default, repeats
        self._max_flops, generator = max_flops, np.random.default_rng(rng)
        self._b = generator.standard_normal(covariance.shape[0])
        self._seed = int(generator.integers(2**63))
        self._orders: dict[str, _Order] = {}
        self._orderings = {title: self._checked(ordering) for title, ordering in orderings.items()}
        # A hierarchy keeps its `Structure`, so no analysis below would pay for it.
        structure = parts_of(covariance).structure
        _, self._shared_seconds = self._timed(partial(Structure, structure.layout, structure.ranks))
        self._matrix_nnz = int((structure.row_width + 1).sum()) + structure.tree.n_factors

    def run(self, method: str, title: str | None) -> Strategy:
        """Measure one strategy. Its failure is a result, and never ends the comparison."""
        is_peer = method in PEERS and method not in method_names()
        own = "tree" if method == "ldl" else "amd" if is_peer else None
        row = Strategy(method, own if title is None else title)
        try:
            if title is None and is_peer:
                return self._measure_qdldl(row)
            if title is None:
                return self._measure(row, self._plan(method))
            order = self._order(title)
            stored = order.nnz * (2 if is_peer else 1)  # SuperLU keeps both L and U
            row = replace(row, stored_entries=stored, fill=order.nnz - self._matrix_nnz)
            self._check_cost(method, order)
            if is_peer:
                return self._measure(row, partial(SuperLU, self._cov, order.perm), order.seconds)
            if isinstance(name := self._orderings[title], str) and name in ("tree", "amd", "metis"):
                return self._measure(row, self._plan(method, ordering=name))
            return self._measure(row, self._plan(method, ordering=order.perm), order.seconds)
        except Exception as error:
            return replace(row, not_run=_reason(error))

    def _plan(self, method: str, **options: Any) -> Callable[[], Any]:
        return partial(analyze, self._cov.hierarchy, self._cov.ranks, method, **options)

    def _measure(self, row: Strategy, plan_of: Callable[[], Any], ordering: float = 0) -> Strategy:
        plan, analysis = self._timed(plan_of)
        factor, factoring = self._timed(partial(plan.factorize, self._cov))
        x, solving = self._timed(partial(factor.solve, self._b))
        try:
            stored = factor.nnz
        except NotImplementedError:
            stored = None
        holds_only_L = row.ordering is not None and not isinstance(factor, SuperLU)
        error = backward_error(self._cov, x, self._b) if np.isfinite(x).all() else math.inf
        return replace(
            row,
            analysis_seconds=self._shared_seconds + ordering + analysis,
            factor_seconds=factoring,
            solve_seconds=solving,
            stored_entries=stored,
            fill=stored - self._matrix_nnz if holds_only_L else row.fill,
            backward_error=float(error),
        )

    def _measure_qdldl(self, row: Strategy) -> Strategy:
        row = self._measure(row, partial(QDLDL, self._cov))
        assert row.analysis_seconds is not None and row.factor_seconds is not None
        alone = max(row.analysis_seconds - row.factor_seconds, self._shared_seconds)
        return replace(row, analysis_seconds=alone)

    def _timed(self, function: Callable[[], Value]) -> tuple[Value, float]:
        """A result and the best time. The first run may compile, so one alone is not trusted."""
        times: list[float] = []
        while len(times) < self._repeats and sum(times[1:]) < _ENOUGH_SECONDS:
            held = []  # the last result goes before the next is made
            start = time.perf_counter()
            held.append(function())
            times.append(time.perf_counter() - start)
        return held[0], min(times)

    def _checked(self, ordering: Ordering) -> Ordering:
        """A standard name or a valid permutation: a mistake is reported before any work."""
        if isinstance(ordering, str):
            return ordering if ordering == "tree" else ordering_name(ordering)
        return self._permutation(ordering)

    def _permutation(self, ordering: Ordering) -> Ints:
        if isinstance(ordering, str) and ordering == "tree":
            return parts_of(self._cov).structure.elimination_order
        rows = range(self._pattern.shape[0])
        return choose_permutation(self._pattern, rows, ordering, None, self._seed)

    def _order(self, title: str) -> _Order:
        if title not in self._orders:
            if self._by_default:
                check_affordable(title, self._tree.nnz)
            try:
                self._orders[title] = self._counted(self._orderings[title])
            except ImportError as error:
                raise ImportError(NO_CHOLMOD) from error
        return self._orders[title]

    def _counted(self, ordering: Ordering) -> _Order:
        pattern = self._pattern
        perm, seconds = self._timed(partial(self._permutation, ordering))
        s = SymbolicFactor(pattern, perm.copy(), range(len(perm)), "given")
        return _Order(perm, seconds, s.nnz, s.flops)

    def _check_cost(self, method: str, order: _Order) -> None:
        check_fits(_BYTES_PER_ENTRY[method] * order.nnz, f"A factor of {order.nnz:,} entries")
        limit = self._max_flops
        if limit is None:
            limit = max(_LEAST_MAX_FLOPS, 4 * self._tree.flops)
        if order.flops > limit:
            raise TooLargeError(f"It needs {order.flops:.2g} flops, and max_flops is {limit:.2g}.")

    @cached_property
    def _pattern(self) -> Any:
        return with_diagonal(self._cov.expanded())

    @cached_property
    def _tree(self) -> _Order:
        return self._counted("tree")


def _reason(error: Exception) -> str:
    is_expected = isinstance(error, TooLargeError | ImportError | np.linalg.LinAlgError)
    return str(error) if is_expected else f"{type(error).__name__}: {error}"
