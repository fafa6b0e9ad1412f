"""From the arrays of a caller's matrix to the values of an analysis's lower triangle."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..inputs.sparse import Compressed, Triangle, check_finite_entries
from ..inputs.symmetry import check_symmetric
from ..support.threads import even_parts, map_threads, thread_count
from ..support.types import Floats, Ints
from .analysis import Analysis
from .matrix import SymmetricMatrix


class Stored(NamedTuple):
    """A canonical `matrix`, and its `pattern`: its entries, their mirror images and the diagonal.

    Each entry of the pattern has its `own` place in the matrix, and its `mirror` image's; or -1.
    If the matrix has just this pattern, `own` is None.
    """

    matrix: Compressed
    pattern: sparse.csc_array
    own: Ints | None
    mirror: Ints


def with_pattern(A: Compressed) -> Stored | None:
    """None unless A is canonical already, symmetric in its structure, and has all its diagonal."""
    n, count = len(A.indptr) - 1, len(A.indices)
    index: Any = np.int32 if 2 * count + n < 2**31 else np.int64
    mirror, indptr, indices = np.empty(count, index), *map(np.ascontiguousarray, A[:2])
    if len(A.data) != count or not _find_mirrors(indptr, indices, np.empty(n, index), mirror):
        return None
    A = Compressed(A.indptr.astype(index), A.indices.astype(index), *A[2:])
    ones = np.ndarray(count, bool, b"\1", strides=0)
    return Stored(A, sparse.csc_array((ones, A.indices, A.indptr), (n, n)), None, mirror)


def with_completed_pattern(A: Compressed, triangle: Triangle) -> Stored:
    """For any canonical A. The places pass through SciPy's sum as the parts of complex numbers."""
    n, index = len(A.indptr) - 1, A.indices.dtype
    numbers = np.arange(1.0, len(A.indices) + 1) * _in_triangle(A, triangle)
    N = sparse.csc_array((numbers, A.indices, A.indptr), (n, n))
    total = N + 0.5 * sparse.eye_array(n, format="csc") + 1j * N.T.tocsc()
    own, mirror = (x.astype(index) - 1 for x in (total.data.real, total.data.imag))
    pattern = sparse.csc_array((np.ones(total.nnz, bool), total.indices, total.indptr), (n, n))
    return Stored(A, pattern, own, mirror)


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


class Entries(NamedTuple):
    """Where one structure stores each entry of the lower triangle, and its mirror image.

    A place of -1 means that it does not.
    """

    structure: Compressed  #: without its data
    triangle: Triangle
    source: Ints
    mirror: Ints

    @classmethod
    def analysed(cls, stored: Stored, triangle: Triangle, analysis: Analysis) -> "Entries":
        """For the matrix whose pattern was analysed."""
        A, source, mirror = stored.matrix, analysis.source, stored.mirror.take(analysis.source)
        source = source if stored.own is None else stored.own.take(source)
        if triangle:  # of two mirror images, the one below the diagonal is stored first
            is_first = stored.own is None and (triangle == "lower") != A.is_transposed
            source = mirror = (np.minimum if is_first else np.maximum)(source, mirror)
        return cls(A.without_data(), triangle, source, mirror)

    @classmethod
    def searched(cls, A: Compressed, triangle: Triangle, analysis: Analysis) -> "Entries":
        """For any other canonical matrix."""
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
        return cls(A.without_data(), triangle, found[0, :-1], found[1, :-1])

    def fits(self, A: Compressed, triangle: Triangle) -> bool:
        """Whether A has this structure."""
        own = self.structure
        return (
            triangle == self.triangle
            and A.is_transposed == own.is_transposed
            and len(A.data) == len(own.indices)
            and _are_equal(A.indptr, own.indptr)
            and _are_equal(A.indices, own.indices)
        )

    def read(self, data: Floats, rounding: float, analysis: Analysis, values: Floats) -> None:
        """Fill in the `values`, which must be finite, and symmetric to `rounding`."""
        if thread_count(8 * len(values)) == 1:
            is_symmetric = _gather(data, self.source, self.mirror, rounding, values)
        else:
            parts = even_parts(len(values), 8 * len(values))
            arrays = [(self.source[x], self.mirror[x], rounding, values[x]) for x in parts]
            is_symmetric = all(map_threads(lambda x: _gather(data, *x), arrays, uses_blas=False))
        if not is_symmetric:
            A = self.structure._replace(data=data, rounding=rounding)
            self._check(A, SymmetricMatrix(analysis, values))

    def with_diagonal(self, analysis: Analysis) -> "Entries":
        """For `like` alone: these entries, and those of the diagonal that a shift adds."""
        if self.source[analysis.diagonal].min() >= 0:
            return self
        source = self.source.copy()
        source[analysis.diagonal] = 0
        return self._replace(source=source, triangle="lower")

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


@strict_kernel
def _find_mirrors(indptr: Ints, indices: Ints, cursors: Ints, mirrors: Ints) -> bool:
    """It trusts no index. Going down from the diagonal, each row meets its columns in turn."""
    n, start, rows = len(cursors), pointer_at(indptr, 0), pointer_at(indices, 0)
    cursor, mirror = pointer_at(cursors, 0), pointer_at(mirrors, 0)
    is_valid = start[0] == 0 and start[n] == len(indices)
    for j in range(n):
        is_valid, cursor[j] = is_valid and start[j] < start[j + 1], start[j]
    for j in range(n if is_valid else 0):
        previous, diagonal = j, cursor[j]
        if diagonal == start[j + 1] or rows[diagonal] != j:
            return False
        mirror[diagonal] = diagonal
        for entry in range(diagonal + 1, start[j + 1]):
            i = rows[entry]
            if not previous < i < n or cursor[i] == start[i + 1] or rows[cursor[i]] != j:
                return False
            mirror[entry], mirror[cursor[i]], previous = cursor[i], entry, i
            cursor[i] += 1
    return is_valid


@strict_kernel
def _are_equal(one: Ints, other: Ints) -> bool:
    differences = len(one) ^ len(other)
    for i in range(0 if differences else len(one)):
        differences |= one[i] != other[i]
    return not differences


@strict_kernel
def _gather(data: Floats, source: Ints, mirror: Ints, rounding: float, values: Floats) -> bool:
    """The mean of each entry and its mirror image; and whether all pairs are finite and agree."""
    stored, is_symmetric = pointer_at(data, 0), True
    for k in range(len(values)):
        a = stored[source[k]] if source[k] >= 0 else 0.0
        b = stored[mirror[k]] if mirror[k] >= 0 else 0.0
        values[k] = a - 0.5 * (a - b)
        is_symmetric &= abs(a - b) - rounding * abs(a) <= 0
    return is_symmetric
