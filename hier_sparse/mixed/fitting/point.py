"""What linear and generalized models share at one value of their parameters.

The standardized effects of a term have the covariance T = ΛΛᵀ, in units of the noise's if there
is any. Both kinds of model factor A = I + ΛᵀZᵀWZΛ, which stays definite when T is singular, and
have V = W⁻¹ + ZTZᵀ.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from ...compiled.jit import kernel
from ...support.types import Floats, Ints
from .gram_kernels import multiply, transform
from .model import Model
from .small_matrices import eigen, product, sandwich, transposed
from .solvers.interface import SystemFactor

# A zero standard deviation is evaluated as this one. It moves no digit of the criterion, and lets
# us divide by Λ, which gives the gradient in T even on the boundary.
_TINY_SD = 1e-12
_SMALL_SD = 1e-2  # With a smaller standard deviation, 1 − (A⁻¹)ᵢᵢ would cancel.
NO_FREE = np.zeros(0)


class Derivatives(NamedTuple):
    """The gradient in T and in the free parameters, and the parts that the curvature is made of.

    `scores` is the column ZᵀV⁻¹(y − Xβ)/σ. For each term, `observed` is its sum of squares over
    the levels j, and `precision` is Σⱼ (ZᵀV⁻¹Z)ⱼⱼ; `expected` is that less, for REML, the fixed
    effects' part. A linear model's gradient is `expected − observed`: Bates's (11) or (12).
    """

    gradient: Floats
    precision: Floats
    expected: Floats
    observed: Floats
    scores: Floats
    free: Floats = NO_FREE


class Point(ABC):
    """A criterion at T = root rootᵀ and at the `free` parameters, which no bound constrains.

    The free parameters are a generalized model's β and log shape. `axes` is the root made of T's
    principal axes, whose standard deviations are `lengths`; so a tiny one scales only its own row
    and column of A. `value` omits the `constant`.
    """

    value: float
    constant: float
    factor: SystemFactor
    products: Floats  # the entries of ZᵀWZ
    entries: Floats  # those of A − I
    memory: int  # how many earlier gradients may correct the curvature

    def __init__(self, model: Model, root: Floats, free: Floats = NO_FREE) -> None:
        self.model, self.root, self.free = model, root, free
        self.lengths, self.axes, self.Lambda, self.Lambda_T, self.Lambda_inverse_T = _axes(root)

    @abstractmethod
    def moved(self, root: Floats, free: Floats) -> Self:
        """The same criterion elsewhere. Raises LinAlgError if it cannot be evaluated there."""

    @property
    @abstractmethod
    def derivatives(self) -> Derivatives: ...

    @abstractmethod
    def absorbed(self) -> Floats:
        """A⁻¹ΛᵀZᵀWX: how the spherical modes make up for a change in β."""

    def free_information(self) -> Floats:
        """An approximation to the Hessian in the free parameters."""
        return np.zeros((0, 0))

    def information(self, vectors: Floats) -> Floats:
        """The products under V⁻¹ of the columns of Z vectors, as ZᵀV⁻¹ = Λ⁻ᵀA⁻¹ΛᵀZᵀW."""
        gram = self.model.gram
        right = multiply(*gram.indices, self.products, gram.layout, vectors)
        solved = self.factor.solve(transform(gram.layout, self.Lambda_T, right))
        return vectors.T.dot(transform(gram.layout, self.Lambda_inverse_T, solved))

    def precision(self, inverse: Floats) -> Floats:
        """Σⱼ (ZᵀV⁻¹Z)ⱼⱼ for each term, given A⁻¹ at the entries."""
        model, gram = self.model, self.model.gram
        parts = self.entries, inverse, self.lengths, self.Lambda_inverse_T
        return _precision(gram.layout, gram.crossings, model.term, *parts)


@kernel
def _axes(root: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """With root rootᵀ = US²Uᵀ: S's diagonal, US, and Λ, Λᵀ and Λ⁻ᵀ for Λ = U max(S, tiny)."""
    U = eigen(product(root, transposed(root)))[1]
    turned, lengths = product(transposed(U), root), np.zeros(len(U))
    axes, Lambda, inverse = np.zeros(U.shape), np.zeros(U.shape), np.zeros(U.shape)
    for j in range(len(U)):
        for i in range(len(U)):
            lengths[j] += turned[j, i] ** 2
        lengths[j] = np.sqrt(lengths[j])
        for i in range(len(U)):
            axes[i, j] = U[i, j] * lengths[j]
            Lambda[i, j] = U[i, j] * max(lengths[j], _TINY_SD)
            inverse[i, j] = U[i, j] / max(lengths[j], _TINY_SD)
    return lengths, axes, Lambda, transposed(Lambda), inverse


@kernel
def _precision(
    layout: Ints,
    crossings: Ints,
    term: Ints,
    entries: Floats,
    inverse: Floats,
    lengths: Floats,
    Lambda_inverse_T: Floats,
) -> Floats:
    """From ΛᵀZᵀV⁻¹ZΛ = I − A⁻¹. Along a short axis, the diagonal is that of (A − I)A⁻¹."""
    sums = np.zeros((len(term), len(term)))
    for c in range(len(crossings)):
        k, l, first, count = crossings[c, 0], crossings[c, 1], crossings[c, 2], crossings[c, 3]  # noqa: E741
        q, r = layout[k, 2], layout[l, 2]
        for entry in range(q * r):
            a, b = layout[k, 3] + entry // r, layout[l, 3] + entry % r
            own = range(first + entry, first + count * q * r, q * r)
            if term[a] == term[b] and (a != b or lengths[a] >= _SMALL_SD):
                for e in own:
                    sums[a, b] += (a == b) - inverse[e]
            if min(lengths[a], lengths[b]) < _SMALL_SD:
                total = 0.0
                for e in own:
                    total += entries[e] * inverse[e]
                sums[a, a] += total * (lengths[a] < _SMALL_SD)
                sums[b, b] += total * (lengths[b] < _SMALL_SD and k != l)
    return sandwich(Lambda_inverse_T, sums)
