"""The gradient of log det Σ, which is 2Σ⁻¹F on the pattern of F and the diagonal of Σ⁻¹."""

import numpy as np

from ...hierarchy import Structure
from ...matrices.parts import Parts
from ...support.types import Floats
from ...sweeps import walks


def by_walks(parts: Parts, scale: float) -> tuple[Floats, Floats]:
    """scale Σ⁻¹F, packed, and the diagonal of Σ⁻¹, with no division by the noise."""
    walk, F = walks.Walk.of(parts.structure.tree), parts.left
    V, U, (pivots, diagonal) = np.zeros(F.shape), np.zeros(F.shape), np.empty((2, len(F)))
    walks.factor(walk, F, parts.diagonal, V, pivots)
    root = np.sqrt(pivots)
    walks.inverse_diagonal(walk, F, V, root, diagonal, U)
    walks.solved_loadings(walk, V, root, U)
    U *= scale
    return parts.unsorted(U), parts.unsorted(diagonal)


def by_level(structure: Structure, packed: Floats) -> Floats:
    """`Structure.by_level` for rows that are in the caller's order."""
    if structure.is_even:
        return packed
    return structure.by_level(packed[structure.layout.order])[structure.layout.row]
