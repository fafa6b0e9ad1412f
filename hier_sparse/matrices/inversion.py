"""The inverse of an MLR matrix, which need be neither symmetric nor definite.

This is the recursion of §5.1 of Parshakova, Hastie and Boyd (2025) with two sides. With A₊ for the
diagonal term and the levels below l,

    (A₊ + B_l C_lᵀ)⁻¹ = A₊⁻¹ - A₊⁻¹B_l P⁻¹ C_lᵀA₊⁻¹,    P = I + C_lᵀ A₊⁻¹ B_l.

It starts from 1/d, so a feature with a tiny d_i is *lifted* first: d_i is raised, and a new factor
at the root, on that feature alone, takes the difference away again.
"""

from dataclasses import replace

import numpy as np

from ..hierarchy import skeleton_of
from ..support.errors import AccuracyWarning, warn
from ..support.memory import check_fits
from ..support.types import Bools, Floats
from ..sweeps.factor_tree import FactorTree
from ..sweeps.products import expand, project
from .algebra import add
from .parts import Parts

_MOST_LIFTED = 256  # each costs a column of the loadings
_TINY = 1e-9  # a d_i below this fraction of its row is lifted at once
_MOST_LOSS = 1e5  # and so is one whose reciprocal exceeds its entry of the inverse by this much
_POOR, _USELESS = 1e-6, 1e-1  # relative residuals
_REMEDY = "For a covariance, use factorize(cov).as_operator(); otherwise an iterative solver."


def invert(a: Parts) -> Parts:
    """The inverse, checked by a product. Its root rank grows by one per lifted feature."""
    size = np.einsum("ic,ic->i", np.abs(a.left), np.abs(a.right)) + np.abs(a.diagonal)
    size[size == 0] = 1.0
    fraction = np.abs(a.diagonal) / size
    lifted = _affordable(fraction < _TINY)
    with np.errstate(all="ignore"):
        inverse = _by_levels(_lift(a, lifted, size))
        cancelled = np.abs(inverse.diagonal) > _MOST_LOSS * np.abs(inverse.whole_diagonal())
        cancelled &= (fraction < 1 / _MOST_LOSS) & ~lifted
        if cancelled.any() and _affordable(lifted | cancelled).any():
            inverse = _by_levels(_lift(a, lifted | cancelled, size))
            cancelled[:] = False
        residual = _residual(a, inverse, np.sqrt(size))
    if residual <= _POOR and not cancelled.any():
        return inverse
    feature = a.features.describe(a.structure.layout.order[fraction.argmin()])
    cause = (
        "the matrix or its part below some level is singular or nearly so, or too many diagonal "
        f"terms are tiny (the least is {a.diagonal[fraction.argmin()]:g}, at {feature}). {_REMEDY}"
    )
    if not residual < _USELESS:
        raise np.linalg.LinAlgError(f"no inverse was found: {cause}")
    warn(f"the inverse has a relative residual of {residual:.0e}: {cause}", AccuracyWarning)
    return inverse


def _affordable(chosen: Bools) -> Bools:
    """The chosen rows, or none if they are too many to lift."""
    return chosen & (np.count_nonzero(chosen) <= _MOST_LIFTED)


def _lift(a: Parts, chosen: Bools, size: Floats) -> Parts:
    """The same matrix, with `size` added to the diagonal term of the chosen rows."""
    rows = np.flatnonzero(chosen)
    if not len(rows):
        return a
    check_fits(64 * len(size) * (a.left.shape[1] + len(rows)), "The inverse", _REMEDY)
    structure = skeleton_of(a.hierarchy).structure([len(rows)] + [0] * (a.hierarchy.n_levels - 1))
    spikes = np.zeros((len(size), len(rows)))
    spikes[rows, np.arange(len(rows))] = np.sqrt(size[rows])
    return add(a, Parts(a.hierarchy, structure, -spikes, spikes, size * chosen))


def _residual(a: Parts, inverse: Parts, scale: Floats) -> float:
    """‖b - A A⁻¹b‖ / ‖b‖ for a random b, with the features on a common scale."""
    scale = scale[a.structure.layout.row, None]
    b = np.random.default_rng(0).standard_normal(scale.shape)
    return float(np.linalg.norm(a.times(inverse.times(scale * b)) / scale - b) / np.linalg.norm(b))


def _by_levels(a: Parts) -> Parts:
    """The recursion. Columns not yet reached hold A₊⁻¹B and A₊⁻ᵀC; the others, the result."""
    weights = 1.0 / a.diagonal
    X, Y = a.left * weights[:, None], a.right * weights[:, None]
    for _, rows, own, tree in a.structure.bands():
        groups, first, stop = _Blocks(tree), own.start, own.stop
        B, C = a.left[rows, own], a.right[rows, own]
        CX, BY = groups.inner(C, X[rows, :stop]), groups.inner(B, Y[rows, :stop])
        sizes = [groups.inner(M**2, np.abs(weights)[rows, None]) for M in (B, C)]
        U, V = _split_inverse(np.eye(stop - first) + CX[:, :, first:], *sizes)
        left, right = groups.times(X[rows, own], -U), groups.times(Y[rows, own], V)
        X[rows, :first] += groups.times(left, V.swapaxes(1, 2) @ CX[:, :, :first])
        Y[rows, :first] -= groups.times(right, U.swapaxes(1, 2) @ BY[:, :, :first])
        X[rows, own], Y[rows, own] = left, right
    return replace(a, left=X, right=Y, diagonal=weights)


def _split_inverse(P: Floats, left_size: Floats, right_size: Floats) -> tuple[Floats, Floats]:
    """U and V with P⁻¹ = UVᵀ for each block. Multiplying them out would square its condition.

    A column of B can be scaled against that of C at will, so the two are balanced first.
    """
    balance = np.where((left_size > 0) & (right_size > 0), left_size / right_size, 1.0) ** 0.25
    Q, R = np.linalg.qr(balance * P / balance.swapaxes(1, 2))
    singular = (np.diagonal(R, axis1=1, axis2=2) == 0).any(axis=1)
    R[singular] = np.nan  # which the check of the result reports
    return np.linalg.inv(R) / balance, balance * Q


class _Blocks:
    """Products with the block diagonal matrices of one `Band`, for all of its groups at once."""

    def __init__(self, tree: FactorTree) -> None:
        self._tree, self._rows = tree, np.arange(tree.run_start[-1])
        self._ones = np.ones(len(self._rows))

    def inner(self, loadings: Floats, X: Floats) -> Floats:
        """loadingsᵀ X within each group: an array of groups × rank × columns."""
        loadings, X = np.ascontiguousarray(loadings), np.ascontiguousarray(X)
        product = project(self._tree, loadings, self._ones, X, self._rows)
        return product.reshape(-1, self._tree.width, X.shape[1])

    def times(self, loadings: Floats, blocks: Floats) -> Floats:
        """Each group's rows of `loadings` times its own block."""
        Z = np.ascontiguousarray(blocks).reshape(self._tree.n_factors, blocks.shape[2])
        return expand(self._tree, np.ascontiguousarray(loadings), Z, self._ones, self._rows)
