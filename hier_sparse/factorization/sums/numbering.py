"""The pattern of [[D + S, F], [Fᵀ, -I]], with its features and its factors in the tree's order.

Neighbours are then near each other in memory, however the caller has shuffled the features.
"""

import numpy as np
from scipy import sparse

from ...compiled.jit import noalloc_kernel
from ...hierarchy import Structure
from ...sparse.analysis import Analysis
from ...support.types import Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import path_width
from ...symbolic.pattern import inverse_permutation, permuted


def numbered(structure: Structure, S: Analysis) -> sparse.csc_array:
    """The expanded matrix, with k for the kth loading and ~k for the kth entry of S's triangle."""
    tree, layout, size = structure.tree, structure.layout, S.n + structure.tree.n_factors
    index = sparse.get_index_dtype(maxval=2 * S.n * tree.width + S.pattern.nnz + size)
    A = S.whole(~np.arange(len(S.source), dtype=index), layout.row[S.order].astype(index))
    indptr = np.zeros(size + 1, index)
    counts = np.diff(A.indptr) + structure.row_width, layout.size[structure.group] + 1
    np.cumsum(np.concatenate(counts), out=indptr[1:])
    indices, places = np.empty(indptr[-1], index), np.empty(indptr[-1], index)
    _fill(tree, A.indptr, A.indices, A.data, indptr.copy(), indices, places)
    indices[indptr[S.n + 1 :] - 1], places[indptr[S.n + 1 :] - 1] = np.arange(S.n, size), 0
    return sparse.csc_array((places, indices, indptr), shape=(size, size))


def callers_rows(structure: Structure) -> Ints:
    """Where `MLRPlusSparse.expanded` has each row."""
    return np.append(structure.layout.order, structure.e_index)


def callers_pattern(structure: Structure, pattern: sparse.csc_array) -> sparse.csc_array:
    """The pattern in the order of `MLRPlusSparse.expanded`."""
    return permuted(pattern, inverse_permutation(callers_rows(structure))).sorted_indices()


@noalloc_kernel
def _fill(
    tree: FactorTree,
    starts: Ints,
    rows: Ints,
    values: Ints,
    free: Ints,
    indices: Ints,
    places: Ints,
) -> None:
    """A feature's column has S's entries and then its path, whose columns get that feature."""
    n = len(starts) - 1
    for run in range(len(tree.run_factor)):
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            entry, factor = free[i], tree.run_factor[run]
            for k in range(starts[i], starts[i + 1]):
                indices[entry], places[entry] = rows[k], values[k]
                entry += 1
            for c in range(path_width(tree, factor) - 1, -1, -1):
                mirror = free[n + factor]
                indices[entry + c], indices[mirror] = n + factor, i
                places[entry + c] = places[mirror] = i * tree.width + c
                free[n + factor], factor = mirror + 1, tree.parent[factor]
