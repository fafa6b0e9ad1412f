"""The methods in a fixed order. Each is made from an `Analysis`, then called with A's values."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from ..support.types import Floats
from .analysis import Analysis
from .cholmod import Cholmod
from .left_looking import LeftLooking
from .multifrontal import multifrontal
from .panels import Panels
from .pivots import Pivots
from .up_looking import UpLooking

_SUPERNODAL_FLOPS_PER_ENTRY = 40  # CHOLMOD's own switch


class Factor(Protocol):
    """A + diag(pivots.shift) = L D Lᵀ, in the order of the analysis."""

    pivots: Pivots

    @property
    def solve(self) -> Callable[[Floats], Floats]:
        """The solution for C-contiguous right-hand sides, which it may overwrite."""

    @property
    def lower(self) -> Callable[[], sparse.csc_array]:
        """The unit lower triangle, which the caller must not change."""


Method = Callable[[Floats, Pivots], Factor]


def _multifrontal(analysis: Analysis, definite: bool) -> Method:
    analysis.tree.tasks  # noqa: B018 (this belongs to the symbolic phase)
    return partial(multifrontal, analysis)


def _cholmod(analysis: Analysis, definite: bool) -> Method:
    analysis.check_fits(16.0 * analysis.nnz)
    is_dense = analysis.symbolic.flops > _SUPERNODAL_FLOPS_PER_ENTRY * analysis.nnz
    cholmod = Cholmod(
        analysis.lower(np.ones(len(analysis.source))), "natural", definite and is_dense
    )
    return partial(_with_replaced_pivots, cholmod, analysis)


def _with_replaced_pivots(
    cholmod: Cholmod, analysis: Analysis, values: Floats, pivots: Pivots
) -> Factor:
    """CHOLMOD neither replaces nor names a small pivot, so the multifrontal method finds those."""
    analysis.check_fits(16.0 * analysis.nnz)
    with suppress(np.linalg.LinAlgError):
        factor = cholmod(values, pivots)
        if not len(pivots.floor) or np.all(np.abs(factor.pivots.values) > np.abs(pivots.floor)):
            return factor
    ours = multifrontal(analysis, values, pivots)
    if not len(pivots.floor) and not pivots.values.min() > 0:
        return ours  # whose pivots say where the matrix is not definite
    values = values.copy()
    values[analysis.indptr[:-1]] += pivots.shift if len(pivots.floor) else 0.0
    with suppress(np.linalg.LinAlgError):  # its own rounding can still leave a pivot of 0
        return cholmod(values, pivots)
    return ours


METHODS: dict[str, Callable[[Analysis, bool], Method]] = {
    "multifrontal": _multifrontal,
    "up_looking": lambda analysis, definite: UpLooking(analysis),
    "left_looking": lambda analysis, definite: LeftLooking(analysis),
    "cholmod": _cholmod,
}


def as_panels(analysis: Analysis, factor: Factor) -> Panels:
    """Any method's factor by supernodes, for the selected inverse and the triangular solves."""
    if isinstance(factor, Panels):
        return factor
    return _copied(analysis, factor, np.sqrt(np.abs(factor.pivots.values)))


def in_given_order(analysis: Analysis, factor: Factor) -> sparse.csc_array:
    """A new L, in the order `perm`. L stores its whole pattern."""
    if not isinstance(factor, Panels):  # with a unit diagonal, the detour changes no bit
        factor = _copied(analysis, factor, np.ones(analysis.n))
    return factor.lower_in(analysis.perm)


def _copied(analysis: Analysis, factor: Factor, roots: Floats) -> Panels:
    analysis.check_fits(8.0 * analysis.fronts.panel_start[-1] + 12.0 * analysis.nnz)
    return Panels.of(analysis, factor.lower(), factor.pivots, roots)
