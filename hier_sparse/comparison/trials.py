"""One row of `compare`: predict a strategy's cost, and time it if it is affordable."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..factorization.registry import method_names, registered_names
from ..hierarchy import Structure
from ..matrices import parts_of
from ..support.errors import TooLargeError
from ..support.memory import check_fits
from ..support.types import Ints, Seed
from ..symbolic import SymbolicFactor
from ..symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ..symbolic.pattern import with_diagonal
from ..symbolic.table import check_affordable
from .memory import peak_bytes
from .peers import QDLDL, Pardiso, Peer, SuperLU
from .subjects import MOST_TEXTBOOK_FLOPS, TEXTBOOK, Subject
from .table import Strategy

Value = TypeVar("Value")

_ENOUGH_SECONDS = 0.2  # for the runs of one phase
_LEAST_MAX_FLOPS = 2e9  # a second or two
_BYTES_PER_ENTRY, _SUPERLU_BYTES = 32, 72  # of L: the factors, and room to work in


class _Order(NamedTuple):
    perm: Ints
    seconds: float
    nnz: int
    flops: int


class Trials:
    """What the rows of one comparison share: the matrix, the right-hand side, the orderings."""

    def __init__(
        self,
        subject: Subject,
        orderings: dict[str, Ordering],
        by_default: bool,
        repeats: int,
        max_flops: float | None,
        rng: Seed,
    ) -> None:
        self._subject, self._by_default, self._repeats = subject, by_default, repeats
        self._max_flops, generator = max_flops, np.random.default_rng(rng)
        self._b = generator.standard_normal(subject.operand.features.count)
        self._seed = int(generator.integers(2**63))
        self._orders: dict[str, _Order] = {}
        self._orderings = {title: self._checked(ordering) for title, ordering in orderings.items()}
        self._shared_seconds = 0.0
        if subject.kind == "mlr":  # a hierarchy keeps its `Structure`, so no analysis pays for it
            own = parts_of(subject.matrix).structure
            self._shared_seconds = self._timed(partial(Structure, own.layout, own.ranks))[1]
            self._matrix_nnz = int((own.row_width + 1).sum()) + own.tree.n_factors
        else:
            self._matrix_nnz = (self._pattern.nnz + len(self._b)) // 2

    def run(self, method: str, title: str | None) -> Strategy:
        """Measure one strategy. Its failure is a result, and never ends the comparison."""
        subject = self._subject
        is_peer = method not in ("auto", *method_names(subject.kind))
        own = {"qdldl": "amd", "pardiso": "metis"} if is_peer else {"ldl": "tree"}
        row = Strategy(method, own.get(method) if title is None else title)
        try:
            if title is None and is_peer:
                if subject.kind == "sparse":
                    self._check_cost(method, self._best)
                return self._measure_peer(row)
            if title is None:
                return self._measure(row, partial(subject.plan, method))
            order = self._order(title)
            stored = order.nnz * (2 if is_peer else 1)  # SuperLU keeps both L and U
            row = replace(row, stored_entries=stored, fill=order.nnz - self._matrix_nnz)
            self._check_cost(method, order)
            if is_peer:
                return self._measure(row, partial(SuperLU, self._matrix, order.perm), order.seconds)
            if isinstance(name := self._orderings[title], str) and name == subject.best_ordering:
                return self._measure(row, partial(subject.plan, method, ordering=name))
            plan_of = partial(subject.plan, method, ordering=order.perm)
            return self._measure(row, plan_of, order.seconds)
        except Exception as error:
            return replace(row, not_run=_reason(error))

    def _measure(self, row: Strategy, plan_of: Callable[[], Any], ordering: float = 0) -> Strategy:
        matrix = self._subject.matrix
        plan, analysis = self._timed(plan_of)
        factor, factoring = self._timed(partial(plan.factorize, matrix))
        x, solving = self._timed(partial(factor.solve, self._b))
        try:
            stored = factor.nnz
        except NotImplementedError:
            stored = None
        holds_only_L = row.ordering is not None and not isinstance(factor, SuperLU)
        own = registered_names(self._subject.kind)
        is_traced = not (isinstance(factor, Peer) or row.method in ("cholmod", *own))
        del plan, factor
        return replace(
            row,
            analysis_seconds=self._shared_seconds + ordering + analysis,
            factor_seconds=factoring,
            solve_seconds=solving,
            stored_entries=stored,
            fill=stored - self._matrix_nnz if holds_only_L else row.fill,
            backward_error=self._subject.backward_error(x, self._b)
            if np.isfinite(x).all()
            else math.inf,
            peak_bytes=peak_bytes(lambda: plan_of().factorize(matrix), is_traced),
        )

    def _measure_peer(self, row: Strategy) -> Strategy:
        if row.method == "pardiso":
            return self._measure(row, partial(Pardiso, self._matrix, self._subject.definite))
        row = self._measure(row, partial(QDLDL, self._matrix))
        assert row.analysis_seconds is not None and row.factor_seconds is not None
        least = max(self._shared_seconds, row.analysis_seconds / 100)
        return replace(row, analysis_seconds=max(row.analysis_seconds - row.factor_seconds, least))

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
            if ordering == "tree":
                self._subject.tree_order()
            return ordering if ordering == "tree" else ordering_name(ordering)
        return ordering if callable(ordering) else self._permutation(ordering)

    def _permutation(self, ordering: Ordering) -> Ints:
        if isinstance(ordering, str) and ordering == "tree":
            return self._subject.tree_order()
        rows = range(self._pattern.shape[0])
        return choose_permutation(self._pattern, rows, ordering, None, self._seed)

    def _order(self, title: str) -> _Order:
        if title not in self._orders:
            if self._by_default:
                check_affordable(title, self._best.nnz)
            self._orders[title] = self._counted(self._orderings[title])
        return self._orders[title]

    def _counted(self, ordering: Ordering) -> _Order:
        pattern = self._pattern
        perm, seconds = self._timed(partial(self._permutation, ordering))
        s = SymbolicFactor(pattern, perm)
        return _Order(perm, seconds, s.nnz, s.flops)

    def _check_cost(self, method: str, order: _Order) -> None:
        size = _SUPERLU_BYTES if method == "superlu" else _BYTES_PER_ENTRY
        check_fits(size * order.nnz, f"A factor of {order.nnz:,} entries")
        limit = self._max_flops
        if limit is None:
            limit = max(_LEAST_MAX_FLOPS, 4 * self._best.flops)
            if self._subject.kind == "sparse" and method in (*TEXTBOOK, "qdldl", "superlu"):
                limit = min(limit, MOST_TEXTBOOK_FLOPS)
        if order.flops > limit:
            raise TooLargeError(f"It needs {order.flops:.2g} flops, and max_flops is {limit:.2g}.")

    @cached_property
    def _matrix(self) -> Any:
        return self._subject.expanded()

    @cached_property
    def _pattern(self) -> Any:
        return with_diagonal(self._matrix)

    @cached_property
    def _best(self) -> _Order:
        return self._counted(self._subject.best_ordering)


def _reason(error: Exception) -> str:
    is_expected = isinstance(error, TooLargeError | ImportError | np.linalg.LinAlgError)
    return str(error) if is_expected else f"{type(error).__name__}: {error}"
