"""Satterthwaite's degrees of freedom: those of the χ² that an estimated variance v resembles.

They are 2/Var(log v). With σ profiled out of the criterion, whose Hessian in the other parameters
is H, and g the gradient of log v in these, Var(log v) = 2/ν + 2 gᵀH⁻¹g. This is lmerTest's value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....support.types import Floats
from ...fitting.criterion import LinearPoint
from ...fitting.hessian import STEP, Neighbourhood, positive_inverse

_MIN_CURVATURE = 1e-6  # Central differences cannot tell a smaller one from zero.


@dataclass(frozen=True)
class Uncertainty:
    """An estimated variance or covariance matrix, and how far off it may itself be.

    `changes` has what it gains from each of some independent errors of the variance parameters.
    `dof` is the ν of σ², and infinite in a generalized model.
    """

    value: Floats
    changes: Floats
    dof: float

    @classmethod
    def exact(cls, value: Floats) -> "Uncertainty":
        return cls(value, np.zeros((0, *value.shape)), np.inf)

    def of_rows(self, L: Floats) -> "Uncertainty":
        """From the uncertainty of β's covariance, that of the variance of each row of Lβ."""
        value, changes = (np.sum(L @ C * L, axis=-1) for C in (self.value, self.changes))
        return Uncertainty(value, changes, self.dof)

    @property
    def df(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 / (2 / self.dof + np.sum((self.changes / self.value) ** 2, axis=0))


def satterthwaite(point: LinearPoint, variances: Callable[[LinearPoint], Floats]) -> Uncertainty:
    """The uncertainty of `variances` at a fit's `point`, by central differences."""
    around, H, slopes = Neighbourhood(point), [], []
    for above, below in zip(around.neighbours(STEP), around.neighbours(-STEP), strict=True):
        H.append((around.gradient(above) - around.gradient(below)) / (2 * STEP))
        slopes.append((variances(above) - variances(below)) / (2 * STEP))
    values, vectors = np.linalg.eigh(2 * positive_inverse(np.array(H), _MIN_CURVATURE))
    errors = vectors * np.sqrt(np.maximum(values, 0))
    return Uncertainty(variances(point), np.tensordot(errors.T, slopes, 1), point.criterion.dof)


def fixed_covariance(point: LinearPoint) -> Floats:
    """The covariance of the standardized β."""
    root = point.sigma * point.R_inverse[:-1, :-1]
    return root @ root.T
