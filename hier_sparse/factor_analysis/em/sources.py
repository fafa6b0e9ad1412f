"""Complete data of every kind, turned into shards."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ...hierarchy import Structure
from ...inputs.table import Table, ranges
from ...support.memory import check_fits, memory_limit
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ..data.design import MeanDesign
from .shard_set import LocalShards
from .shards import DenseShard, Shard, SparseShard
from .standardize import standardize

_STREAMED_CELLS = 2**23  # the most of a streamed table that is in memory at once


@dataclass
class Summary:
    """What is known of each feature before EM starts, in the data's order."""

    n_samples: float  #: the sum of the rows' weights
    coefficients: Floats  #: n×p, of the least-squares regression on the design
    scale: Floats  #: the root mean square of the residual; 0 where that is only rounding
    fingerprint: Floats  #: n×2 random projections of X, equal up to sign for duplicates
    observed: Floats | None = None  #: the weight of the rows that have each feature, if not all

    @property
    def counts(self) -> Floats:
        """The weight of the rows that have each feature."""
        return np.full(len(self.scale), self.n_samples) if self.observed is None else self.observed

    @classmethod
    def join(cls, parts: list["Summary"]) -> "Summary":
        """The summaries of consecutive ranges of features, as one."""
        arrays = zip(*((p.coefficients, p.scale, p.fingerprint) for p in parts), strict=True)
        return cls(parts[0].n_samples, *map(np.concatenate, arrays))


def shard_data(Y: Table, design: MeanDesign, structure: Structure) -> tuple[LocalShards, Summary]:
    """Choose how a pass reads Y: as a covariance, sparse, copied or streamed."""
    (N, n), tree, row = Y.shape, structure.tree, structure.layout.row
    if n <= N // 16 and n <= 200 * max(tree.width, 1):  # the covariance is then cheaper to read
        return shard_covariance(*_covariance(Y, design), design.total_weight, structure)
    spare = memory_limit() - working_memory(tree, n, N)
    if Y.kind == "sparse":
        return _shard_sparse(Y, design, structure)

    size = Y.nbytes
    narrow = 2**20 < size < 8 * N * n
    streamed = Y.kind == "mapped" or narrow or 2 * 8 * N * n > spare
    width = min(_STREAMED_CELLS, max(size // 64, 2**14)) // N if streamed else n
    last_factor = tree.last_factor()
    pieces = [
        dense_shard(Y, columns, design, *place(tree, last_factor, row[columns]), keep=not streamed)
        for columns in ranges(0, n, width)
    ]
    return LocalShards([shard for shard, _ in pieces]), Summary.join([part for _, part in pieces])


def working_memory(tree: FactorTree, n: int, N: int) -> int:
    """The bytes that EM needs beside the data; a TooLargeError if they are too many.

    It holds up to four sets of loadings, and about eight posteriors.
    """
    size = 8 * (4 * n * (tree.width + 1) + 8 * tree.n_factors * (N + tree.width))
    check_fits(
        size,
        f"Fitting {tree.n_factors:,} factors to {N:,} samples of {n:,} features",
        "Use fewer groups or lower ranks.",
    )
    return size


def place(tree: FactorTree, last_factor: Ints, rows: Ints) -> tuple[FactorTree, Ints]:
    """The tree of a shard whose columns have these rows of the tree order, and those rows."""
    return tree.with_rows(last_factor[np.sort(rows)]), rows


def dense_shard(
    Y: Table, columns: slice, design: MeanDesign, tree: FactorTree, rows: Ints, keep: bool = True
) -> tuple[Shard, Summary]:
    """A shard of some of Y's columns, which keeps its X or else reads Y again in every pass."""
    destination = np.argsort(np.argsort(rows))
    X, coefficients, scale = standardize(Y, columns, design, destination)
    summary = Summary(
        design.total_weight, coefficients, scale, (X @ probe(Y.shape[0]))[destination]
    )
    source = X if keep else lambda: standardize(Y, columns, design, destination)[0]
    return DenseShard(tree, np.sort(rows), source), summary


def _shard_sparse(
    Y: Table, design: MeanDesign, structure: Structure
) -> tuple[LocalShards, Summary]:
    S = sparse.csr_array(Y.values.T @ sparse.diags_array(design.root_weight), dtype=np.float64)
    along = S @ design.basis
    total = S.power(2).sum(axis=1)
    variance = total - np.einsum("ip,ip->i", along, along)
    scale = np.sqrt(np.where(variance > 1e-13 * total, variance, 0.0))
    S = sparse.csr_array(sparse.diags_array(1 / np.where(scale > 0, scale, 1.0)) @ S)
    directions = probe(Y.shape[0])
    fingerprint = S @ (directions - design.basis @ (design.basis.T @ directions))
    shard = SparseShard(structure.tree, structure.in_place, S[structure.layout.order], design.basis)
    summary = Summary(design.total_weight, design.coefficients(along), scale, fingerprint)
    return LocalShards([shard]), summary


def _covariance(Y: Table, design: MeanDesign) -> tuple[Floats, Floats]:
    """The residuals' covariance and the coefficients, from two readings of Y in blocks of rows."""
    n = Y.shape[1]
    origin = Y.read(design.heaviest_row).astype(np.float64) * design.intercept

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for rows in Y.row_blocks():
            block = Y.read(rows) - origin
            block *= design.root_weight[rows, None]
            yield rows, block

    along = sum(block.T @ design.basis[rows] for rows, block in blocks())
    covariance = np.zeros((n, n))
    for rows, block in blocks():
        block -= design.basis[rows] @ np.transpose(along)
        covariance += block.T @ block
    size = np.hypot(origin[0], linalg.norm(along, axis=1))
    constant = np.sqrt(covariance.diagonal()) <= 64 * np.finfo(float).eps * size
    covariance[constant] = covariance[:, constant] = 0.0
    return covariance, design.coefficients(np.asarray(along), origin[0])


def shard_covariance(
    covariance: Floats, coefficients: Floats, n_samples: float, structure: Structure
) -> tuple[LocalShards, Summary]:
    """One shard with a root of a positive semidefinite covariance, whose divisor is n_samples."""
    X, scale = correlation_root(covariance)
    shards = LocalShards.of(structure, np.ascontiguousarray(X[structure.layout.order]))
    return shards, Summary(n_samples, coefficients, scale, X @ probe(X.shape[1]))


def correlation_root(covariance: Floats) -> tuple[Floats, Floats]:
    """X, for which XXᵀ is the correlation matrix, and the standard deviations."""
    scale = np.sqrt(covariance.diagonal())
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = linalg.eigh(covariance / divisor / divisor[:, None])
    if values[0] < -1e-8 * values[-1]:
        raise ValueError(
            f"the covariance is not positive semidefinite: as correlations it has the eigenvalue "
            f"{values[0]:.3g}. Check it for a slip, or for entries from different samples."
        )
    kept = values >= values[-1] * len(values) * np.finfo(float).eps
    return vectors[:, kept] * np.sqrt(values[kept]), scale


def probe(length: int) -> Floats:
    """The fixed directions of a fingerprint."""
    return np.random.default_rng(0).standard_normal((length, 2))
