"""From the arrays of a caller's matrix to the values of an analysis's lower triangle."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..inputs.sparse import Compressed, Triangle, check_finite_entries
from ..inputs.symmetry import check_symmetric
from ..support.threads import even_parts, map_threads
from ..support.types import Floats, Ints
from .analysis import Analysis
from .matrix import SymmetricMatrix


def symmetric_pattern(A: Compressed, triangle: Triangle) -> sparse.csc_array:
    """A canonical matrix's entries, their mirror images and the diagonal."""
    n, ones = len(A.indptr) - 1, np.broadcast_to(True, len(A.indices))
    pattern = sparse.csc_array((ones, A.indices, A.indptr), shape=(n, n))
    if triangle is None and _mirrors(A) is not None:
        return pattern
    pattern = pattern.copy()
    pattern.data = _in_triangle(A, triangle)
    return sparse.csc_array(pattern + pattern.T + sparse.eye_array(n, dtype=bool, format="csc"))


def _mirrors(A: Compressed) -> Ints | None:
    """The place of each entry's mirror image, if A stores all those and the diagonal."""
    mirror = np.empty_like(A.indices)
    return mirror if _find_mirrors(A.indptr, A.indices, A.indptr.copy(), mirror) else None


def _in_triangle(A: Compressed, triangle: Triangle) -> np.ndarray:
    """Which entries count. A matrix that has only the other triangle, or only one, is refused."""
    rows, columns = A.coordinates()
    sides = {"upper": rows < columns, "lower": rows > columns}
    held = [side for side, entries in sides.items() if A.data[entries].any()]
    if len(held) == 1 and triangle != held[0]:
        entry = np.flatnonzero(sides[held[0]] & (A.data != 0))
        if triangle or not sides["upper" if held[0] == "lower" else "lower"].any():
            i, j = rows[entry[0]], columns[entry[0]]
            raise ValueError(
                f"the matrix is not symmetric: it has A[{i}, {j}] but not A[{j}, {i}], and only "
                f'its {held[0]} triangle. If that stands for the whole, pass triangle="{held[0]}".'
            )
    return sides[triangle] | (rows == columns) if triangle else np.ones(len(rows), bool)


@dataclass(frozen=True)
class Entries:
    """Where one structure stores each entry of the lower triangle, and its mirror image.

    A place of -1 means that it does not.
    """

    structure: Compressed  #: without its data
    triangle: Triangle
    source: Ints
    mirror: Ints

    @classmethod
    def of(cls, A: Compressed, triangle: Triangle, analysis: Analysis) -> "Entries":
        """For a canonical matrix. If it has just the analysed pattern, nothing is searched."""
        structure, pattern = A._replace(data=A.data[:0].copy()), analysis.pattern
        is_whole = all(map(np.array_equal, A[:2], (pattern.indptr, pattern.indices)))
        if is_whole and triangle is None and (mirror := _mirrors(A)) is not None:
            return cls(structure, triangle, analysis.source, mirror[analysis.source])
        counted = np.flatnonzero(_in_triangle(A, triangle))
        rows, columns = (x[counted] for x in A.coordinates())
        places = analysis.locate(rows, columns)
        if len(extra := np.flatnonzero((places < 0) & (A.data[counted] != 0))):
            raise ValueError(
                f"A[{rows[extra[0]]}, {columns[extra[0]]}] is not in the pattern of this plan, "
                f"which lacks {len(extra):,} of the matrix's entries: call analyze again"
            )
        found = np.full((2, len(analysis.indices) + 1), -1, A.indices.dtype)
        for where, side in zip(found, (rows >= columns, rows <= columns), strict=True):
            chosen = slice(None) if triangle else side
            where[places[chosen]] = counted[chosen]
        return cls(structure, triangle, found[0, :-1], found[1, :-1])

    def fits(self, A: Compressed, triangle: Triangle) -> bool:
        """Whether A has this structure."""
        own = self.structure
        return (
            (triangle, A.is_transposed, len(A.data))
            == (self.triangle, own.is_transposed, len(own.indices))
            and np.array_equal(A.indptr, own.indptr)
            and np.array_equal(A.indices, own.indices)
        )

    def read(self, A: Compressed, analysis: Analysis) -> SymmetricMatrix:
        """The matrix, once it is known to be finite, and symmetric to rounding."""
        values = np.empty(len(self.source))

        def gather(part: slice) -> bool:
            return _gather(A.data, self.source[part], self.mirror[part], A.rounding, values[part])

        parts = even_parts(len(values), 8 * len(values))
        is_symmetric = all(map_threads(gather, parts, uses_blas=False))
        matrix = SymmetricMatrix(analysis, values)
        if not is_symmetric:
            self._check(A, matrix)
        return matrix

    def like(self, values: Floats, matrix: SymmetricMatrix) -> sparse.csc_array:
        """Other values of the lower triangle, as a symmetric matrix with these entries."""
        indptr, indices = self.structure[:2]
        is_stored, is_mirrored = self.source >= 0, self.mirror >= 0
        if self.triangle or not np.array_equal(is_stored, is_mirrored):
            return matrix.whole(values, is_stored | is_mirrored)
        data = np.full(len(indices) + 1, np.nan)
        data[self.source] = data[self.mirror] = values
        if np.isnan(data[:-1]).any():  # zeros that are stored beyond the plan's pattern
            return matrix.whole(values, is_stored)
        return sparse.csc_array(
            (data[:-1], indices.copy(), indptr.copy()), shape=(len(indptr) - 1,) * 2
        )

    def _check(self, A: Compressed, matrix: SymmetricMatrix) -> None:
        """An entry that differs from its mirror image may still be rounding beside its rows."""
        data, n = np.where(_in_triangle(A, self.triangle), A.data, 0.0), matrix.analysis.n
        kind = sparse.csr_array if A.is_transposed else sparse.csc_array
        given = kind((data, A.indices, A.indptr), shape=(n, n))
        check_finite_entries(given, "A")
        remedy = 'Factor (A + A.T) / 2, or let triangle="lower" or "upper" stand for the whole.'
        check_symmetric(given, A.rounding, scale=matrix.row_scale, remedy=lambda i, j: remedy)


@noalloc_kernel
def _find_mirrors(indptr: Ints, indices: Ints, cursor: Ints, mirror: Ints) -> bool:
    """Whether sorted columns are symmetric, with a diagonal. A row meets its columns in turn."""
    on_diagonal = 0
    for j in range(len(indptr) - 1):
        for entry in range(indptr[j], indptr[j + 1]):
            i = indices[entry]
            if cursor[i] == indptr[i + 1] or indices[cursor[i]] != j:
                return False
            mirror[entry] = cursor[i]
            cursor[i] += 1
            on_diagonal += i == j
    return on_diagonal == len(indptr) - 1


@noalloc_kernel
def _gather(data: Floats, source: Ints, mirror: Ints, rounding: float, values: Floats) -> bool:
    """The mean of each entry and its mirror image; and whether all pairs are finite and agree."""
    stored, is_symmetric = pointer_at(data, 0), True
    for k in range(len(values)):
        a = stored[source[k]] if source[k] >= 0 else 0.0
        b = stored[mirror[k]] if mirror[k] >= 0 else 0.0
        values[k] = a - 0.5 * (a - b)
        is_symmetric &= abs(a - b) - rounding * abs(a) <= 0
    return is_symmetric
