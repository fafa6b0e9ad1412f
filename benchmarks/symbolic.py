"""Elimination trees and column counts, against CHOLMOD's analysis; and Bates's ordering.

CHOLMOD gets a checked lower triangle. The library's time includes its test of symmetry.
scikit-sparse shows only the order of CHOLMOD's analysis, so its tree and counts go unchecked.
"""

from functools import partial

import numpy as np
from scipy import sparse

import hier_sparse as hs
from hier_sparse.sparse import cholmod
from hier_sparse.support.text import format_table

from .timing import Job, best_time, describe_machine, shown, verdict

GRID_SECONDS = 2.0  # the target for the 1000×1000 grid


def grid(side: int) -> sparse.csc_array:
    """The five-point stencil."""
    path = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(path, path, format="csc")


def joined(rows: np.ndarray, columns: np.ndarray, n: int) -> sparse.csc_array:
    """The symmetric matrix with the given entries and a diagonal."""
    half = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    return sparse.csc_array(half + half.T + sparse.eye_array(n))


def grid_counts(side: int) -> np.ndarray:
    """The entries in each column of the grid's L: a band, which fills along the first line."""
    j = np.arange(side**2)
    return np.minimum(np.minimum(j + 3, side + 1), side**2 - j)


def analysis(name: str, A: sparse.csc_array, counts: np.ndarray) -> tuple[list[str], float]:
    """A row of the table, and the library's seconds. A's tree is a path, and L has these counts."""
    order = np.arange(len(counts))
    parent = np.append(order[1:], -1)

    def mistakes(s: hs.SymbolicFactor) -> int:
        return np.sum((s.parent != parent) | (s.column_counts != counts)) + (s.nnz != counts.sum())

    seconds = best_time(name, Job(partial(hs.symbolic_factor, A), mistakes, 0))
    row = [name, f"{counts.sum():,}", f"{1000 * seconds:,.1f}"]
    if not cholmod.available():
        return [*row, "-", "-"], seconds
    analyze = partial(cholmod.Cholmod, sparse.tril(A, format="csc"))
    job = Job(analyze, lambda s: np.sum(s.perm != order), 0, peer=True)
    peer = best_time(f"{name}, CHOLMOD", job)
    return [*row, shown(1000 * peer, ",.1f"), shown(seconds / peer)], seconds


def crossed(n_rows: int) -> list[str]:
    """Bates's ordering of 50,000 levels crossed at random with 5,000."""
    rng, sizes = np.random.default_rng(0), [50_000, 5_000]
    A = joined(rng.integers(0, 50_000, n_rows), rng.integers(50_000, 55_000, n_rows), 55_000)
    counts = [hs.symbolic_factor(A, ordering, sizes=sizes).nnz for ordering in ("natural", "bates")]

    def is_wrong(perm: np.ndarray) -> bool:
        """It must keep the larger factor first, permute the other, and not add to the fill."""
        rows = np.append(perm[: sizes[0]], np.sort(perm[sizes[0] :]))
        return (rows != np.arange(sum(sizes))).any() or hs.symbolic_factor(A, perm).nnz > counts[0]

    job = Job(partial(hs.bates_ordering, A, sizes), is_wrong, 0)
    seconds = best_time(f"Bates's ordering, {n_rows:,} rows", job, least=1)
    return [f"{n_rows:,}", *(f"{count:,}" for count in counts), f"{1000 * seconds:,.0f}"]


def main() -> None:
    print(describe_machine())
    large, seconds = analysis("1000×1000 grid", grid(1000), grid_counts(1000))
    small, _ = analysis("316×316 grid", grid(316), grid_counts(316))
    hub_first = joined(np.arange(10**5), np.zeros(10**5, int), 10**5)
    arrow, _ = analysis("arrow of 100,000", hub_first, np.arange(10**5, 0, -1))
    header = ["tree and counts", "entries in L", "ms", "CHOLMOD ms", "ratio"]
    print(format_table(header, [small, large, arrow]))
    print(f"1000×1000 grid / {GRID_SECONDS:g} s: {verdict(seconds / GRID_SECONDS, at_most=1)}\n")
    header = ["rows, 50,000 × 5,000 levels", "L, natural", "L, bates", "ordering ms"]
    print(format_table(header, [crossed(100_000), crossed(1_000_000)]))


if __name__ == "__main__":
    main()
