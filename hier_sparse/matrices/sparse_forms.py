"""F and E as CSC arrays. Their patterns come from the structure: zero loadings are stored."""

import numpy as np
from scipy import sparse

from ..hierarchy import Structure
from ..support.types import Floats, Ints
from ..sweeps.factor_tree import FactorTree


def path_rows(tree: FactorTree, values: Floats, column: Ints) -> sparse.csr_array:
    """The `values` that lie on their rows' paths, with factor j in column[j]. It may share them."""
    index = sparse.get_index_dtype(maxval=max(*values.shape, values.size, len(column)))
    lengths = np.diff(tree.run_start)
    paths = np.append(column, -1).astype(index)[tree.paths(tree.run_factor)]
    indptr = np.zeros(len(values) + 1, index)
    np.cumsum((paths >= 0).sum(axis=1, dtype=index).repeat(lengths), out=indptr[1:])
    entries, indices = values.ravel(), paths.repeat(lengths, axis=0).ravel()
    if indptr[-1] < len(indices):
        entries, indices = entries[indices >= 0], indices[indices >= 0]
    return sparse.csr_array((entries, indices, indptr), shape=(len(values), len(column)))


def csc_from_entries(
    values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]
) -> sparse.csc_array:
    """A canonical CSC array with 32-bit indices where they suffice, as most solvers want."""
    index = sparse.get_index_dtype(maxval=max(*shape, len(values)))
    return sparse.csc_array((values, (rows.astype(index), columns.astype(index))), shape=shape)


def factor_matrix(structure: Structure, loadings: Floats) -> sparse.csc_array:
    """F = [F_1 ... F_{L-1}], from loadings in tree order."""
    rows = path_rows(structure.tree, loadings, np.argsort(structure.f_order))
    return rows[structure.layout.row].tocsc()


def expanded_matrix(
    structure: Structure, loadings: Floats, noise: Floats, S: sparse.csc_array | None = None
) -> sparse.csc_array:
    """E = [[D + S, F], [Fᵀ, -I]] with the deepest level's factors first.

    The loadings and the noise are in tree order, and any S in the caller's.
    """
    row, D = structure.layout.row, _diagonal(noise[structure.layout.row])
    F = path_rows(structure.tree, loadings, structure.e_index - len(row))[row]
    return arrow_matrix(D if S is None else stored_sum(D, S), F)


def arrow_matrix(corner: sparse.csc_array, F: sparse.csr_array) -> sparse.csc_array:
    """[[corner, F], [Fᵀ, -I]], with every stored zero."""
    F.sort_indices()
    last = _diagonal(np.full(F.shape[1], -1, F.dtype))
    return sparse.block_array([[corner, F.tocsc()], [F.T, last]], format="csc")


def _diagonal(values: Floats) -> sparse.csc_array:
    places = np.arange(len(values))
    return csc_from_entries(values, places, places, (len(values), len(values)))


def stored_sum(A: sparse.csc_array, B: sparse.csc_array) -> sparse.csc_array:
    """A + B. SciPy's own sum would drop the entries that are 0."""
    a, b = A.tocoo(), B.tocoo()
    values, rows, columns = map(np.concatenate, ((a.data, b.data), (a.row, b.row), (a.col, b.col)))
    return csc_from_entries(values, rows, columns, A.shape)
