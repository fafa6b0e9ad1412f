"""The same ordering, factored and solved by CHOLMOD."""

import numpy as np
from scipy import sparse

from ...support import cholmod
from ...support.memory import check_fits
from ...support.types import Floats, Ints
from ..gram import Gram
from .crossed import CrossedFactor, CrossedSolver

_SUPERNODAL_FLOPS_PER_ENTRY = 40  # CHOLMOD's own switch
_BYTES_PER_ENTRY = 120  # two factors, a copy of one, and the places of its entries


class CholmodSolver:
    """CHOLMOD's analysis of the permuted lower triangle."""

    def __init__(self, gram: Gram) -> None:
        cholmod.require()
        symbolic = gram.symbolic
        check_fits(
            _BYTES_PER_ENTRY * symbolic.nnz,
            f"CHOLMOD's factor of this model, with {symbolic.nnz:,} entries,",
            'solver="builtin" needs less.',
        )
        self.layout = CrossedSolver(gram)
        self._lower = symbolic.matrix_pattern().sorted_indices()
        stored = self.layout.locate(*_coordinates(self._lower))
        self._slots = np.searchsorted(stored, self.layout.places)  # both go column by column
        supernodal = symbolic.flops > _SUPERNODAL_FLOPS_PER_ENTRY * symbolic.nnz
        self._analysis = cholmod.analyze(
            self._matrix(np.zeros(gram.n_entries)), "natural", supernodal
        )

    def _matrix(self, values: Floats) -> sparse.csc_array:
        data = np.zeros(self._lower.nnz)
        data[self._slots] = values
        data[self._lower.indptr[:-1]] += 1.0
        return sparse.csc_array((data, self._lower.indices, self._lower.indptr), self._lower.shape)

    def factorize(self, values: Floats) -> "CholmodFactor":
        return CholmodFactor(self.layout, self._analysis.factorize(self._matrix(values)))


class CholmodFactor:
    """CHOLMOD has no selected inverse, so its L goes through the built-in recurrence."""

    def __init__(self, layout: CrossedSolver, numeric: cholmod.Numeric) -> None:
        self._layout, self._numeric, self._pivots = layout, numeric, numeric.pivots()
        if not np.all(self._pivots > 0):
            raise np.linalg.LinAlgError("Rounding has left a pivot that is not positive.")
        self.logdet = float(np.log(self._pivots).sum())

    def solve(self, b: Floats) -> Floats:
        return self._numeric.solve(b[self._layout.perm])[self._layout.position]

    def inverse(self) -> Floats:
        layout, L = self._layout, self._numeric.lower()
        L.eliminate_zeros()  # supernodes are padded beyond the pattern
        storage = layout.zeros()
        storage[layout.locate(*_coordinates(L))] = L.data
        storage[layout.diagonal[: layout.h]] = self._pivots[: layout.h]
        tail = layout.split(storage)[1]
        tail *= np.sqrt(self._pivots[layout.h :, None])
        return CrossedFactor(layout, storage).inverse()


def _coordinates(matrix: sparse.csc_array) -> tuple[Ints, Ints]:
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    return matrix.indices.astype(np.int64), columns
