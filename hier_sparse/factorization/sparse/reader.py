"""One pattern, ordered and analysed, and the matrices that have it."""

from scipy import sparse

from ...inputs.sparse import Compressed, Triangle, as_compressed
from ...inputs.types import Sparse
from ...sparse.analysis import Analysis
from ...sparse.entries import Entries, symmetric_pattern
from ...sparse.matrix import SymmetricMatrix
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.orderings.saddle import postpone_zeros


class Reader:
    """The `analysis` of a caller's matrix, and where that matrix stores its entries."""

    def __init__(
        self, A: Sparse, ordering: Ordering, triangle: Triangle = None, postpones: bool = False
    ) -> None:
        stored, self._triangle = as_compressed(A, triangle).canonical(), triangle
        pattern = symmetric_pattern(stored, triangle)
        self.analysis = Analysis(pattern, _ordered(stored, pattern, ordering, postpones))
        self._entries = Entries.of(stored, triangle, self.analysis)

    def read(self, A: Sparse, triangle: Triangle = None) -> tuple[SymmetricMatrix, Entries]:
        """A matrix with this pattern or part of it. The structure that was analysed is quickest."""
        triangle, entries, n = triangle or self._triangle, self._entries, self.analysis.n
        stored = as_compressed(A, triangle)
        if A.shape[0] != n:
            raise ValueError(f"this plan is for {n:,} rows, not {A.shape[0]:,}: call analyze again")
        if not entries.fits(stored, triangle):
            stored = stored.canonical()
            if not entries.fits(stored, triangle):
                entries = Entries.of(stored, triangle, self.analysis)
        return entries.read(stored, self.analysis), entries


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
