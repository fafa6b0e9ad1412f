"""Elimination trees and column counts, against CHOLMOD's analysis; and Bates's ordering.

CHOLMOD gets a checked lower triangle. The library's time includes its test of symmetry.
"""

from functools import partial

import numpy as np
from scipy import sparse

import hier_sparse as hs
from hier_sparse.support import cholmod
from hier_sparse.support.text import format_table

from .timing import best_time, describe_machine, verdict

GRID_SECONDS = 2.0  # the target for the 1000×1000 grid


def grid(side: int) -> sparse.csc_array:
    """The five-point stencil."""
    path = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(path, path, format="csc")


def joined(rows: np.ndarray, columns: np.ndarray, n: int) -> sparse.csc_array:
    """The symmetric matrix with the given entries and a diagonal."""
    half = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    return sparse.csc_array(half + half.T + sparse.eye_array(n))


def analysis(name: str, A: sparse.csc_array) -> tuple[list[str], float]:
    """A row of the table, and the library's seconds."""
    seconds = best_time(partial(hs.symbolic_factor, A))
    row = [name, f"{hs.symbolic_factor(A).nnz:,}", f"{1000 * seconds:,.1f}"]
    if not cholmod.available():
        return [*row, "-", "-"], seconds
    peer = best_time(partial(cholmod.analyze, sparse.tril(A, format="csc")))
    return [*row, f"{1000 * peer:,.1f}", f"{seconds / peer:.2f}"], seconds


def crossed(n_rows: int) -> list[str]:
    """Bates's ordering of 50,000 levels crossed at random with 5,000."""
    rng, sizes = np.random.default_rng(0), [50_000, 5_000]
    A = joined(rng.integers(0, 50_000, n_rows), rng.integers(50_000, 55_000, n_rows), 55_000)
    seconds = best_time(partial(hs.bates_ordering, A, sizes), least=1)
    counts = [hs.symbolic_factor(A, ordering, sizes=sizes).nnz for ordering in ("natural", "bates")]
    return [f"{n_rows:,}", *(f"{count:,}" for count in counts), f"{1000 * seconds:,.0f}"]


def main() -> None:
    print(describe_machine())
    large, seconds = analysis("1000×1000 grid", grid(1000))
    small, _ = analysis("316×316 grid", grid(316))
    arrow, _ = analysis("arrow of 100,000", joined(np.arange(10**5), np.zeros(10**5, int), 10**5))
    header = ["tree and counts", "entries in L", "ms", "CHOLMOD ms", "ratio"]
    print(format_table(header, [small, large, arrow]))
    print(f"1000×1000 grid / {GRID_SECONDS:g} s: {verdict(seconds / GRID_SECONDS, at_most=1)}\n")
    header = ["rows, 50,000 × 5,000 levels", "L, natural", "L, bates", "ordering ms"]
    print(format_table(header, [crossed(100_000), crossed(1_000_000)]))


if __name__ == "__main__":
    main()
