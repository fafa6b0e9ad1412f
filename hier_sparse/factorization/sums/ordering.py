"""The orders of the expanded matrix of Σ + S. "tree" takes the hierarchy as a nested dissection.

Groups are eliminated from the leaves up, each with its features and then its factors. Where S joins
two groups, one of the two features separates them, and waits for the group that holds both.
"""

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...matrices.sparse_forms import arrow_matrix, path_rows
from ...sparse.analysis import Analysis
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.pattern import inverse_permutation, permuted

# If L has at most this many times the entries of the matrix's triangle, no other order is tried.
_LITTLE_FILL = 2


def numbered(structure: Structure, S: Analysis) -> sparse.csc_array:
    """The expanded matrix, with k for the kth loading and ~k for the kth entry of S's triangle.

    Its features and factors are in the tree's order, so that neighbours lie near each other in
    memory, however the caller has shuffled them.
    """
    tree = structure.tree
    index = sparse.get_index_dtype(maxval=S.n * tree.width + S.pattern.nnz)
    corner = S.whole(
        ~np.arange(len(S.source), dtype=index), structure.layout.row[S.order].astype(index)
    )
    places = np.arange(S.n * tree.width, dtype=index).reshape(S.n, tree.width)
    return arrow_matrix(corner, path_rows(tree, places, np.arange(tree.n_factors)))


def callers_rows(structure: Structure) -> Ints:
    """Where `MLRPlusSparse.expanded` has each row."""
    return np.append(structure.layout.order, structure.e_index)


def callers_pattern(structure: Structure, pattern: sparse.csc_array) -> sparse.csc_array:
    """The pattern in the order of `MLRPlusSparse.expanded`."""
    return permuted(pattern, inverse_permutation(callers_rows(structure))).sorted_indices()


def analyse(structure: Structure, E: sparse.csc_array, ordering: Ordering) -> SymbolicFactor:
    """The analysis of the pattern of a `numbered` matrix."""
    name = "tree" if isinstance(ordering, str) and ordering == "tree" else ordering_name(ordering)
    if name not in ("auto", "tree"):
        perm = choose_permutation(
            callers_pattern(structure, E), range(E.shape[0]), ordering, None, 0
        )
        return SymbolicFactor(E, inverse_permutation(callers_rows(structure))[perm], None, name)
    n = len(structure.in_place)
    tree = SymbolicFactor(E, _tree_order(structure, E[:n, :n]), ordering="tree")
    if name == "tree" or tree.nnz <= _LITTLE_FILL * tree.matrix_nnz:
        return tree
    return min(tree, least_work(E), key=lambda symbolic: symbolic.flops)


def _tree_order(structure: Structure, S: sparse.csc_array) -> Ints:
    """Within a group, the features keep the order that would suit S alone."""
    layout, entries = structure.layout, S.tocoo()
    home = np.repeat(np.arange(len(layout.parent)), np.diff(layout.start))
    apart = layout.end[home][entries.row] <= home[entries.col]
    later, common = entries.col[apart], home[entries.row[apart]]
    while (apart := layout.end[common] <= home[later]).any():
        common[apart] = layout.parent[common[apart]]
    np.minimum.at(home, later, common)
    features = np.asarray(least_work(S).perm)
    rows = np.append(features, len(home) + np.arange(structure.tree.n_factors)[::-1])
    return rows[np.argsort(-np.append(home[features], structure.group[::-1]), kind="stable")]
