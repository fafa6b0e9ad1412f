"""Sums, products and blocks of MLR matrices, from their loadings alone."""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from ..hierarchy import skeleton_of
from ..support.types import Floats, Ints
from ..sweeps.products import expand, project
from .parts import Parts


def same_tree(a: Parts, b: Parts) -> bool:
    """Whether both have the same levels, and group their features alike."""
    same_levels = a.hierarchy.n_levels == b.hierarchy.n_levels
    return same_levels and a.structure.layout.same_grouping(b.structure.layout)


def add(a: Parts, b: Parts) -> Parts:
    """The sum of two matrices on the same tree: in each group, a's factors and then b's."""
    first, second = a.structure, b.structure
    hierarchy = a.hierarchy if a.hierarchy.feature_names else b.hierarchy
    widths = np.diff(first.offsets + second.offsets)
    structure = skeleton_of(hierarchy).structure_by_group(first.rank + second.rank, widths)

    def interleave(X: Floats, Y: Floats) -> Floats:
        total = np.zeros((len(X), structure.tree.width))
        if first.is_even and second.is_even:  # whole columns move, which is faster
            levels = np.hsplit(X, first.offsets[1:]), np.hsplit(Y, second.offsets[1:])
            return np.concatenate([*chain(*zip(*levels, strict=True))], axis=1, out=total)
        is_first = structure.place < first.rank[structure.group]
        total[structure.on_path(is_first)] = X[first.on_path()]
        total[structure.on_path(~is_first)] = Y[second.on_path()]
        return total

    left = interleave(a.left, b.left)
    right = left if a.left is a.right and b.left is b.right else interleave(a.right, b.right)
    return Parts(hierarchy, structure, left, right, a.diagonal + b.diagonal)


def multiply(a: Parts, b: Parts) -> Parts:
    """The product of two matrices on the same tree, with the sum of their ranks.

    This is Appendix F of Parshakova, Hastie and Boyd (2025). Of the product of a block of each,
    the one at the coarser level keeps its outer factor, and b's does at equal levels.
    """
    right = _absorb(replace(b, left=b.right, right=b.left), a.right, a.structure.first_column)
    left = _absorb(a, b.left, b.structure.first_column + b.structure.rank)
    return add(
        replace(a, right=right, diagonal=a.diagonal * b.diagonal),
        replace(b, left=left, diagonal=np.zeros(len(left))),
    )


def _absorb(a: Parts, X: Floats, reach: Ints) -> Floats:
    """a times X, where the block of group g acts on the first reach[g] columns of X alone."""
    structure, ones = a.structure, np.ones(len(X))
    factors = project(structure.tree, a.right, ones, X, structure.in_place)
    factors[np.arange(X.shape[1]) >= reach[structure.group, None]] = 0.0
    return expand(structure.tree, a.left, factors, ones, structure.in_place, (a.diagonal, X))


def block(a: Parts, features: Ints, others: Ints) -> Floats:
    """The dense block of two lists of features, at a cost that does not grow with n."""
    structure, tree = a.structure, a.structure.tree
    rows, columns = structure.layout.row[features], structure.layout.row[others]
    row_paths, column_paths = (
        tree.paths(tree.run_factor[np.searchsorted(tree.run_start, chosen, side="right") - 1])
        for chosen in (rows, columns)
    )
    dense = np.where(rows[:, None] == columns, a.diagonal[rows, None], 0.0)
    for first, stop in pairwise(structure.cuts):
        together = row_paths[:, first, None] == column_paths[:, first]
        dense += together * (a.left[rows, first:stop] @ a.right[columns, first:stop].T)
    return dense
