"""F and E as CSC arrays. Their patterns come from the structure: zero loadings are stored."""

import numpy as np
from scipy import sparse

from ..hierarchy import Structure
from ..support.types import Floats, Ints
from ..sweeps.factor_tree import FactorTree


def path_entries(tree: FactorTree, last_factor: Ints, values: Floats) -> tuple[Floats, Ints, Ints]:
    """(value, row, factor) of each entry of `values` that lies on its row's path, row by row."""
    distinct, which = np.unique(last_factor, return_inverse=True)
    factors = tree.paths(distinct)[which]
    on_path = factors >= 0
    return values[on_path], np.arange(len(values)).repeat(on_path.sum(axis=1)), factors[on_path]


def _entries(structure: Structure, loadings: Floats) -> tuple[Floats, Ints, Ints]:
    """(value, feature, factor) of each entry of F, from loadings in tree order."""
    row, tree = structure.layout.row, structure.tree
    return path_entries(tree, tree.last_factor()[row], loadings[row])


def csc_from_entries(
    values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]
) -> sparse.csc_array:
    """A canonical CSC array with 32-bit indices where they suffice, as most solvers want."""
    index = np.int32 if max(*shape, len(values)) < 2**31 else np.int64
    return sparse.csc_array((values, (rows.astype(index), columns.astype(index))), shape=shape)


def factor_matrix(structure: Structure, loadings: Floats) -> sparse.csc_array:
    """F = [F_1 ... F_{L-1}], from loadings in tree order."""
    values, features, factors = _entries(structure, loadings)
    column = np.argsort(structure.f_order)
    return csc_from_entries(values, features, column[factors], (len(loadings), len(column)))


def expanded_matrix(
    structure: Structure, loadings: Floats, noise: Floats, S: sparse.csc_array | None = None
) -> sparse.csc_array:
    """E = [[D + S, F], [Fᵀ, -I]] with the deepest level's factors first.

    The loadings and the noise are in tree order, and any S in the caller's.
    """
    values, features, factors = _entries(structure, loadings)
    factors = structure.e_index[factors]
    pivots = np.concatenate([noise[structure.layout.row], np.full(structure.tree.n_factors, -1.0)])
    diagonal, more = np.arange(len(pivots)), sparse.coo_array((1, 1) if S is None else S)
    return csc_from_entries(
        np.concatenate([values, pivots, values, more.data]),
        np.concatenate([features, diagonal, factors, more.row]),
        np.concatenate([factors, diagonal, features, more.col]),
        (len(pivots), len(pivots)),
    )


def stored_sum(A: sparse.csc_array, B: sparse.csc_array) -> sparse.csc_array:
    """A + B. SciPy's own sum would drop the entries that are 0."""
    a, b = A.tocoo(), B.tocoo()
    values, rows, columns = map(np.concatenate, ((a.data, b.data), (a.row, b.row), (a.col, b.col)))
    return csc_from_entries(values, rows, columns, A.shape)
