"""Newton's step: a quadratic model of the criterion, minimized over semidefinite matrices."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...compiled.jit import kernel
from ...support.types import Floats, Ints
from .gram_kernels import transform
from .point import NO_FREE, Derivatives, Point
from .semidefinite import as_matrix, as_vector, best_step
from .small_matrices import dot, eigen, half_powers, product, sandwich, square_root, transposed

_MIN_CURVATURE = 1e-8  # A direction that the data determine well has a curvature near 1.
_SAMPLING_ERROR = 0.3  # An estimated curvature is at least this, over the number of levels.
_BFGS_RADIUS = 0.3  # The Hessian counts as constant over this relative change in T.
_MAX_JACOBI_ORDER = 8  # Larger eigenvalue problems go to LAPACK.


class PastPoint(NamedTuple):
    """An earlier point, kept for BFGS updates without its large factor."""

    root: Floats
    free: Floats
    derivatives: Derivatives


class QuadraticModel:
    """The model in coordinates where the Fisher information is near I: C T C, then the free ones.

    `step` minimizes it over semidefinite T, and predicts that the criterion drops by `decrease`.
    """

    def __init__(self, point: Point, iterates: Sequence[PastPoint]) -> None:
        model, derivatives = point.model, point.derivatives
        self._point, self._pairs, self._term = point, model.pairs, model.term
        self._C, self._C_inverse, sizes = _scales(
            model.pairs, model.term, model.levels, derivatives.precision
        )
        if len(point.free):
            values, vectors = _eigen(point.free_information())
            roots = np.sqrt(np.maximum(values, 1e-14 * values.max() + 1e-100))
            self._F, self._F_inverse = (vectors * roots).T, vectors / roots
        self._x, gradient = self._coordinates(point)
        H = self._information(sizes)
        for (x0, g0), (x1, g1) in pairwise(
            [*map(self._coordinates, iterates), (self._x, gradient)]
        ):
            _bfgs_update(H, sizes, self._x, x0, x1, g0, g1)
        self.step, self.decrease = self._best_step(gradient, H)

    def _coordinates(self, at: Point | PastPoint) -> tuple[Floats, Floats]:
        """The position of `at` in these coordinates, and the gradient there."""
        x, gradient = _coordinates(
            self._pairs, self._C, self._C_inverse, at.root, at.derivatives.gradient
        )
        if len(at.free):
            x = np.concatenate([x, self._F @ at.free])
            gradient = np.concatenate([gradient, at.derivatives.free @ self._F_inverse])
        return x, gradient

    def _information(self, sizes: Floats) -> Floats:
        """The average information, with no eigenvalue below its own sampling error."""
        point, derivatives = self._point, self._point.derivatives
        parts = self._C_inverse, derivatives.expected, derivatives.observed, derivatives.scores
        vectors = _directions(point.model.gram.layout, self._pairs, self._term, sizes, *parts)
        return _floored(*_eigen(point.information(vectors)), sizes, len(point.free))

    def _best_step(self, gradient: Floats, H: Floats) -> tuple[Floats, float]:
        """The free parameters are eliminated, which leaves a quadratic program over the cone."""
        k, x, solved = len(self._pairs), self._x, None
        if len(x) > k:
            solved = np.linalg.solve(H[k:, k:], np.column_stack([H[k:, :k], gradient[k:]]))
            reduced, gain = H[:k, k:] @ solved, gradient[k:] @ solved[:, k] / 2
            x, gradient, H = x[:k], gradient[:k] - reduced[:, k], H[:k, :k] - reduced[:, :k]
        values, axes = _eigen(H)
        step, decrease = best_step(
            self._pairs, self._term, x, gradient, np.maximum(values, _MIN_CURVATURE), axes
        )
        if solved is None:
            return step, decrease
        return np.concatenate([step, -solved[:, :k] @ step - solved[:, k]]), decrease + float(gain)

    def along(self, length: float) -> tuple[Floats, Floats]:
        """The root and the free parameters after `length` times the step."""
        root = _root(self._pairs, self._term, self._C_inverse, self._x, length, self.step)
        if not len(free := self._point.free):
            return root, NO_FREE
        return root, free + length * self._F_inverse @ self.step[len(self._pairs) :]


def _eigen(H: Floats) -> tuple[Floats, Floats]:
    if len(H) <= _MAX_JACOBI_ORDER:
        return eigen(H)
    values, vectors, _ = linalg.lapack.dsyevd((H + H.T) / 2)
    return values, np.ascontiguousarray(vectors)


@kernel
def _scales(
    pairs: Ints, term: Ints, levels: Floats, precision: Floats
) -> tuple[Floats, Floats, Floats]:
    """C, its inverse, and for each coordinate the square root of its number of levels."""
    mean, sizes = np.zeros(precision.shape), np.zeros(len(pairs))
    for a in range(len(pairs)):
        i, j = pairs[a, 0], pairs[a, 1]
        sizes[a] = np.sqrt(levels[i])
        mean[i, j] = mean[j, i] = precision[i, j] / sizes[a]
    C, C_inverse = half_powers(mean, term, 0.0)
    return C, C_inverse, sizes


@kernel
def _coordinates(
    pairs: Ints, C: Floats, C_inverse: Floats, root: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    half = product(C, root)
    x = as_vector(pairs, product(half, transposed(half)))
    return x, as_vector(pairs, sandwich(C_inverse, gradient))


@kernel
def _root(
    pairs: Ints, term: Ints, C_inverse: Floats, x: Floats, length: float, step: Floats
) -> Floats:
    """A root of T at x + length · step."""
    moved = np.zeros(len(pairs))
    for a in range(len(pairs)):
        moved[a] = x[a] + length * step[a]
    return product(C_inverse, square_root(as_matrix(pairs, moved), term))


@kernel
def _directions(
    layout: Ints,
    pairs: Ints,
    term: Ints,
    sizes: Floats,
    C_inverse: Floats,
    expected: Floats,
    observed: Floats,
    scores: Floats,
) -> Floats:
    """For each coordinate, the change of T along it, times its size, times rescaled scores.

    The average information replaces the Fisher information's traces by quadratic forms in these.
    Giving the scores the sum of squares that the model expects makes it good far from the optimum.
    """
    wanted = half_powers(sandwich(C_inverse, expected), term, _MIN_CURVATURE)[0]
    whitening = half_powers(sandwich(C_inverse, observed), term, _MIN_CURVATURE**2)[1]
    white = transform(layout, product(product(wanted, whitening), C_inverse), scores)
    vectors, k = np.zeros((len(scores), len(pairs))), 0
    for a in range(len(pairs)):
        i, j = pairs[a, 0], pairs[a, 1]
        k += i >= layout[k, 3] + layout[k, 2]
        first, m, q, at = layout[k, 0], layout[k, 1], layout[k, 2], layout[k, 3]
        weight = sizes[a] * (0.5 if i == j else 0.5**0.5)
        for b in range(q):
            left, right = weight * C_inverse[at + b, i], weight * C_inverse[at + b, j]
            for row in range(first, first + m * q, q):
                vectors[row + b, a] = left * white[row + j - at, 0] + right * white[row + i - at, 0]
    return vectors


@kernel
def _floored(values: Floats, vectors: Floats, sizes: Floats, n_free: int) -> Floats:
    """The Hessian from the eigenvalues of the directions' products. The free parameters' is I."""
    k = len(sizes)
    H = np.zeros((k + n_free, k + n_free))
    for i in range(k, k + n_free):
        H[i, i] = 1.0
    for i in range(k):
        for j in range(k):
            for c in range(k):
                H[i, j] += vectors[i, c] * max(values[c], _SAMPLING_ERROR) * vectors[j, c]
            H[i, j] /= sizes[i] * sizes[j]
    return H


@kernel
def _bfgs_update(
    H: Floats, sizes: Floats, x: Floats, x0: Floats, x1: Floats, g0: Floats, g1: Floats
) -> None:
    """Make H agree with the gradients g0 at x0 and g1 at x1, if both points are near x."""
    for a in range(len(sizes)):
        if not max(abs(x0[a] - x[a]), abs(x1[a] - x[a])) < _BFGS_RADIUS * sizes[a]:
            return
    s, y, Hs = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for i in range(len(x)):
        s[i], y[i] = x1[i] - x0[i], g1[i] - g0[i]
    for i in range(len(x)):
        Hs[i] = dot(H[i], s)
    seen, assumed = dot(s, y), dot(s, Hs)
    if seen > 0.05 * assumed > 0:
        for i in range(len(x)):
            for j in range(len(x)):
                H[i, j] += y[i] * y[j] / seen - Hs[i] * Hs[j] / assumed
