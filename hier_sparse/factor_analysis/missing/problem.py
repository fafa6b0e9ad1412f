"""The EM pass for data with gaps: Algorithm 2 of "Linked Factor Analysis", on a hierarchy.

Only the factors are latent, and no gap is ever filled. Each block has its own posterior, and each
feature is regressed on the design and its path's factors over the blocks that see it.

A point is the standardized coefficients and loadings, then the logarithms of the noise.
"""

import numpy as np

from ...factorization import sweeps
from ...hierarchy import Structure
from ...matrices import MLRCovariance
from ...matrices.products import expand, project
from ...support.memory import check_fits
from ...support.threads import map_threads
from ...support.types import Floats, Ints
from ..em.complete import CompleteData
from ..em.problem import NOISE_FLOOR, Estimate, Iterate, leaping_noise
from ..em.shards import DenseShard, Parameters
from ..em.sources import Summary
from ..em.team import LocalTeam
from ..observations import Observations
from .blocks import Blocks, condition, shares, with_regressors
from .links import warn_if_unlinked
from .panels import Panels, panel_of_features
from .standardize import standardize
from .tiles import Tiles, chain_of, regress


class IncompleteData:
    """The `Problem` of a table with gaps.

    With `expand`, the M step also frees the factors' covariance and their regression on the
    design, and folds both into the loadings and coefficients (parameter expansion).

    Features are held in an order of their own: by panel, then path, then cell.
    """

    def __init__(self, data: Observations, structure: Structure, expand: bool) -> None:
        self.hierarchy, self.structure, self.expand = data.hierarchy, structure, expand
        table = standardize(data, structure)
        pattern, self._design, self._p = table.pattern, data.design, len(table.basis)
        warn_if_unlinked(pattern, data.hierarchy, structure)

        tree = with_regressors(structure.tree, self._p)
        last, cell, K = tree.last_factor(), pattern.cell, len(table.sizes)
        check_fits(
            8 * tree.n_factors * (K * tree.width + 3 * table.X.shape[1]),
            f"The posteriors of {tree.n_factors:,} factors in {K:,} patterns of gaps",
            "Use fewer rows, fewer groups or lower ranks.",
        )
        panel = panel_of_features(tree, cell, table.X.shape[1])
        self._order = order = np.lexsort((cell, last, panel))
        self._tree = tree = tree.with_rows(last[order])
        self._panels = Panels(tree, table.X, order, panel[order], pattern.seen, table.sizes)
        self._tiles = self._tessellate(cell[order], pattern.seen[:, order])
        self._blocks = Blocks(np.append(0, np.cumsum(table.sizes)), table.basis, table.weight)
        self._moments = np.empty((K, tree.n_factors, tree.width))
        self._paths = tree.paths(np.arange(tree.n_factors))

        self._origin, self._along, self._scale = table.origin, table.along, table.scale
        self._observed = np.einsum("k,ki->i", table.weight, pattern.seen)[order]  # of the weight
        mostly_seen = 2 * self._tiles.seen.sum(axis=0) > K
        self._subtract = mostly_seen & (self._observed[self._tiles.start[:-1]] > 0.5)
        self.n_cells = data.design.total_weight * float(self._observed.sum())
        self._constant = self._observed @ (np.log(2 * np.pi) + 2 * np.log(table.scale[order]))

    def _tessellate(self, cell: Ints, seen: np.ndarray) -> Tiles:
        return Tiles.of(self._tree, cell, seen)

    def advance(self, point: Floats, floor: float) -> Iterate:
        n = len(self._order)
        noise = np.maximum(np.exp(point[-n:]), floor)
        return self._pass(point[:-n].reshape(n, self._tree.width), noise)

    def _pass(self, loadings: Floats, noise: Floats) -> Iterate:
        Z, scaled = self._panels.project(loadings, 1 / noise), loadings * noise[:, None] ** -0.5
        logdet, explained = condition(
            self._tree, self._tiles, self._blocks, scaled, Z, self._moments
        )
        deviance = self._constant + self._observed @ (np.log(noise) + 1 / noise)
        deviance += self._blocks.weight @ logdet - explained
        loglik = float(-self._design.total_weight / 2 * deviance)
        return Iterate(loglik, Parameters(loadings, noise), float(noise.min()), self._maximize(Z))

    def _maximize(self, Z: Floats) -> Floats:
        tree, tiles, moments, n = self._tree, self._tiles, self._moments, len(self._order)
        loadings, total, explained = self._panels.times(Z), moments.sum(axis=0), np.zeros(n)

        def run(part: slice) -> None:
            sums = moments, total, self._subtract
            regress(tree, chain_of(tree.width), tiles.batches(part), *sums, loadings, explained)

        work = tree.width**2 * (n + tiles.seen.size / 8)
        map_threads(run, shares(len(tiles.batch_factor), work))
        if self.expand:
            loadings = expand(tree, loadings, self._root(total), np.ones(n), np.arange(n))
        noise = np.maximum(1 - explained / self._observed, NOISE_FLOOR / 2)
        return np.concatenate([loadings.ravel(), np.log(noise)])

    def _root(self, W: Floats) -> Floats:
        """The path matrix C with W = CCᵀ along every path. W is used up."""
        sweeps.factor_down(self._tree, W)
        pivots = sweeps.pivots(self._tree, W)
        W[np.arange(len(W)), self._tree.depth] = 1.0
        return W * np.sqrt(pivots)[self._paths]

    def start(self, init: Estimate | None, seed: int) -> Iterate:
        n, scale = len(self._order), self._scale
        shift = np.zeros((n, self._p))
        if init is None:
            loadings, noise = self._start_of_filled_data(seed)
        else:
            loadings = init.covariance._left / scale[:, None]
            noise = np.maximum(init.covariance._diagonal / scale**2, NOISE_FLOOR)
            if shift.size and init.coefficients.shape == shift.shape:
                change = init.coefficients[self.structure.layout.order] - self._coefficients(shift)
                shift = change @ np.linalg.inv(self._design.coefficients(np.eye(self._p)))
                shift /= scale[:, None]
        return self._pass(np.hstack([shift, loadings])[self._order], noise[self._order])

    def _start_of_filled_data(self, seed: int) -> Parameters:
        """The start for complete data, with means in the gaps."""
        X, structure = self._panels.filled(), self.structure
        X /= np.sqrt(np.einsum("it,it->i", X, X))[:, None]
        team = LocalTeam([DenseShard(structure.tree, structure.in_place, X)])
        summary = Summary(1.0, X[:, :0], np.ones(len(X)), X[:, :0])
        filled = CompleteData(self.hierarchy, structure, team, summary, True)
        return team.collect(filled.start(None, seed).parameters)

    def leap(self, iterate: Iterate, following: Iterate) -> Iterate:
        """The shares are those of a complete row. No block's are larger, so no leap is too long."""
        loadings, noise = following.parameters
        tree, rows, F = self._tree, self.structure.in_place, loadings.copy()
        F[:, : self._p] = 0.0
        triangle = project(tree, F, 1 / noise, F, rows)
        sweeps.eliminate(tree, triangle)
        H = expand(tree, F, sweeps.posterior_root(tree, triangle), noise**-0.5, rows)
        share = 1 - np.einsum("ic,ic->i", H, H)
        return self._pass(loadings, leaping_noise(iterate.parameters.noise, noise, share))

    def _coefficients(self, shift: Floats) -> Floats:
        return self._design.coefficients(self._along + shift * self._scale[:, None], self._origin)

    def estimate(self, iterate: Iterate) -> Estimate:
        both, noise = (array[np.argsort(self._order)] for array in iterate.parameters)
        loadings, row = both[:, self._p :] * self._scale[:, None], self.structure.layout.row
        covariance = MLRCovariance._from_sorted(
            self.hierarchy, self.structure, loadings, loadings, noise * self._scale**2
        )
        coefficients = self._coefficients(both[:, : self._p])
        return Estimate(covariance, coefficients[row], self._scale[row] ** 2)
