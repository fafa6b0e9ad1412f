"""The marginal variances of an intrinsic Markov field, with no jitter on the diagonal.

The precision is a graph's Laplacian, which is singular: each connected piece can shift as a whole.
Given that every piece sums to 0, the covariance is the pseudo-inverse. Its diagonal is what scales
such a prior (Sørbye and Rue, 2014). Here the graph is a mainland and an island, and cosines give
the answers a second time.
"""

import argparse

import numpy as np
from scipy import fft, sparse

import hier_sparse as hs


def grid(side: int) -> tuple[sparse.csc_array, np.ndarray, float]:
    """A grid's Laplacian, and by cosines its pseudo-inverse's diagonal and its log determinant."""
    differences = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    line, waves = differences.T @ differences, 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    spectrum, squares = waves[:, None] + waves, fft.dct(np.eye(side), norm="ortho") ** 2
    spectrum[0, 0] = np.inf  # the constant has no variance
    variances = (squares @ (1 / spectrum) @ squares.T).ravel()
    return sparse.kronsum(line, line, format="csc"), variances, np.log(spectrum.flat[1:]).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 40² points, not 400²")
    side = 40 if parser.parse_args().quick else 400
    pieces, exact, logdets = zip(grid(side), grid(10), strict=True)

    f = hs.factorize(sparse.block_diag(pieces), allow_singular=True)
    variances = f.inverse_diagonal()

    print(f"{len(variances):,} rows, of rank {f.rank:,}\n\n                     sparse  by cosines")
    for name, ours, theirs in zip(
        ("mainland", "island"), np.split(variances, [side**2]), exact, strict=True
    ):
        typical = (np.exp(np.log(x).mean()) for x in (ours, theirs))
        print(f"{name:8}  variance" + "".join(f"  {x:.6f}" for x in typical))
    print(f"log pseudo-determinant  {f.logdet():.6f}  {sum(logdets):.6f}")
    assert f.nullspace().shape[1] == 2 and abs(f.logdet() - sum(logdets)) < 1e-6
    assert np.allclose(variances, np.concatenate(exact), rtol=1e-8)


if __name__ == "__main__":
    main()
