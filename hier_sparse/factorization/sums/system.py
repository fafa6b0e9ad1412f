"""The expanded matrix of Σ + S in one order of elimination, and the orders that delay features.

A feature that is eliminated before its factors has only D + S for its pivot. If that is tiny, zero
or negative, the feature is *delayed*: it waits until a group's factors have added their part.
"""

import numpy as np

from ...hierarchy import Structure
from ...matrices.parts import Parts
from ...sparse.analysis import Analysis
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import METHODS, Factor
from ...sparse.pivots import Pivots
from ...support.types import Floats, Ints
from ...symbolic import SymbolicFactor
from ...symbolic.pattern import inverse_permutation

#: A pivot below this fraction of its variance is replaced, so that later ones still mean something.
FLOOR = 1e-14
_MOST_STEPS = 4  # a feature that has been delayed so often waits for all of its factors


class System:
    """An `analysis` of a `numbered` matrix, and where it puts the `features` and the `factors`."""

    def __init__(
        self, name: str, structure: Structure, places: Ints, analysis: Analysis, step: int = 0
    ) -> None:
        self._name, self._structure, self._places, self._step = name, structure, places, step
        self.analysis, self._method = analysis, METHODS[name](analysis, False)
        self._of_F = places[analysis.source].astype(np.int64)
        self._in_S = np.flatnonzero(self._of_F < 0)
        self._of_S = ~self._of_F[self._in_S]
        self.features = analysis.position[structure.layout.row]
        self.factors = analysis.position[len(self.features) :]

    def factor(self, parts: Parts, S: SymmetricMatrix, row_scale: Floats) -> Factor:
        """The numeric phase."""
        analysis, F = self.analysis, parts.left
        values = F.take(self._of_F, mode="clip") if F.size else np.empty(len(self._of_F))
        values[self._in_S] = S.values[self._of_S]
        values[analysis.indptr[analysis.position[: len(F)]]] += parts.diagonal
        values[analysis.indptr[self.factors]] = -1.0
        floor = np.full(analysis.n, -FLOOR)
        floor[self.features] = FLOOR * row_scale
        return self._method(values, Pivots.new(len(floor), floor, 1 / FLOOR))

    def delayed(self, weak: Ints) -> "System | None":
        """These features moved behind the next group on their paths, or else behind all factors.

        None if they are there already.
        """
        if not len(weak):
            return None
        structure, tree = self._structure, self._structure.tree
        weak = structure.layout.row[weak]
        position = inverse_permutation(self.analysis.perm).astype(np.float64)  # of each row
        factors = position[len(self.features) :]
        last = factors.max(initial=-1)
        if not len(weak := weak[position[weak] < last]):
            return None
        group_end = np.full(len(structure.rank), -1.0)
        np.maximum.at(group_end, structure.group, factors)
        paths = tree.paths(tree.last_factor()[weak])
        ends = np.append(group_end[structure.group], -1)[paths]
        is_ahead = (ends > position[weak, None]) & (self._step < _MOST_STEPS)
        position[weak] = ends.min(axis=1, where=is_ahead, initial=last) + 0.5
        pattern = self.analysis.pattern
        analysis = Analysis(pattern, SymbolicFactor(pattern, np.argsort(position, kind="stable")))
        return System(self._name, structure, self._places, analysis, self._step + 1)
