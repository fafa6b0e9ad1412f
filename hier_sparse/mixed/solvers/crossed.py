"""Crossed factors: sparse elimination for as long as it pays, then LAPACK on what has filled in."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...support.memory import check_fits
from ...support.types import Floats, Ints
from ...symbolic import SymbolicFactor
from ...symbolic.structure import factor_rows
from ..gram import Gram
from . import head

# Nanoseconds to factor and invert. Only their ratios matter.
_SPARSE_FLOP, _DENSE_FLOP, _DENSE_ENTRY = 2.0, 0.03, 4.0
_BYTES_PER_SPARSE_ENTRY, _BYTES_PER_DENSE_ENTRY = 72, 24  # the last and the next factor, an inverse


class CrossedSolver:
    """The layout of L: one flat array holds its sparse head, and then its dense tail of order t."""

    def __init__(self, gram: Gram) -> None:
        symbolic = gram.symbolic
        self.perm = symbolic.perm
        self.h = _best_split(symbolic.column_counts)
        self.t = symbolic.n - self.h
        starts = np.append(0, np.cumsum(symbolic.column_counts[: self.h]))
        self.n_sparse = int(starts[-1])
        check_fits(
            _BYTES_PER_SPARSE_ENTRY * self.n_sparse + _BYTES_PER_DENSE_ENTRY * self.t**2,
            f"The Cholesky factor of this model has {symbolic.nnz:,} entries, as its crossed "
            f"factors fill in a dense block of {self.t:,} random effects. The fit",
            "Use fewer levels or random slopes in the second largest grouping factor.",
        )
        self.head = _head_pattern(symbolic, starts)
        self.position = np.argsort(self.perm)
        self.places = self.locate(*(self.position[index] for index in gram.indices))
        self.diagonal = np.append(starts[:-1], self.n_sparse + (self.t + 1) * np.arange(self.t))

    def locate(self, i: Ints, j: Ints) -> Ints:
        """Where the entries (i, j) of the permuted matrix, or their mirror images, are stored."""
        column, row, n = np.minimum(i, j), np.maximum(i, j), len(self.perm)
        places = self.n_sparse + (column - self.h) * self.t + row - self.h
        keys = n * np.repeat(np.arange(self.h), np.diff(self.head.starts)) + self.head.rows
        in_head = column < self.h
        places[in_head] = np.searchsorted(keys, (n * column + row)[in_head])
        return places

    def split(self, storage: Floats) -> tuple[Floats, Floats]:
        """Views of the head's values and of the tail."""
        return storage[: self.n_sparse], storage[self.n_sparse :].reshape(self.t, self.t)

    def zeros(self) -> Floats:
        return np.zeros(self.n_sparse + self.t**2)

    def factorize(self, values: Floats) -> "CrossedFactor":
        storage = self.zeros()
        storage[self.places] = values
        storage[self.diagonal] += 1.0
        sparse_part, tail = self.split(storage)
        head.eliminate(self.head, sparse_part, tail)
        info = lapack.dpotrf(tail.T, lower=1, clean=0, overwrite_a=1)[1]
        if info != 0 or not np.all(storage[self.diagonal] > 0):
            raise np.linalg.LinAlgError("Rounding has left a pivot that is not positive.")
        return CrossedFactor(self, storage)


class CrossedFactor:
    """LDLᵀ in the head, and LLᵀ in the tail."""

    def __init__(self, solver: CrossedSolver, storage: Floats) -> None:
        self._solver = solver
        self._values, self._tail = solver.split(storage)
        logs = np.log(storage[solver.diagonal])
        self.logdet = float(logs.sum() + logs[solver.h :].sum())

    def solve(self, b: Floats) -> Floats:
        solver = self._solver
        columns = solver.head.starts, solver.head.rows, self._values
        x = b.take(solver.perm, axis=0)
        head.forward(*columns, x)
        x[solver.h :] = lapack.dpotrs(self._tail.T, x[solver.h :], lower=1)[0]
        head.backward(*columns, x)
        return x.take(solver.position, axis=0)

    def inverse(self) -> Floats:
        storage = self._solver.zeros()
        sparse_part, tail = self._solver.split(storage)
        tail[:] = self._tail
        lapack.dpotri(tail.T, lower=1, overwrite_c=1)
        head.invert(self._solver.head, self._values, sparse_part, tail)
        return storage[self._solver.places]


def _best_split(counts: Ints) -> int:
    """The number of sparse columns for which the predicted time is least. One at least is dense."""
    squares = counts.astype(np.float64) ** 2
    t = np.arange(len(counts), 0, -1.0)
    cost = _SPARSE_FLOP * (np.cumsum(squares) - squares) + _DENSE_FLOP * t**3 + _DENSE_ENTRY * t**2
    return int(np.argmin(cost))


def _head_pattern(symbolic: SymbolicFactor, starts: Ints) -> head.Head:
    """The pattern of the first columns of L. The tree is cut where it enters the tail."""
    n, h = symbolic.n, len(starts) - 1
    A = symbolic.matrix_pattern()[:, :h].tocsr()
    parent = np.where(symbolic.parent < h, symbolic.parent, n)
    with_tail = np.append(starts, starts[-1] + np.arange(1, n - h + 1))  # only its diagonal
    rows = factor_rows(_int64(A.indptr), _int64(A.indices), parent, with_tail)[: starts[-1]]
    places = np.arange(1, len(rows) + 1)
    places[starts[:-1]] = 0  # the diagonal is left out
    by_rows = sparse.csc_array((places, rows, starts), shape=(n, h)).tocsr()
    by_rows.eliminate_zeros()
    return head.Head(
        starts, rows, _int64(by_rows.indptr), _int64(by_rows.indices), by_rows.data - 1
    )


def _int64(indices: np.ndarray) -> Ints:
    return indices.astype(np.int64, copy=False)
