"""From a matrix of factors F, or a risk model B Ω Bᵀ + D, to a hierarchy and its loadings."""

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import linalg, sparse

from ..hierarchy import Hierarchy, Structure
from ..hierarchy.skeleton import Skeleton
from ..inputs.arrays import as_floats
from ..inputs.frames import is_labelled, to_pandas
from ..inputs.names import Features, are_positions, as_names
from ..inputs.sparse import check_finite_entries, without_padding
from ..inputs.square import as_symmetric
from ..inputs.symmetry import PRINTED, check_symmetric
from ..support.text import list_some
from ..support.types import Floats, Ints
from .nesting import nest

_EPSILON = float(np.finfo(np.float64).eps)


def tree_of_factors(given: Any, factor_covariance: Any) -> tuple[Hierarchy, Structure, Floats]:
    """The tree, its ranks, and the packed loadings in tree order."""
    F, features, names = _exposures(given)
    support = _pattern(F)
    if factor_covariance is not None:
        root = _root(_aligned(factor_covariance, names), np.diff(F.indptr), names)
        F, support = sparse.csc_array(F @ root), _joint_support(support, _pattern(root))
    used = np.flatnonzero(np.diff(support.indptr))
    parent, owner, group = nest(support if len(used) == F.shape[1] else support[:, used])

    # A group is named after its first factor.
    paths: list[tuple[Hashable, ...]] = [()]
    first = dict(zip(group[::-1].tolist(), used[::-1].tolist(), strict=True))
    tree = nx.DiGraph()
    tree.add_node(())
    for number, above in enumerate(parent[1:].tolist(), start=1):
        paths.append((*paths[above], names[first[number]]))
        tree.add_edge(paths[above], paths[-1])
    skeleton = Skeleton(tree, owner, features.names)

    group = np.argsort(skeleton.layout.source)[group]
    rank = np.bincount(group, minlength=len(parent))
    structure = skeleton.structure_by_group(rank)
    column, row = np.zeros(F.shape[1], F.indices.dtype), skeleton.layout.row.astype(F.indices.dtype)
    column[used[np.argsort(group, kind="stable")]] = structure.tree.depth
    places = row[F.indices], column.repeat(np.diff(F.indptr))
    loadings = sparse.coo_array((F.data, places), shape=(features.count, structure.tree.width))
    return Hierarchy(skeleton), structure, loadings.toarray()


def _exposures(given: Any) -> tuple[sparse.csc_array, Features, Sequence[Hashable]]:
    """F checked, its features, and the names of its columns. It may share the caller's arrays."""
    given, rows, columns = to_pandas(given), None, None
    if is_labelled(given):
        given = given.to_frame() if given.ndim == 1 else given
        if given.size and are_positions(given.index) and isinstance(given.iat[0, 0], str):
            given = given.set_index(given.columns[0])
        rows, columns = as_names(given.index, "F"), given.columns.tolist()
        if len(set(columns)) < len(columns):
            repeated = given.columns[given.columns.duplicated()].unique()
            raise ValueError(f"duplicate factor names in F: {list_some(repeated)}")
    values = without_padding(given) if sparse.issparse(given) else as_floats(given, "F")
    if values.ndim != 2 or not values.shape[0]:
        raise ValueError(f"F has shape {values.shape}, but needs a row per feature, and columns")
    F, features = sparse.csc_array(values), Features(values.shape[0], rows)
    F = F if F.has_canonical_format else F.copy()
    F.data = as_floats(F.data, "F")
    F.sum_duplicates()
    if len(bad := np.flatnonzero(~np.isfinite(F.data))):
        row, column = F.indices[bad[0]], np.searchsorted(F.indptr, bad[0], side="right") - 1
        raise ValueError(
            f"F[{row}, {column}] is {F.data[bad[0]]} ({features.describe(row)}); every entry "
            "must be finite, and 0 where a feature has no exposure"
        )
    return F, features, columns or range(F.shape[1])


def _pattern(A: sparse.csc_array) -> sparse.csc_array:
    return sparse.csc_array((np.ones(A.nnz, bool), A.indices, A.indptr), shape=A.shape)


def _aligned(given: Any, names: Sequence[Hashable]) -> sparse.csr_array:
    """Ω in the order of F's columns. A vector holds variances."""
    given, what, k = to_pandas(given), "factor_covariance", len(names)
    if sparse.issparse(given):
        given, labels = _checked_sparse(given, what), None
    elif np.ndim(given) == 1:
        labels = as_names(given.index, what) if is_labelled(given) else None
        given = _checked_sparse(sparse.diags_array(as_floats(given, what)), what)
    else:
        given, labels = as_symmetric(given, what)
    if given.shape != (k, k):
        raise ValueError(f"{what} is for {given.shape[0]} factors, but F has {k} columns")
    omega = sparse.csr_array(given, dtype=np.float64)
    if labels is None or are_positions(labels) or (are_positions(names) and 0 not in labels):
        return omega
    place = {label: i for i, label in enumerate(labels)}
    if absent := [name for name in names if name not in place]:
        raise ValueError(f"{what} lacks these factors of F: {list_some(absent)}")
    order = [place[name] for name in names]
    return omega[order][:, order]


def _checked_sparse(given: Any, what: str) -> sparse.csr_array:
    """`as_symmetric` for a sparse matrix, which stays one."""
    omega = sparse.csr_array(given)
    omega.data = as_floats(omega.data, what)
    check_finite_entries(omega, what)
    if omega.shape != omega.T.shape:
        raise ValueError(f"{what} has shape {omega.shape}, but must be square")
    check_symmetric(omega, PRINTED, what)
    return (omega + omega.T) / 2


def _root(omega: sparse.csr_array, size: Ints, names: Sequence[Hashable]) -> sparse.csc_array:
    """A sparse L with Ω = LLᵀ, in which factors with many features come first."""
    variances = omega.diagonal()
    if (variances < 0).any():
        j = int(variances.argmin())
        raise ValueError(f"factor {names[j]!r} has the negative variance {variances[j]:g}")
    _, block = sparse.csgraph.connected_components(omega != 0, directed=False)
    count = np.bincount(block)
    alone = np.flatnonzero(count[block] == 1)
    entries = [(np.sqrt(variances[alone]), alone, alone)]
    blocks = np.split(np.lexsort((-size, block)), np.cumsum(count))
    for members in (members for members in blocks if len(members) > 1):
        L = _dense_root(omega[members][:, members].toarray(), [names[j] for j in members])
        rows, columns = L.nonzero()
        entries.append((L[rows, columns], members[rows], members[columns]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=omega.shape)


def _dense_root(omega: Floats, names: list[Hashable]) -> Floats:
    """Cholesky's root without the entries that are mere rounding; for a singular Ω, another."""
    scale = np.sqrt(np.where(omega.diagonal() > 0, omega.diagonal(), omega.max() or 1.0))
    correlations = omega / scale / scale[:, None]
    try:
        root = linalg.cholesky(correlations, lower=True)
        root[np.abs(root * root.diagonal()) < 16 * _EPSILON * np.tri(len(root), k=-1)] = 0.0
    except np.linalg.LinAlgError:
        values, vectors = linalg.eigh(correlations)
        if values[0] < -1e-10 * values[-1]:
            raise ValueError(
                "factor_covariance is not positive semidefinite: as correlations it has the "
                f"eigenvalue {values[0]:.3g}, which lies mostly on factor "
                f"{names[np.abs(vectors[:, 0]).argmax()]!r}"
            ) from None
        kept = values > 4 * _EPSILON * values[-1]
        root = (vectors * np.sqrt(np.where(kept, values, 0.0)))[:, ::-1]
    return scale[:, None] * root


def _joint_support(support: sparse.csc_array, root: sparse.csc_array) -> sparse.csc_array:
    """The features of each column of BL. Factors that widen each other share all of theirs."""
    reach = sparse.csc_array(support @ root)
    widened = np.diff(reach.indptr) > np.diff(support.indptr)
    links = root @ sparse.diags_array(widened * 1.0)
    _, family = sparse.csgraph.connected_components(links != 0, directed=False)
    used = np.flatnonzero(np.diff(reach.indptr))
    member = sparse.csc_array((np.ones(len(used)), (used, family[used])), shape=root.shape)
    return sparse.csc_array(sparse.csc_array(reach @ member) @ member.T)
