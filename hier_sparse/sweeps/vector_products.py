"""`project` and `expand` for one column, which leaves BLAS nothing to reuse.

Paths are short, so the inner loops take four rows at a time. The shuffled operand is read and
written in a loop of its own, where the loadings do not push it out of the cache. Indices are
unsigned, which spares numba its test for negative ones.
"""

from typing import Any

import numpy as np

from ..compiled.jit import kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .factor_tree import FactorTree

_index: Any = np.uint64


@kernel
def project_vector(
    tree: FactorTree, F: Floats, weights: Floats, x: Floats, rows: Ints, total: Floats
) -> None:
    """total += Fᵀ diag(weights) x."""
    parent, depth, run_start, run_factor, R = tree
    first, end = run_start[0], run_start[-1]
    v, sums = np.empty(end), np.empty(R)
    for i in range(_index(first), _index(end)):
        v[i] = weights[i] * x[_index(rows[i]), 0]
    for run in range(len(run_factor)):
        factor, row, stop = run_factor[run], run_start[run], run_start[run + 1]
        width = depth[factor] + 1 if factor >= 0 else 0
        for c in range(width):
            sums[c] = 0.0
        while row + 4 <= stop:
            a, b, d, e = _index(row), _index(row + 1), _index(row + 2), _index(row + 3)
            va, vb, vd, ve = v[a], v[b], v[d], v[e]
            for c in range(width):
                sums[c] += va * F[a, c] + vb * F[b, c] + vd * F[d, c] + ve * F[e, c]
            row += 4
        for a in range(_index(row), _index(stop)):
            va = v[a]
            for c in range(width):
                sums[c] += va * F[a, c]
        for c in range(width - 1, -1, -1):
            total[_index(factor), 0] += sums[_index(c)]
            factor = parent[_index(factor)]


@kernel
def expand_vector(
    tree: FactorTree, F: Floats, z: Floats, scale: Floats, weights: Floats, x: Floats,
    rows: Ints, out: Floats,
) -> None:  # fmt: skip
    """out = diag(scale) F z, plus diag(weights) x if there are weights."""
    parent, depth, run_start, run_factor, R = tree
    first, end = run_start[0], run_start[-1]
    v, path = np.empty(end), np.empty(R)
    held, width = np.empty(R, np.int64), 0  # the factors whose values are in `path`
    for run in range(len(run_factor)):
        factor, last = run_factor[run], run_start[run + 1] - 1
        n_held, width = width, depth[factor] + 1 if factor >= 0 else 0
        for c in range(width - 1, -1, -1):
            if c < n_held and held[_index(c)] == factor:
                break  # the rest of the path is the last run's
            path[_index(c)], held[_index(c)] = z[_index(factor), 0], factor
            factor = parent[_index(factor)]
        for row in range(run_start[run], last + 1, 4):
            a, b = _index(row), _index(min(row + 1, last))  # the last row is repeated to make four
            d, e = _index(min(row + 2, last)), _index(min(row + 3, last))
            va = vb = vd = ve = 0.0
            for c in range(width):
                va += F[a, c] * path[c]
                vb += F[b, c] * path[c]
                vd += F[d, c] * path[c]
                ve += F[e, c] * path[c]
            v[a], v[b], v[d], v[e] = va, vb, vd, ve
    for i in range(_index(first), _index(end)):
        place = _index(rows[i])
        out[place, 0] = scale[i] * v[i] + (weights[i] * x[place, 0] if len(weights) else 0.0)


@kernel
def add_squares(tree: FactorTree, F: Floats, weights: Floats, total: Floats) -> None:
    """total[j] += Σ_i weights_i F_ij², two rows at a time."""
    path = np.empty(tree.width)
    for run in range(len(tree.run_factor)):
        factor, last = tree.run_factor[run], tree.run_start[run + 1] - 1
        width = tree.depth[factor] + 1 if factor >= 0 else 0
        for c in range(width):
            path[c] = 0.0
        for i in range(tree.run_start[run], last + 1, 2):
            x, y = pointer_at(F, i * F.shape[1]), pointer_at(F, min(i + 1, last) * F.shape[1])
            a, b = weights[i], weights[i + 1] if i < last else 0.0
            for c in range(width):
                path[c] += a * x[c] ** 2 + b * y[c] ** 2
        while factor >= 0:
            total[factor, 0] += path[tree.depth[factor]]
            factor = tree.parent[factor]
