"""The data of a fit with gaps, stored for BLAS: the two products that read it."""

from typing import NamedTuple

import numpy as np

from ...hierarchy import FactorTree
from ...matrices.products import path_width, project, read_path
from ...support.blas import AS_IS, TRANSPOSED, gemm
from ...support.jit import lean_kernel
from ...support.threads import map_threads
from ...support.types import Bools, Floats, Ints

_LEAST_WORK = 2e6  # multiply-adds that repay the calls for a panel


class Panel(NamedTuple):
    """A range of features, and the samples that see any of them. Gaps within it hold 0."""

    tree: FactorTree
    rows: slice
    columns: Ints
    X: Floats


def panel_of_features(tree: FactorTree, cell: Ints, n_columns: int) -> Ints:
    """A panel for each large cell, which then stores no gap. All other cells share panel 0."""
    size = np.bincount(cell)[cell]
    large = size * tree.width >= max(4 * tree.n_factors, 32 * tree.width, _LEAST_WORK / n_columns)
    return np.where(large, cell + 1, 0)


class Panels:
    """The rows `order` of X, as the rows of `tree`. `seen` is blocks × the rows of X."""

    def __init__(
        self, tree: FactorTree, X: Floats, order: Ints, panel: Ints, seen: Bools, sizes: Ints
    ) -> None:
        self._tree, self._shape, self._order = tree, X.shape, order
        self._panels = []
        bounds, last = np.flatnonzero(np.diff(panel, prepend=-1, append=-1)), tree.last_factor()
        for rows in map(slice, bounds[:-1], bounds[1:]):
            columns = np.flatnonzero(np.repeat(seen[:, order[rows]].any(axis=1), sizes))
            values = X[np.ix_(order[rows], columns)]
            self._panels.append(Panel(tree.with_rows(last[rows]), rows, columns, values))

    def filled(self) -> Floats:
        """X as it was given."""
        X = np.zeros(self._shape)
        for panel in self._panels:
            X[np.ix_(self._order[panel.rows], panel.columns)] = panel.X
        return X

    def project(self, loadings: Floats, weights: Floats) -> Floats:
        """Fᵀ diag(weights) X."""
        total = np.zeros((self._tree.n_factors, self._shape[1]))
        for tree, rows, columns, X in self._panels:
            part = project(tree, loadings[rows], weights[rows], X, np.arange(len(X)))
            if len(self._panels) == 1 and part.shape == total.shape:
                return part
            _add_columns(part, columns, total)
        return total

    def times(self, Z: Floats) -> Floats:
        """XZᵀ, on the pattern of F."""
        products = np.zeros((self._shape[0], self._tree.width))
        for panel in self._panels if len(Z) else ():
            _multiply(panel, Z.take(panel.columns, axis=1), products[panel.rows])
        return products


def _multiply(panel: Panel, Z: Floats, out: Floats) -> None:
    def run(part: FactorTree) -> None:
        _multiply_runs(part, panel.X, Z, out, np.empty((part.width, Z.shape[1])))

    map_threads(run, panel.tree.split(Z.shape[1]))


@lean_kernel
def _multiply_runs(tree: FactorTree, X: Floats, Z: Floats, out: Floats, path: Floats) -> None:
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        read_path(tree, factor, Z, path)
        gemm(AS_IS, TRANSPOSED, length, width, X.shape[1], X[start:], path, out[start:])


@lean_kernel
def _add_columns(part: Floats, columns: Ints, total: Floats) -> None:
    for j in range(len(part)):
        for t in range(len(columns)):
            total[j, columns[t]] += part[j, t]
