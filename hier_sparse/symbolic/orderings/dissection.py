"""Nested dissection by METIS, and the choice between it and minimum degree."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from ...support.extras import require
from ...support.types import Ints
from ..factor import SymbolicFactor
from . import metis
from .amd import approximate_minimum_degree
from .rotation import from_both_ends

# For each entry of A, METIS takes as long as 10,000 flops do, and a row costs it ten entries. It
# saves about half of the flops, and a plan serves several factorizations, so it is tried earlier.
_FLOPS_PER_ENTRY, _ENTRIES_PER_ROW = 2_500, 10


def nested_dissection(pattern: sparse.csc_array) -> Ints:
    """Split the graph by a small separator, order both sides alike, and put the separator last.

    Dense rows separate nothing and slow METIS down, so they come last of all.
    """
    require("pymetis", "metis", "Nested dissection")
    counts = np.diff(pattern.indptr)
    is_dense = counts > max(16, 10 * np.sqrt(len(counts)))
    kept = np.flatnonzero(~is_dense)
    graph = pattern[:, kept][kept] if is_dense.any() else pattern.copy()
    graph.setdiag(False)
    graph.eliminate_zeros()
    if graph.nnz:
        lists = (x.astype(np.int64).tobytes() for x in (graph.indptr, graph.indices))
        kept = kept[np.frombuffer(metis.order(*lists), np.int64)]
    return np.concatenate([kept, np.flatnonzero(is_dense)])


def least_work(pattern: sparse.csc_array) -> SymbolicFactor:
    """The analysis in whichever of the two orderings takes fewer flops.

    Dissection is tried only if minimum degree leaves enough work to repay it, and METIS is there.
    """
    best = SymbolicFactor(pattern, approximate_minimum_degree(pattern), ordering="amd")
    if (rotated := from_both_ends(pattern, best)) is not None:
        del best
        return SymbolicFactor(pattern, rotated, ordering="amd")
    limit = _FLOPS_PER_ENTRY * (len(pattern.indices) + _ENTRIES_PER_ROW * best.n)
    if best.flops > limit and (best.flops > 10 * limit or not _is_clique(best)):
        with suppress(ImportError):
            other = SymbolicFactor(pattern, nested_dissection(pattern), None, "nested_dissection")
            return other if other.flops < best.flops else best
    return best


def _is_clique(s: SymbolicFactor) -> bool:
    """Whether one full triangle at the end has most of the work: no separator shrinks that."""
    return s.flops < 0.4 * float(s.column_counts.max(initial=0)) ** 3
