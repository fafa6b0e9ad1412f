"""Starts of several kinds. Maxima differ mostly in which features have almost no noise."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import cycle

import numpy as np

from ...hierarchy import Structure
from ...support.types import Floats
from ..em.problem import NOISE_FLOOR, Moments
from .deviance import parameters_of, point_of

_STUCK_NOISE = 0.005  # A feature with less noise is *stuck*: one factor merely reproduces it.

Start = Callable[[Floats], Floats]  #: from the best point so far to a new one


def random_loadings(structure: Structure, variance: Floats, rng: np.random.Generator) -> Floats:
    """Normal loadings along each feature's path. `variance` is one number, or one for each row."""
    size = structure.on_path() * np.sqrt(variance).reshape(-1, 1)
    return size * rng.standard_normal(size.shape)


class Starts:
    """Points from which to descend. Every kind is a `Start`."""

    def __init__(self, data: Moments, structure: Structure, rng: np.random.Generator) -> None:
        self._data, self._structure, self._rng = data, structure, rng
        self._n, self._width = data.seen.shape[1], structure.tree.width

    def kinds(self) -> Iterator[Start]:
        """The likeliest to succeed first, and then the others in turn, for ever."""
        yield self.unexplained
        yield from cycle([self.small, self.random_noise, self.freed, self.small, self.pinned])

    def unexplained(self, best: Floats) -> Floats:
        """Jöreskog's start, as in R's factanal: most of each variance given the others."""
        return self._for_noise(best, (1 - min(self._width / self._n, 1) / 2) * self._unexplained)

    def random_noise(self, best: Floats) -> Floats:
        """The noise is a random part of each feature's variance given the others."""
        return self._for_noise(best, self._unexplained * self._rng.uniform(0.02, 1, self._n))

    def pinned(self, best: Floats) -> Floats:
        """Some features with almost no noise, so that a factor settles on each."""
        noise, count = self._unexplained.copy(), self._rng.integers(self._width) + 1
        noise[self._rng.permutation(self._n)[:count]] *= 0.01
        return self._for_noise(best, noise)

    def small(self, best: Floats) -> Floats:
        """Random loadings so small that the data decides which factor grows first."""
        F = np.zeros((self._n, best.shape[1] - 1))
        variance = self._rng.choice([0.02, 0.4]) / self._width
        F[:, : self._width] = random_loadings(self._structure, variance, self._rng)
        return point_of(F, np.maximum(1 - (F**2).sum(axis=1), 0.5))

    def freed(self, best: Floats) -> Floats:
        """The best point, but the factor that one feature follows goes back into the noise.

        The feature is one that is stuck, if any is.
        """
        structure, rng, (F, noise) = self._structure, self._rng, parameters_of(best)
        stuck = np.flatnonzero(noise < _STUCK_NOISE)
        row = rng.choice(stuck if len(stuck) else np.flatnonzero(structure.row_width))
        path = structure.tree.paths(structure.tree.last_factor()[[row]])[0]
        fractions = (F[row, : self._width] ** 2 + NOISE_FLOOR) * (path >= 0)
        group = structure.group[rng.choice(path, p=fractions / fractions.sum())]
        rows, columns = structure.layout.rows(group), structure.columns(group)
        axis = F[row, columns] + NOISE_FLOOR
        axis /= np.linalg.norm(axis)
        along = F[rows, columns] @ axis
        noise[rows] += along**2
        fresh = 0.2 * np.sqrt(noise[rows]) * rng.standard_normal(len(along))
        F[rows, columns] += np.outer(fresh - along, axis)
        noise[stuck] = np.maximum(noise[stuck], 10 * _STUCK_NOISE)
        return point_of(F, noise)

    def _for_noise(self, best: Floats, noise: Floats) -> Floats:
        """Each group's best loadings for this noise and its ancestors', from the root down."""
        structure, deviation = self._structure, np.sqrt(noise)[:, None]
        F, S = np.zeros((self._n, best.shape[1] - 1)), self._correlations / deviation / deviation.T
        for group in np.flatnonzero(structure.rank).tolist():
            rows, columns = structure.layout.rows(group), structure.columns(group)
            values, vectors = np.linalg.eigh(S[rows, rows] - F[rows] @ F[rows].T)
            leading = (vectors * np.sqrt(np.maximum(values - 1, 0.05)))[:, ::-1]
            F[rows, columns][:, : len(values)] = leading[:, : structure.rank[group]]
        return point_of(F * deviation, noise)

    @cached_property
    def _correlations(self) -> Floats:
        """Those of the table with each gap filled by its feature's mean."""
        X = self._data.X[:, : self._n]
        X = X / np.linalg.norm(X, axis=0)
        return X.T @ X

    @cached_property
    def _unexplained(self) -> Floats:
        """Each feature's variance given the others. Too few samples leave it unknown."""
        if len(self._data.X) < self._n:
            return np.full(self._n, 0.5)
        return 1 / np.linalg.inv(self._correlations + NOISE_FLOOR * np.eye(self._n)).diagonal()
