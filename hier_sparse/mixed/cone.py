"""The set of covariance matrices, and quadratic programs over it."""

from functools import cache

import numpy as np

from ..support.types import Floats

_ZERO = 1e-14  # an eigenvalue this small, beside the largest, is rounding
_MOST_SPLITTING_STEPS = 500
_ACCURACY = 1e-3  # of a constrained step, relative to its length


@cache
def symmetric_basis(q: int) -> Floats:
    """An orthonormal basis of the symmetric q×q matrices, each flat in a row."""
    rows, columns = np.triu_indices(q)
    basis = np.zeros((len(rows), q, q))
    weights, each = np.where(rows == columns, 1, np.sqrt(0.5)), np.arange(len(rows))
    basis[each, rows, columns] = basis[each, columns, rows] = weights
    return basis.reshape(len(rows), -1)


def square_root(matrix: Floats) -> Floats:
    """A root of the positive semidefinite matrix nearest to a symmetric one."""
    if len(matrix) == 1:
        return np.sqrt(np.maximum(matrix, 0.0))
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.where(values > _ZERO * abs(values[-1]), values, 0.0))


class Cone:
    """Lists of positive semidefinite matrices of given orders, each list written as one vector.

    >>> cone = Cone([1, 2])
    >>> cone.project(cone.vector([-np.eye(1), np.diag([3.0, -2.0])]))
    array([0., 3., 0., 0.])
    """

    def __init__(self, orders: list[int]) -> None:
        ends = np.cumsum([q * (q + 1) // 2 for q in orders]).tolist()
        self.orders, self.size = orders, ends[-1]
        self.parts = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]

    def vector(self, matrices: list[Floats]) -> Floats:
        return np.concatenate([symmetric_basis(len(M)) @ M.ravel() for M in matrices])

    def matrices(self, x: Floats) -> list[Floats]:
        pairs = zip(self.parts, self.orders, strict=True)
        return [(x[part] @ symmetric_basis(q)).reshape(q, q) for part, q in pairs]

    def project(self, x: Floats) -> Floats:
        """The nearest point of the cone."""
        if self.size == len(self.orders):
            return np.maximum(x, 0.0)
        return self.vector([root @ root.T for root in map(square_root, self.matrices(x))])

    def best_step(self, x: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The d that minimizes gradient·d + dᵀ hessian d / 2 with x + d in the cone.

        If Newton's step leaves the cone, ADMM alternates between the quadratic and the projection.
        It starts with the multiplier that is right for d = 0, so errors shrink with the step.
        """
        curvatures, axes = np.linalg.eigh(hessian)
        step = -axes @ (gradient @ axes / curvatures)
        if all(np.linalg.eigvalsh(M)[0] >= 0 for M in self.matrices(x + step)):
            return step
        penalty = np.sqrt(max(curvatures[0], 1e-4 * curvatures[-1]) * curvatures[-1])
        damped = (axes * (penalty / (curvatures + penalty))) @ axes.T
        pull = gradient / penalty
        step = self.project(x - pull) - x
        multiplier = -pull - step
        noise = 10 * _ZERO * np.linalg.norm(x)
        for _ in range(_MOST_SPLITTING_STEPS):
            free = damped @ (step - multiplier - pull)
            previous, step = step, self.project(x + free + multiplier) - x
            multiplier += free - step
            error = np.linalg.norm(free - step) + np.linalg.norm(step - previous)
            if error <= _ACCURACY * np.linalg.norm(step) + noise:
                break
        return step
