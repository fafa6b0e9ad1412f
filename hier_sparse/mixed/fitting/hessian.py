"""A criterion's Hessian at its minimum, by differences of its exact gradient.

The coordinates are the entries of a lower triangular root, in the basis of T's axes from the
longest. They are smooth on the boundary too, where a zero variance has no influence on the rest.
"""

from collections.abc import Iterator
from typing import Generic

import numpy as np

from ...support.types import Floats
from .optimizer import P

STEP = 1e-4  # The step of a finite difference, in units of about one standard error.


class Neighbourhood(Generic[P]):
    """Coordinates about a point, each in units of about its standard error.

    The root's come first, and then one along each column of `free_axes`.
    """

    def __init__(self, point: P, free_axes: Floats | None = None) -> None:
        model, Q = point.model, len(point.root)
        U = point.Lambda / np.linalg.norm(point.Lambda, axis=0)
        units = np.maximum(np.diag(U.T @ point.derivatives.precision @ U), 1e-100) ** -0.5
        self.point, self._roots = point, np.zeros((len(model.pairs), Q, Q))
        for direction, pair in zip(self._roots, model.pairs, strict=True):
            short, long = sorted(pair, key=lambda i: point.lengths[i])
            direction[:, long] = U[:, short] * units[short]
        self._free = np.zeros((len(point.free), 0)) if free_axes is None else free_axes

    def gradient(self, point: P) -> Floats:
        root = self.point.axes if point is self.point else point.root
        in_root = (
            self._roots.reshape(-1, root.size) @ (2 * point.derivatives.gradient @ root).ravel()
        )
        return np.concatenate([in_root, point.derivatives.free @ self._free])

    def neighbours(self, step: float) -> Iterator[P]:
        """The points at `step` along each coordinate."""
        point = self.point
        yield from (point.moved(point.axes + step * D, point.free) for D in self._roots)
        yield from (point.moved(point.axes, point.free + step * d) for d in self._free.T)


def positive_inverse(H: Floats, least: float) -> Floats:
    """The inverse of H's symmetric part, along the directions whose curvature exceeds `least`."""
    values, vectors = np.linalg.eigh((H + H.T) / 2)
    vectors, values = vectors[:, values > least], values[values > least]
    return (vectors / values) @ vectors.T
