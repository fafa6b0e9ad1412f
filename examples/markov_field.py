"""A Gaussian Markov random field on a grid: a sample, its variances, and its range, fitted.

The precision is Q = (κ²I + G)², where G is the grid's Laplacian, so the covariance is Matérn's.
The derivative of log det Q needs Q⁻¹ only where Q has entries, which is the selected inverse.
Cosines diagonalize G, and that gives every answer a second time.
"""

import argparse

import numpy as np
from scipy import fft, optimize, sparse

import hier_sparse as hs


def laplacian(side: int) -> sparse.csc_array:
    differences = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    line = differences.T @ differences
    return sparse.kronsum(line, line, format="csc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 40² points, not 200²")
    side, kappa = 40 if parser.parse_args().quick else 200, 0.3
    G, identity = laplacian(side), sparse.eye_array(side**2)

    def root(kappa: float) -> sparse.csc_array:
        return kappa**2 * identity + G

    plan = hs.analyze(root(kappa) @ root(kappa))  # one analysis serves every κ
    f = plan.factorize(root(kappa) @ root(kappa))
    x = f.whiten(np.random.default_rng(0).standard_normal(side**2), transpose=True)
    variances = f.inverse_diagonal().reshape(side, side)

    def score(kappa: float) -> float:
        """The derivative of the log-likelihood ½ log det Q - ½ xᵀQx."""
        Q, slope = root(kappa) @ root(kappa), 4 * kappa * root(kappa)
        return (plan.factorize(Q).selected_inverse().multiply(slope).sum() - x @ slope @ x) / 2

    fitted = optimize.brentq(score, 0.1, 1.0, xtol=1e-10)

    waves = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    spectrum, cosines = waves[:, None] + waves, fft.dct(np.eye(side), norm="ortho")
    exact_variances = cosines**2 @ (kappa**2 + spectrum) ** -2.0 @ cosines.T**2
    power = fft.dctn(x.reshape(side, side), norm="ortho") ** 2
    exact = optimize.brentq(
        lambda k: np.sum(1 / (k**2 + spectrum) - (k**2 + spectrum) * power), 0.1, 1
    )

    print(f"{plan}\n\n                        sparse   by cosines")
    middle = side // 2, side // 2
    print(f"variance at the centre  {variances[middle]:.6f}  {exact_variances[middle]:.6f}")
    print(f"variance at a corner    {variances[0, 0]:.6f}  {exact_variances[0, 0]:.6f}")
    print(f"fitted κ (truly {kappa})    {fitted:.6f}  {exact:.6f}")
    print(f"\nThe sample's mean square is {np.mean(x**2):.3f}; expected, {variances.mean():.3f}.")
    assert np.allclose(variances, exact_variances, rtol=1e-9) and abs(fitted - exact) < 1e-8


if __name__ == "__main__":
    main()
