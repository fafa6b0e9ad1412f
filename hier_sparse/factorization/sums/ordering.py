"""The hierarchy as a nested dissection of Σ + S.

Groups are eliminated from the leaves up, each with its features and then its factors. Where S joins
two groups, one of the two features separates them, and waits for the group that holds both.
"""

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...support.types import Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.pattern import inverse_permutation
from .numbering import callers_pattern, callers_rows

# If L has at most this many times the entries of the matrix's triangle, no other order is tried.
_LITTLE_FILL = 2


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
