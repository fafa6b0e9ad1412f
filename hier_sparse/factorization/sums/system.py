"""The expanded matrix of Σ + S in one order of elimination, and the orders that delay features.

A feature that is eliminated before its factors has only D + S for its pivot. If that is tiny, zero
or negative, the feature is *delayed*: it waits until a group's factors have added their share.
"""

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...matrices.parts import Parts
from ...matrices.sparse_forms import expanded_matrix
from ...sparse.analysis import Analysis
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import METHODS, Factor
from ...sparse.pivots import Pivots
from ...support.types import Floats, Ints

#: A pivot below this share of its variance is replaced, so that later ones still mean something.
FLOOR = 1e-14
_MOST_STEPS = 4  # a feature that has been delayed so often waits for all of its factors


def numbered(structure: Structure, S: Analysis) -> sparse.csc_array:
    """The expanded matrix, with each entry's place among: -1, the loadings, and S's triangle."""
    n, width = S.n, structure.tree.width
    loadings = 1 + np.arange(n * width, dtype=np.float64).reshape(n, width)
    places = (1 + loadings.size + np.arange(len(S.indices))).astype(np.float64)
    E = expanded_matrix(structure, loadings, np.zeros(n), SymmetricMatrix(S, places).whole(places))
    E.data.clip(min=0, out=E.data)
    return E


class System:
    """An `analysis` of a `numbered` matrix, and where it puts the `features` and the `factors`."""

    def __init__(
        self,
        name: str,
        structure: Structure,
        E: sparse.csc_array,
        analysis: Analysis,
        step: int = 0,
    ) -> None:
        self._name, self._structure, self._E, self._step = name, structure, E, step
        self.analysis, self._method = analysis, METHODS[name](analysis, False)
        self._places = E.data[analysis.source].astype(np.int64)
        self.features = analysis.position[: len(structure.in_place)]
        self.factors = analysis.position[structure.e_index]

    def factor(self, parts: Parts, S: SymmetricMatrix, variances: Floats) -> Factor:
        """The numeric phase."""
        values = np.concatenate([[-1.0], parts.left.ravel(), S.values]).take(self._places)
        values[self.analysis.indptr[self.features]] += parts.unsorted(parts.diagonal)
        floor = np.full(self.analysis.n, -FLOOR)
        floor[self.features] = FLOOR * variances
        return self._method(values, Pivots.new(len(floor), floor, 1 / FLOOR))

    def delayed(self, weak: Ints) -> "System | None":
        """These features moved behind the next group on their paths, or else behind all factors.

        None if they are there already.
        """
        structure, tree = self._structure, self._structure.tree
        turn = np.argsort(self.analysis.perm).astype(np.float64)  # of each row
        factors = turn[structure.e_index]
        last = factors.max(initial=-1)
        if not len(weak := weak[turn[weak] < last]):
            return None
        group_end = np.full(len(structure.rank), -1.0)
        np.maximum.at(group_end, structure.group, factors)
        paths = tree.paths(tree.last_factor()[structure.layout.row[weak]])
        ends = np.append(group_end[structure.group], -1)[paths]
        is_ahead = (ends > turn[weak, None]) & (self._step < _MOST_STEPS)
        turn[weak] = ends.min(axis=1, where=is_ahead, initial=last) + 0.5
        analysis = Analysis(self.analysis.pattern, np.argsort(turn, kind="stable"))
        return System(self._name, structure, self._E, analysis, self._step + 1)
