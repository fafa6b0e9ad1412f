"""One pattern, ordered and analysed, and the matrices that have it."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ...inputs.arrays import as_floats, is_vector
from ...inputs.sparse import Compressed, Triangle, as_compressed
from ...inputs.types import Sparse
from ...sparse.analysis import Analysis
from ...sparse.entries import Entries, with_completed_pattern, with_pattern
from ...sparse.matrix import SymmetricMatrix
from ...support.types import Floats, Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.orderings.saddle import postpone_zeros


class Reader:
    """The `analysis` of a caller's matrix, and where that matrix stores its entries."""

    def __init__(
        self, A: Sparse, ordering: Ordering, triangle: Triangle = None, postpones: bool = False,
        block: int = 1,
    ) -> None:  # fmt: skip
        first = given = as_compressed(A, triangle)
        if not (stored := with_pattern(given)):
            given = given.canonical()
            stored = with_pattern(given) or with_completed_pattern(given, triangle)
        pattern = stored.pattern
        self.analysis = Analysis(
            pattern, _ordered(stored.matrix, pattern, ordering, postpones), block
        )
        self._entries, self.triangle = Entries.analysed(stored, triangle, self.analysis), triangle
        self._format, self._scattered = A.format, None  # where `.data` is, if it is not canonical
        if A.format == "coo":
            self._scattered = np.array(A.coords)
        elif given is not first and not np.array_equal(first.indices, given.indices):
            self._scattered = np.array(first.coordinates())

    def read(self, A: Sparse, triangle: Triangle = None) -> tuple[SymmetricMatrix, Entries]:
        """A matrix with this pattern or part of it. The structure that was analysed is quickest."""
        stored, entries = self.located(A, triangle)
        values = np.empty(len(entries.source))
        entries.read(stored.data, stored.rounding, self.analysis, values)
        return SymmetricMatrix(self.analysis, values), entries

    def located(self, A: Sparse, triangle: Triangle) -> tuple[Compressed, Entries]:
        """Its arrays, and where they have each entry."""
        triangle, entries, n = triangle or self.triangle, self._entries, self.analysis.n
        stored = as_compressed(A, triangle)
        if A.shape[0] != n:
            raise ValueError(f"this plan is for {n:,} rows, not {A.shape[0]:,}: call analyze again")
        if not entries.fits(stored, triangle):
            stored = stored.canonical()
            if not entries.fits(stored, triangle):
                entries = Entries.searched(stored, triangle, self.analysis)
        return stored, entries

    def read_data(self, data: Any, values: Floats) -> None:
        """Fill in the `values` from another `.data` of the analysed matrix, or from a matrix."""
        entries = self._entries
        if type(data) is not np.ndarray and sparse.issparse(data):
            stored, entries = self.located(data, None)
            return entries.read(stored.data, stored.rounding, self.analysis, values)
        if not is_vector(data, count := self._length_of_data):
            data = as_floats(data, "data")
            if data.shape != (count,):
                raise ValueError(
                    f"data has the shape {data.shape}, but the analysed matrix's has {(count,)}"
                )
        if self._scattered is not None:
            data = np.bincount(self._slots, data, len(entries.structure.indices))
        entries.read(data, entries.structure.rounding, self.analysis, values)

    def _coordinates(self) -> Any:
        """The row and the column of each number in the analysed matrix's `.data`."""
        if self._format not in ("csc", "csr", "coo"):
            raise ValueError(
                f"the analysed matrix had the format {self._format.upper()}, whose .data is no "
                "list of its entries: analyze A.tocsc()"
            )
        return self._entries.structure.coordinates() if self._scattered is None else self._scattered

    @cached_property
    def _length_of_data(self) -> int:
        return len(self._coordinates()[0])

    @cached_property
    def _slots(self) -> Any:
        """Where the canonical matrix holds each of those numbers."""
        structure, shape = self._entries.structure, self.analysis.pattern.shape
        key = partial(
            np.ravel_multi_index, dims=shape, order="C" if structure.is_transposed else "F"
        )
        return np.searchsorted(key(structure.coordinates()), key(tuple(self._coordinates())))

    @cached_property
    def places(self) -> Ints:
        """Where the lower triangle of the analysis has each of them."""
        places = self.analysis.locate(*self._coordinates())
        if places.min(initial=0) < 0:
            raise ValueError(
                f"the analysed matrix has entries outside its {self.triangle} triangle whose "
                "mirror images it lacks, so the inverse is not known there"
            )
        return places


def _ordered(
    A: Compressed, pattern: sparse.csc_array, ordering: Ordering, postpones: bool
) -> SymbolicFactor:
    """Only "auto" `postpones` the zeros on the diagonal."""
    name, n = ordering_name(ordering), pattern.shape[0]
    if name != "auto":
        perm = choose_permutation(pattern, range(n), ordering, None, 0)
        return SymbolicFactor(pattern, perm, ordering=name)
    best = least_work(pattern)
    if not postpones:
        return best
    return postpone_zeros(sparse.csc_array((A.data, A.indices, A.indptr), (n, n)), pattern, best)
