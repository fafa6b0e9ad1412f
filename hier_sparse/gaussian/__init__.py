"""Normal distributions with an MLR covariance, and the Cholesky root as an estimator."""

from .adapter import scipy_covariance
from .cholesky_mle import CholeskyMLE
from .distribution import Gaussian

__all__ = ["CholeskyMLE", "Gaussian", "scipy_covariance"]
