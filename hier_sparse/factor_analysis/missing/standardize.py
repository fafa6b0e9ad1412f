"""A table with gaps, turned into standardized residuals that are sorted by block."""

from dataclasses import dataclass

import numpy as np

from ...hierarchy import Structure
from ...support.errors import FitWarning, warn
from ...support.memory import check_fits
from ...support.text import list_some
from ...support.types import Bools, Floats, Ints
from ..observations import Observations
from ..table import ranges, read_block, row_blocks
from .pattern import Pattern, observed_values

_CHUNK_CELLS = 2**18


@dataclass
class Standardized:
    """Features, in tree order, as residuals of least squares on the rows that observe them.

    Columns are scaled by the roots of their weights, which sum to 1. A residual has mean square 1
    where it is observed, and is 0 elsewhere.
    """

    X: Floats  #: features × samples
    basis: Floats  #: p × samples: the design, with orthonormal rows
    pattern: Pattern  #: of the table's rows that have weight, over the features in tree order
    sizes: Ints  #: each block's number of columns
    weight: Floats  #: each block's share of the total weight
    origin: Floats  #: what was subtracted from each feature before all else
    along: Floats  #: n×p, the coefficients of `basis`
    scale: Floats  #: the residuals' root mean square


def standardize(data: Observations, structure: Structure) -> Standardized:
    """Read the table once. Features that cannot be fitted are named in an error."""
    design, order = data.design, structure.layout.order
    N, n = data.table.shape
    check_fits(18 * N * n, f"Fitting {N:,} samples of {n:,} features with gaps", "Use fewer rows.")
    rows = np.flatnonzero(design.weights)
    pattern = Pattern.of(observed_values(data.table)[rows][:, order])
    X = _read_sorted(data, rows[pattern.order], order)
    root, basis = design.root_weight[rows[pattern.order]], design.basis[rows[pattern.order]]
    weight = np.add.reduceat(root**2, pattern.starts[:-1])

    def names(chosen: Bools) -> str:
        return list_some(map(data.hierarchy._features.label, np.sort(order[chosen])))

    count = np.einsum("k,ki->i", pattern.sizes, pattern.seen)
    if not count.all():
        raise ValueError(f"these features have no observed value: {names(count == 0)}. Drop them.")
    parts = [
        _remove_design(X[part], root, basis, design.intercept)
        for part in ranges(0, n, _CHUNK_CELLS // X.shape[1])
    ]
    origin, along, scale, collinear = map(np.concatenate, zip(*parts, strict=True))
    if (faulty := count <= basis.shape[1]).any():
        raise ValueError(
            f"these features are observed too seldom to have a variance: {names(faulty)}. Each "
            f"needs more than {basis.shape[1]} value(s): drop them."
        )
    if collinear.any():
        raise ValueError(
            f"the covariates are collinear in the rows that observe these features, so their "
            f"coefficients are undetermined: {names(collinear)}. Drop them, or a covariate."
        )
    if not scale.all():
        raise ValueError(
            f"these features are constant where they are observed, once their means are "
            f"removed: {names(scale == 0)}. Drop them."
        )
    if (scarce := (count <= basis.shape[1] + structure.row_width) & (count < len(rows))).any():
        warn(
            f"these features have no more observed values than loadings and coefficients, so "
            f"they can be fitted exactly: {names(scarce)}. Drop them, or lower the ranks.",
            FitWarning,
        )
    X, basis, sizes = _compress(X, basis.T, pattern)
    return Standardized(X, basis, pattern, sizes, weight, origin, along, scale)


def _read_sorted(data: Observations, rows: Ints, order: Ints) -> Floats:
    """Some rows of the table, transposed, with its columns in `order`."""
    X, place = np.empty((len(order), len(rows))), np.full(data.table.shape[0], -1)
    place[rows] = np.arange(len(rows))
    for part in row_blocks(data.table):
        kept = place[part] >= 0
        X[:, place[part][kept]] = read_block(data.table, part, slice(None))[kept].T[order]
    return X


def _remove_design(
    X: Floats, root: Floats, basis: Floats, intercept: bool
) -> tuple[Floats, Floats, Floats, Bools]:
    """Standardize rows in place. Returns origins, coefficients, scales, and which are collinear."""
    seen, p = ~np.isnan(X), basis.shape[1]
    origin = X[np.arange(len(X)), (seen * root).argmax(axis=1)] * intercept
    X -= origin[:, None]  # exact for a large offset, where a mean would be rounded
    X[~seen] = 0.0
    X *= root
    gram = (seen[:, None, :] * basis.T) @ basis
    values = np.linalg.eigvalsh(gram)
    collinear = values.min(axis=1, initial=np.inf) <= 1e-13 * values.max(axis=1, initial=0.0)
    gram[collinear] = np.eye(p)
    along = np.linalg.solve(gram, (X @ basis)[:, :, None])[:, :, 0]
    before, share = np.linalg.norm(X, axis=1), np.sqrt(seen @ root**2)
    X -= (along @ basis.T) * seen
    scale = np.linalg.norm(X, axis=1) / share
    scale[scale <= 4 * np.finfo(float).eps * np.hypot(origin, 256 * before / share)] = 0.0
    X /= np.where(scale > 0, scale, 1.0)[:, None]
    return origin, along, scale, collinear


def _compress(X: Floats, basis: Floats, pattern: Pattern) -> tuple[Floats, Floats, Ints]:
    """Replace each tall block by a square root of its cross-products, which is all that EM sees."""
    sizes, p = pattern.sizes.copy(), len(basis)
    tall = np.flatnonzero(sizes > 4 * (len(X) + p))
    basis, kept = np.array(basis, order="C"), np.ones(X.shape[1], dtype=bool)
    for k in tall:
        start, stop, seen = pattern.starts[k], pattern.starts[k + 1], pattern.seen[k]
        root = np.linalg.qr(np.vstack([basis[:, start:stop], X[seen, start:stop]]).T, mode="r").T
        sizes[k] = len(root)
        basis[:, start : start + len(root)], X[seen, start : start + len(root)] = root[:p], root[p:]
        kept[start + len(root) : stop] = False
    if len(tall):
        X, basis = X.compress(kept, axis=1), basis.compress(kept, axis=1)
    return X, basis, sizes
