"""An MLR covariance inside `scipy.stats`, which is slow to import and loads on first use."""

from typing import TYPE_CHECKING

from ..matrices import MLRCovariance

if TYPE_CHECKING:
    from scipy.stats import Covariance


def scipy_covariance(covariance: MLRCovariance) -> "Covariance":
    """Σ as a `scipy.stats.Covariance`, to pass as the `cov` of `multivariate_normal`.

    `logpdf`, `pdf`, `rvs` and `entropy` then take time and memory linear in n. SciPy's `cdf`,
    `marginal` and `cov` ask for the dense array.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> from scipy.stats import multivariate_normal
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> print(multivariate_normal([0, 0], scipy_covariance(cov)).logpdf([0, 0]).round(4))
    -2.3872
    """
    from .stats_covariance import CovViaMLR

    return CovViaMLR(covariance)
