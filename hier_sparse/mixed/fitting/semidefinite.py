"""The cone of positive semidefinite matrices, and quadratic programs over it.

A symmetric matrix with a block for each term is written as a vector of the same length: `pairs`
has the row and column of each coordinate, and those off the diagonal count √2 times.
"""

from itertools import combinations_with_replacement

import numpy as np

from ...compiled.jit import kernel
from ...support.types import Floats, Ints
from .small_matrices import RELATIVE_ZERO, dot, eigen, product, square_root, transposed

_MAX_ADMM_STEPS = 500
_ADMM_TOLERANCE = 1e-3  # ADMM stops at this error, relative to the length of the step.
_ROOT_2 = 2**0.5


def pairs_of(term: Ints) -> Ints:
    """The entries on and above the diagonal that join two effects of one term, by rows."""
    pairs = combinations_with_replacement(enumerate(term.tolist()), 2)
    return np.array([(i, j) for (i, first), (j, second) in pairs if first == second])


@kernel
def as_vector(pairs: Ints, M: Floats) -> Floats:
    x = np.zeros(len(pairs))
    for a in range(len(pairs)):
        i, j = pairs[a, 0], pairs[a, 1]
        x[a] = M[i, i] if i == j else (M[i, j] + M[j, i]) / _ROOT_2
    return x


@kernel
def as_matrix(pairs: Ints, x: Floats) -> Floats:
    M = np.zeros((pairs[-1, 0] + 1, pairs[-1, 0] + 1))
    for a in range(len(pairs)):
        i, j = pairs[a, 0], pairs[a, 1]
        M[i, j] = M[j, i] = x[a] if i == j else x[a] / _ROOT_2
    return M


@kernel
def project(pairs: Ints, term: Ints, x: Floats) -> Floats:
    """The nearest point of the cone.

    >>> term = np.array([0, 1, 1])
    >>> project(pairs_of(term), term, np.array([-1.0, 4.0, 0.0, -2.0]))
    array([0., 4., 0., 0.])
    """
    root = square_root(as_matrix(pairs, x), term)
    return as_vector(pairs, product(root, transposed(root)))


def best_step(
    pairs: Ints, term: Ints, x: Floats, gradient: Floats, curvatures: Floats, axes: Floats
) -> tuple[Floats, float]:
    """The d that minimizes gradient·d + dᵀHd/2 with x + d in the cone, and minus that minimum.

    H is given by its positive eigenvalues and its vectors. If Newton's step leaves the cone, ADMM
    alternates between the quadratic and the projection. It starts with the multiplier that is right
    for d = 0, so errors shrink with the step.
    """
    step, decrease, is_inside = _newton(pairs, x, gradient, curvatures, axes)
    if is_inside:
        return step, decrease
    if len(x) == 1:
        step = -x
    else:
        values = curvatures.tolist()
        penalty = (max(min(values), 1e-4 * max(values)) * max(values)) ** 0.5
        damping, pull = penalty / (curvatures + penalty), gradient / penalty
        step = project(pairs, term, x - pull) - x
        _admm(pairs, term, x, pull, damping, axes, step, -pull - step)
    return step, -dot(gradient, step) - dot(_apply(axes, curvatures, step), step) / 2


@kernel
def _newton(
    pairs: Ints, x: Floats, gradient: Floats, curvatures: Floats, axes: Floats
) -> tuple[Floats, float, bool]:
    work = np.zeros(len(x))
    for a in range(len(x)):
        work[a] = -1 / curvatures[a]
    step, is_inside = _apply(axes, work, gradient), True
    for a in range(len(x)):
        work[a] = x[a] + step[a]
    for value in eigen(as_matrix(pairs, work))[0]:
        is_inside &= value >= 0
    return step, -dot(gradient, step) / 2, is_inside


@kernel
def _admm(
    pairs: Ints,
    term: Ints,
    x: Floats,
    pull: Floats,
    damping: Floats,
    axes: Floats,
    step: Floats,
    multiplier: Floats,
) -> None:
    """ADMM's iterations, which change `step` and `multiplier` in place."""
    work, noise = np.zeros(len(x)), 10 * RELATIVE_ZERO * np.sqrt(dot(x, x))
    for _ in range(_MAX_ADMM_STEPS):
        for a in range(len(x)):
            work[a] = step[a] - multiplier[a] - pull[a]
        free = _apply(axes, damping, work)
        for a in range(len(x)):
            work[a] = x[a] + free[a] + multiplier[a]
        nearest, gap, change = project(pairs, term, work), 0.0, 0.0
        for a in range(len(x)):
            new = nearest[a] - x[a]
            gap, change = gap + (free[a] - new) ** 2, change + (new - step[a]) ** 2
            step[a], multiplier[a] = new, multiplier[a] + free[a] - new
        if np.sqrt(gap) + np.sqrt(change) <= _ADMM_TOLERANCE * np.sqrt(dot(step, step)) + noise:
            break


@kernel
def _apply(axes: Floats, values: Floats, x: Floats) -> Floats:
    """axes diag(values) axesᵀ x."""
    along, result = np.zeros(len(x)), np.zeros(len(x))
    for i in range(len(x)):
        for k in range(len(x)):
            along[k] += axes[i, k] * x[i]
    for i in range(len(x)):
        for k in range(len(x)):
            result[i] += axes[i, k] * values[k] * along[k]
    return result
