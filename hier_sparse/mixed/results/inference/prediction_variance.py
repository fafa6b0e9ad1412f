"""The variance of a prediction's error, from the fixed and the random effects together.

For a row (x, z), with S = ΛA⁻¹Λᵀ, C the covariance of β and x̃ = x − zSZᵀWX, it is x̃Cx̃ᵀ + σ²zSzᵀ:
Henderson's prediction error variance. A group that was not in the fit adds σ²zTzᵀ.
"""

from itertools import combinations_with_replacement

import numpy as np

from ....support.types import Floats, Ints
from ...fitting.gram_kernels import scaled, transform
from ...fitting.model import Model
from ...fitting.point import Point
from ..effects import Selection

_BATCH_ENTRIES = 2**21


class PredictionErrors:
    """Selected rows in a model's standardized terms."""

    def __init__(self, model: Model, rows: Selection) -> None:
        self._X, n = rows.X @ model.fixed_basis.R_inverse, len(rows.X)
        self._known, self._unknown = np.zeros((2, n, len(model.term)))
        self._effects = np.zeros((n, len(model.term)), np.int64)
        for t, (Z, codes) in rows.terms.items():
            place = model.places[t]
            Z = Z @ model.basis.R_inverse[place.rows, place.rows]
            self._known[:, place.rows] = Z * (codes >= 0)[:, None]
            self._unknown[:, place.rows] = Z * (codes < 0)[:, None]
            effects = model.gram.blocks[place.block].effects(np.maximum(codes, 0))
            self._effects[:, place.rows] = effects[:, place.columns]
        self._used = np.flatnonzero(self._known.any(axis=0))

    def variances(self, point: Point, sigma: float, covariance: Floats) -> Floats:
        """Given the `covariance` of the standardized β."""
        X, random = self._X.copy(), np.sum((self._unknown @ point.axes) ** 2, axis=1)
        if len(self._used):
            absorbed = transform(point.model.gram.layout, point.Lambda, point.absorbed())
            posterior = _Posterior(point)
            for a in self._used:
                X -= self._known[:, a, None] * absorbed[self._effects[:, a]]
            for a, b in combinations_with_replacement(self._used, 2):
                weights = self._known[:, a] * self._known[:, b] * (1 + (a != b))
                rows = np.flatnonzero(weights)
                random[rows] += weights[rows] * posterior.at(*self._effects[rows][:, [a, b]].T)
        return np.sum(X @ covariance * X, axis=1) + sigma**2 * random


class _Posterior:
    """Entries of S: from the selected inverse or, for two levels that share no row, by solving."""

    def __init__(self, point: Point) -> None:
        self._point, gram = point, point.model.gram
        keys = gram.indices[0] * gram.size + gram.indices[1]
        order = np.argsort(keys)
        entries = scaled(gram.layout, gram.crossings, point.Lambda_T, point.factor.inverse())
        self._keys, self._entries = keys[order], entries[order]

    def at(self, i: Ints, j: Ints) -> Floats:
        point, gram = self._point, self._point.model.gram
        places = np.searchsorted(self._keys, i * gram.size + j)
        values, absent = self._entries[places], self._keys[places] != i * gram.size + j
        columns, step = np.unique(j[absent]), max(_BATCH_ENTRIES // gram.size, 1)
        for batch in (columns[k : k + step] for k in range(0, len(columns), step)):
            units = np.zeros((gram.size, len(batch)))
            units[batch, np.arange(len(batch))] = 1.0
            solved = point.factor.solve(transform(gram.layout, point.Lambda_T, units))
            rows = np.flatnonzero(absent & np.isin(j, batch))
            solved = transform(gram.layout, point.Lambda, solved)
            values[rows] = solved[i[rows], np.searchsorted(batch, j[rows])]
        return values
