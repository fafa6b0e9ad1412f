"""Nested dissection by METIS, and the choice between it and minimum degree."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from ...support.extras import require
from ...support.types import Ints
from ..counts import flops_of, tree_and_counts
from . import metis
from .amd import approximate_minimum_degree
from .rotation import from_both_ends

# METIS takes about as long for an entry as ten thousand flops do, and as for ten entries for a row.
# It saves about half of the flops, and a plan serves several factorizations.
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


def least_work(pattern: sparse.csc_array) -> tuple[str, Ints, Ints, Ints]:
    """The name, permutation, tree and column counts of the order that takes the fewest flops.

    Dissection is tried only if minimum degree leaves enough work to repay it, and METIS is there.
    """
    perm = approximate_minimum_degree(pattern)
    parent, counts = tree_and_counts(pattern, perm)
    if (rotated := from_both_ends(pattern, perm, parent, counts)) is not None:
        del perm, parent, counts
        return "amd", rotated, *tree_and_counts(pattern, rotated)
    flops, size = flops_of(counts), pattern.nnz + _ENTRIES_PER_ROW * len(perm)
    # If one full triangle at the end has most of the work, no separator will shrink it much.
    is_clique = flops < 0.4 * float(counts.max(initial=0)) ** 3
    if flops > _FLOPS_PER_ENTRY * size * (10 if is_clique else 1):
        with suppress(ImportError):
            dissected = nested_dissection(pattern)
            tree = tree_and_counts(pattern, dissected)
            if flops_of(tree[1]) < flops:
                return "nested_dissection", dissected, *tree
    return "amd", perm, parent, counts
