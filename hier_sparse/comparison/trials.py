"""One row of `compare`: predict a strategy's cost, and time it if it is affordable."""

import math
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..compiled.jit import StrictKernel
from ..factorization.registry import registered_names
from ..hierarchy import Structure
from ..matrices import parts_of
from ..support.errors import AccuracyWarning, TooLargeError
from ..support.memory import check_fits
from ..support.types import Floats, Ints, Seed
from ..symbolic import SymbolicFactor
from ..symbolic.orderings.choice import Ordering, choose_permutation
from ..symbolic.pattern import with_diagonal
from ..symbolic.table import check_affordable
from . import peers
from .memory import peak_bytes
from .peers import Facts, Peer
from .strategies import OWN, every_method, is_peer, label
from .subjects import MOST_TEXTBOOK_FLOPS, TEXTBOOK, Subject, check_flops
from .table import MANY, Strategy
from .timing import best_time, timed, wait_for_quiet

Value = TypeVar("Value")

_LEAST_MAX_FLOPS = 2e9  # a second or two
_BYTES_PER_ENTRY, _SUPERLU_BYTES = 32, 72  # of L: the factors, and room to work in
# Flops for each entry of L, below which CHOLMOD's supernodes never pay, and above which they do.
_NEVER_SUPERNODAL, _ALWAYS_SUPERNODAL = 10, 200


class _Order(NamedTuple):
    perm: Ints
    seconds: float
    nnz: int
    flops: int


class Trials:
    """What the rows of one comparison share: the matrix, the right-hand sides, the orderings."""

    def __init__(
        self, subject: Subject, by_default: bool, repeats: int, max_flops: float | None, rng: Seed
    ) -> None:
        StrictKernel.seconds_left = 0.0  # it is the compiled code that is to be timed
        self.subject, self._by_default, self._repeats = subject, by_default, repeats
        self._max_flops, generator = max_flops, np.random.default_rng(rng)
        self._b = generator.standard_normal(subject.operand.features.count)
        self._seed = int(generator.integers(2**63))
        self._orders: dict[str, _Order] = {}
        self._shared_seconds = 0.0
        if subject.kind == "mlr":  # a hierarchy keeps its `Structure`, so no analysis pays for it
            own = parts_of(subject.matrix).structure
            self._shared_seconds = self._timed(partial(Structure, own.layout, own.ranks))[1]
            self._matrix_nnz = int((own.row_width + 1).sum()) + own.tree.n_factors
        else:
            self._matrix_nnz = (self._pattern.nnz + len(self._b)) // 2

    def check(self, ordering: Ordering) -> None:
        """Raise if this matrix cannot have that ordering."""
        if not (callable(ordering) or isinstance(ordering, str) and ordering != "tree"):
            self._permutation(ordering)

    def prepare(self, method: str, title: str | None) -> None:
        """Load what a row needs, and let the threads of the last one come to rest."""
        if method in peers.PACKAGES and is_peer(method, title, self.subject.kind):
            with suppress(Exception):  # the row will say it
                peers.package(method)
        wait_for_quiet()

    def run(self, method: str, title: str | None, ordering: Any) -> Strategy:
        """Measure one strategy. Its failure is a result, and never ends the comparison."""
        subject = self.subject
        row = Strategy(method, label(method, title, subject.kind), **subject.size)
        try:
            if method not in ("auto", *every_method(subject.kind)):
                raise TooLargeError("It does not take this kind of matrix.")
            order = None
            if title is not None and not (isinstance(ordering, str) and ordering == OWN):
                order = self._order(title, ordering)
                stored = order.nnz * (2 if method == "superlu" else 1)  # it keeps both L and U
                fill = order.nnz - self._matrix_nnz
                row = replace(row, stored_entries=stored, fill=fill, flops=order.flops)
            self._check_cost(method, order)
            if is_peer(method, ordering if isinstance(ordering, str) else None, subject.kind):
                return self._best_of(row, order)
            if order is None or (isinstance(ordering, str) and ordering == subject.best_ordering):
                options = {"ordering": ordering} if order else {}
                return self._measure(row, partial(subject.plan, method, **options))
            plan_of = partial(subject.plan, method, ordering=order.perm)
            return self._measure(row, plan_of, order.seconds)
        except Exception as error:
            return replace(row, not_run=reason(error))

    def _best_of(self, row: Strategy, order: _Order | None) -> Strategy:
        """A peer, with the quickest of its settings."""
        rows = []
        for peer in self._settings(row.method, order):
            with threadpool_limits(peer.threads) if peer.threads else nullcontext():
                rows.append(self._measure(row, peer.analyze, order.seconds if order else 0, peer))
            wait_for_quiet()
        return min(
            rows, key=lambda x: (x.has_failed, x.cost("factor_seconds") + x.cost("solve_seconds"))
        )

    def _settings(self, method: str, order: _Order | None) -> list[Peer]:
        A, definite = self._matrix, self.subject.definite
        if method == "superlu":
            pivots = self.subject.kind == "sparse" and not definite  # E is quasi-definite
            return [peers.SuperLU(A, order.perm if order else None, pivots)]
        if method == "qdldl":
            return [peers.QDLDL(A)]
        if method == "cholmod":
            density = self._best.flops / self._best.nnz if definite else 0
            settings = [(False, None)] * (density < _ALWAYS_SUPERNODAL)
            return [
                peers.Cholmod(A, *x)
                for x in [*settings, *[(True, 1), (True, None)] * (density > _NEVER_SUPERNODAL)]
            ]
        kinds: Any = {"pardiso": peers.Pardiso, "feral": peers.Feral, "rslab": peers.Rslab}
        return [kinds[method](A, definite)]

    def _measure(
        self,
        row: Strategy,
        plan_of: Callable[[], Any],
        ordering: float = 0,
        peer: Peer | None = None,
    ) -> Strategy:
        """The first run gives the peak of memory, the answers, and first times for the others."""
        matrix, first = self.subject.matrix, []

        def run_once() -> None:
            first.append(timed(plan_of))
            first.append(timed(partial(first[0][0].factorize, matrix)))

        is_traced = not (peer or row.method in ("cholmod", *registered_names(self.subject.kind)))
        peak, b, B = peak_bytes(run_once, is_traced), self._b, self._columns
        (plan, analysis), (factor, factoring) = first
        given = [self._for_peer(x) if peer else x for x in (b, B)]
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the row has it
            (x, solving), (X, many) = (self._timed(partial(factor.solve, y)) for y in given)
            facts = peer.facts() if peer else _facts(factor, row.ordering is not None)
            del factor, first[:]
            factoring = best_time(partial(plan.factorize, matrix), factoring, self._repeats)
        analysis = best_time(plan_of, analysis, self._repeats)
        if peer and peer.analysis_factors:
            analysis = max(analysis - factoring, analysis / 100)
        solutions = np.column_stack([x, X])[: len(b)]
        is_own = facts.entries_of_L is not None
        return replace(
            row,
            analysis_seconds=self._shared_seconds + ordering + analysis,
            factor_seconds=factoring,
            solve_seconds=solving,
            many_solves_seconds=many,
            stored_entries=facts.stored_entries,
            fill=max((facts.entries_of_L or 0) - self._matrix_nnz, 0) if is_own else row.fill,
            flops=facts.flops if peer and is_own else row.flops,
            inertia=self.subject.inertia(facts.inertia),
            n_delayed=facts.n_delayed,
            peak_bytes=peak,
            backward_error=self.subject.backward_error(solutions, np.column_stack([b, B]))
            if np.isfinite(solutions).all()
            else math.inf,
        )

    @cached_property
    def _columns(self) -> Floats:
        return np.random.default_rng(self._seed).standard_normal((len(self._b), MANY))

    def _for_peer(self, B: Floats) -> Floats:
        """With zeros for the rows that E has beyond Σ's."""
        padded = np.zeros((self._matrix.shape[0], *B.shape[1:]), order="F")
        padded[: len(B)] = B
        return padded

    def _timed(self, function: Callable[[], Value]) -> tuple[Value, float]:
        result, seconds = timed(function)
        return result, best_time(function, seconds, self._repeats)

    def _permutation(self, ordering: Ordering) -> Ints:
        if isinstance(ordering, str) and ordering == "tree":
            return self.subject.tree_order()
        rows = range(self._pattern.shape[0])
        return choose_permutation(self._pattern, rows, self.subject.own(ordering), None, self._seed)

    def _order(self, title: str, ordering: Ordering) -> _Order:
        if isinstance(ordering, str) and ordering == self.subject.best_ordering:
            return self._best
        if title not in self._orders:
            if self._by_default:
                check_affordable(title, self._best.nnz)
            self._orders[title] = self._counted(ordering)
        return self._orders[title]

    def _counted(self, ordering: Ordering) -> _Order:
        pattern = self._pattern
        perm, seconds = self._timed(partial(self._permutation, ordering))
        s = SymbolicFactor(pattern, perm)
        return _Order(perm, seconds, s.nnz, s.flops)

    def _check_cost(self, method: str, order: _Order | None) -> None:
        """A method that orders for itself is judged by our best ordering."""
        limit, is_sparse = self._max_flops, self.subject.kind == "sparse"
        if method == "dense" and method not in registered_names(self.subject.kind):
            return check_flops(len(self._b) ** 3 / 3, limit)
        if not (order or is_sparse):
            return
        order = order or self._best
        size = _SUPERLU_BYTES if method == "superlu" else _BYTES_PER_ENTRY
        check_fits(size * order.nnz, f"A factor of {order.nnz:,} entries")
        if limit is None:
            limit = max(_LEAST_MAX_FLOPS, 4 * self._best.flops)
            if is_sparse and method in (*TEXTBOOK, "qdldl", "superlu"):
                limit = min(limit, MOST_TEXTBOOK_FLOPS)
        check_flops(order.flops, limit)

    @cached_property
    def _matrix(self) -> Any:
        return self.subject.expanded()

    @cached_property
    def _pattern(self) -> Any:
        return with_diagonal(self._matrix)

    @cached_property
    def _best(self) -> _Order:
        return self._counted(self.subject.best_ordering)


def _facts(factor: Any, holds_only_L: bool) -> Facts:
    def offered(name: str) -> Any:
        with suppress(NotImplementedError, np.linalg.LinAlgError):
            return getattr(factor, name, None)

    stored = offered("nnz")
    entries = stored if holds_only_L and not hasattr(factor, "result") else None
    return Facts(stored, entries, offered("inertia"), None, offered("n_delayed"))


def reason(error: BaseException) -> str:
    """Why a row has no times."""
    is_expected = isinstance(error, TooLargeError | ImportError | np.linalg.LinAlgError)
    return str(error) if is_expected else f"{type(error).__name__}: {error}"
