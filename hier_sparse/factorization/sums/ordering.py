"""The hierarchy as a nested dissection of Σ + S.

Groups are eliminated from the leaves up, each with its features and then its factors. Where S joins
two groups, one of the two features separates them, and waits for the group that holds both.
"""

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...sparse.analysis import Analysis
from ...support.types import Ints
from ...symbolic.counts import flops_of, tree_and_counts
from ...symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ...symbolic.orderings.dissection import least_work
from ...symbolic.pattern import inverse_permutation
from .numbering import callers_pattern, callers_rows

# If L has at most this many times the entries of the matrix's triangle, no other order is tried.
_LITTLE_FILL = 2


def analyse(structure: Structure, E: sparse.csc_array, ordering: Ordering) -> tuple[str, Analysis]:
    """The ordering's name and the analysis, from the pattern of a `numbered` matrix."""
    name = "tree" if isinstance(ordering, str) and ordering == "tree" else ordering_name(ordering)
    if name not in ("auto", "tree"):
        theirs = callers_pattern(structure, E)
        perm = choose_permutation(theirs, range(E.shape[0]), ordering, None, 0)
        return name, Analysis(E, inverse_permutation(callers_rows(structure))[perm])
    n = len(structure.in_place)
    perm = _tree_order(structure, E[:n, :n])
    tried = [("tree", perm, *tree_and_counts(E, perm))]
    if name == "auto" and tried[0][3].sum() > _LITTLE_FILL * (E.nnz + len(perm)) / 2:
        tried.append(least_work(E))
    name, perm, parent, counts = min(tried, key=lambda order: flops_of(order[3]))
    return name, Analysis(E, perm, (parent, counts))


def _tree_order(structure: Structure, S: sparse.csc_array) -> Ints:
    """Within a group, the features keep the order that would suit S alone."""
    layout, entries = structure.layout, S.tocoo()
    home = np.repeat(np.arange(len(layout.parent)), np.diff(layout.start))
    apart = layout.end[home][entries.row] <= home[entries.col]
    later, common = entries.col[apart], home[entries.row[apart]]
    while (apart := layout.end[common] <= home[later]).any():
        common[apart] = layout.parent[common[apart]]
    np.minimum.at(home, later, common)
    features = least_work(S)[1]
    rows = np.append(features, len(home) + np.arange(structure.tree.n_factors)[::-1])
    return rows[np.argsort(-np.append(home[features], structure.group[::-1]), kind="stable")]
