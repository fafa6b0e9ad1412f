"""What a model says of rows with gaps: their log densities, their factors and their gaps."""

from typing import NamedTuple

import numpy as np

from ...hierarchy import FactorTree
from ...matrices import MLRCovariance
from ...matrices.products import expand, path_width, project, read_path
from ...support.blas import AS_IS, gemm
from ...support.jit import kernel
from ...support.types import Floats
from ..table import ranges
from .blocks import Blocks, condition
from .pattern import Pattern
from .tiles import Tiles

_ROOT_CELLS = 2**22  # the most entries of posterior roots that are held at once


class Conditional(NamedTuple):
    """Each array has a row per sample, and features stand in the caller's order."""

    log_density: Floats
    factors: Floats  #: posterior means, in the order of the columns of F
    fitted: Floats  #: Fz, which in a gap is the conditional mean
    variance: Floats  #: if it was asked for: the conditional variance, 0 where a value is observed


class IncompletePosterior:
    """The factors' distribution given whatever each row observes."""

    def __init__(self, covariance: MLRCovariance) -> None:
        self._structure = covariance._structure
        self._loadings, self._noise = covariance._left, covariance._diagonal

    def __call__(self, residuals: Floats) -> tuple[Floats, Floats]:
        """For N×n residuals with NaN, each row's log density and its N×s factor means."""
        return self.given(residuals)[:2]

    def given(self, residuals: Floats, variances: bool = False) -> Conditional:
        """Condition on each row's observed values."""
        tree, pattern = self._structure.tree, Pattern.of(~np.isnan(residuals))
        pieces = []
        for part in ranges(0, len(pattern.seen), _ROOT_CELLS // (tree.n_factors * tree.width + 1)):
            rows = pattern.order[pattern.starts[part.start] : pattern.starts[part.stop]]
            piece = Pattern(pattern.block[rows] - part.start, pattern.seen[part])
            pieces.append(self._given_sorted(residuals[rows], piece, variances))
        place = np.argsort(pattern.order)
        return Conditional(*(np.concatenate(arrays)[place] for arrays in zip(*pieces, strict=True)))

    def _given_sorted(self, residuals: Floats, pattern: Pattern, variances: bool) -> Conditional:
        structure, F, noise = self._structure, self._loadings, self._noise
        tree, order, row = structure.tree, structure.layout.order, structure.layout.row
        seen, X = pattern.seen[:, order], np.array(residuals.T, dtype=np.float64, order="C")
        gaps = np.isnan(X)
        X[gaps] = 0.0
        Z, tiles = project(tree, F, 1 / noise, X, order), Tiles.of(tree, pattern.cell[order], seen)
        roots = np.empty((len(seen), tree.n_factors, tree.width))
        blocks = Blocks(pattern.starts, np.empty((0, X.shape[1])), np.empty(0))
        logdet, _ = condition(tree, tiles, blocks, F * noise[:, None] ** -0.5, Z, roots)

        fitted = expand(tree, F, Z, np.ones(len(F)), order)
        X -= fitted
        X[gaps] = 0.0
        distance = np.einsum("it,it,i->t", X, X, 1 / noise[row]) + np.einsum("jt,jt->t", Z, Z)
        logdet += np.einsum("ki,i->k", seen, np.log(2 * np.pi * noise))
        variance = np.empty((len(seen), 0))
        if variances:
            variance = np.ascontiguousarray(~seen * noise)
            _add_factor_variance(tree, tiles, F, roots, variance)
            variance = variance[:, row]
        density = 0.0 - (logdet[pattern.block] + distance) / 2
        return Conditional(density, Z[structure.f_order].T, fitted.T, variance[pattern.block])


@kernel
def _add_factor_variance(
    tree: FactorTree, tiles: Tiles, F: Floats, roots: Floats, variance: Floats
) -> None:
    """Add ‖Gᵀf‖² for each block's root G and each feature that it does not see."""
    path, product = np.empty((tree.width, tree.width)), np.empty(F.shape)
    for k in range(len(roots)):
        for batch in range(len(tiles.batch_factor)):
            width = path_width(tree, tiles.batch_factor[batch])
            read_path(tree, tiles.batch_factor[batch], roots[k], path)
            for t in range(tiles.batch_start[batch], tiles.batch_start[batch + 1]):
                if width and not tiles.seen[k, t]:
                    start, length = tiles.start[t], tiles.start[t + 1] - tiles.start[t]
                    gemm(AS_IS, AS_IS, length, width, width, F[start:], path, product)
                    for i in range(length):
                        for c in range(width):
                            variance[k, start + i] += product[i, c] * product[i, c]
