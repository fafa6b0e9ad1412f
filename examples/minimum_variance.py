"""The fully invested portfolio of least variance, in a simulated market of sectors and industries.

The weights are Σ⁻¹1, scaled to add up to one. A stress test then conditions on one sector's fall.
"""

import argparse

import numpy as np

import hier_sparse as hs


def market(n: int) -> hs.MLRCovariance:
    """Daily returns in percent: a market factor, two styles, and a factor per group."""
    rng = np.random.default_rng(0)
    hierarchy = hs.Hierarchy.balanced(n, n_groups=[11, 66])
    loadings = rng.normal([1.0, 0, 0, 0.6, 0.4], [0.3, 0.3, 0.3, 0.2, 0.2], size=(n, 5))
    return hs.MLRCovariance(hierarchy, (3, 1, 1), loadings, rng.lognormal(0.5, 0.6, n))


def least_variance(cov: hs.MLRCovariance) -> np.ndarray:
    weights = hs.factorize(cov).solve(np.ones(cov.shape[0]))
    return weights / weights.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 500 assets, not 5,000")
    n = 500 if parser.parse_args().quick else 5_000

    cov = market(n)
    portfolios = {
        "equal weights": np.full(n, 1 / n),
        "inverse variance": 1 / cov.diagonal() / (1 / cov.diagonal()).sum(),
        "minimum variance": least_variance(cov),
    }

    sector = cov.hierarchy.features_of(cov.hierarchy.groups(1)[0])
    returns = np.full(n, -5.0)
    others = np.setdiff1d(np.arange(n), sector)
    returns[others] = hs.Gaussian(0, cov).conditional(sector, returns[sector]).mean

    print(f"{cov}\n")
    print("portfolio         yearly volatility  short positions  if one sector falls 5%")
    for name, w in portfolios.items():
        volatility, short = np.sqrt(252 * w @ (cov @ w)), 100 * abs(w[w < 0].sum())
        print(f"{name:<16}  {volatility:>16.2f}%  {short:>14.0f}%  {w @ returns:>+21.2f}%")


if __name__ == "__main__":
    main()
