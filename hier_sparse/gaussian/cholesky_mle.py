"""The Cholesky root of a sample covariance, as a maximum likelihood estimate."""

from typing import Any

import numpy as np
from scipy import linalg, special

from ..factorization.accuracy.condition import EPSILON
from ..factorization.mlr.cholesky import by_cholesky
from ..inputs.arrays import as_count, as_floats, check_finite
from ..inputs.frames import is_labelled, to_pandas
from ..inputs.names import Features
from ..inputs.square import as_symmetric
from ..inputs.types import Data, Names, Values
from ..matrices import MLRCovariance
from ..support.immutable import Immutable, read_only
from ..support.memory import check_fits
from ..support.types import Floats


class CholeskyMLE(Immutable):
    """The maximum likelihood estimates of A and B, where Σ = AAᵀ and Σ⁻¹ = BBᵀ.

    This is Park's "On Computing a Cholesky Decomposition". If νS is Wishart with scale Σ, the
    likelihood equations give B a column at a time, and the estimate of A is the Cholesky root of
    S. All of it is dense, and takes O(p³) time for p variables. Variables keep their order;
    a true covariance that has names is aligned to theirs.

    Parameters
    ----------
    sample_covariance : array_like of shape (p, p)
        S, symmetric and positive definite.
    dof : int
        ν, at least p: the number of samples, less one if their mean was estimated.

    Attributes
    ----------
    root : ndarray of shape (p, p)
        The estimate of A, lower triangular with a positive diagonal.
    inverse_root : ndarray of shape (p, p)
        The estimate of B = A⁻ᵀ, upper triangular.
    dof : int

    Examples
    --------
    >>> fit = CholeskyMLE([[4, 2], [2, 2]], dof=9)
    >>> fit.root
    array([[2., 0.],
           [1., 1.]])
    >>> fit.marginal(1).inverse_root
    array([[0.5]])
    """

    def __init__(self, sample_covariance: Values, dof: int) -> None:
        S, names = as_symmetric(sample_covariance, "sample_covariance")
        dof = as_count(dof, f"dof, for {len(S)} variables,", least=len(S))
        self._store(*_likelihood_equations(S), dof, names)

    def _store(self, root: Floats, inverse_root: Floats, dof: int, names: Names) -> None:
        self._root, self._inverse_root, self.dof, self._names = root, inverse_root, dof, names
        self._seal()

    @classmethod
    def from_data(cls, Y: Data) -> "CholeskyMLE":
        """Estimate from N samples in rows, through their unbiased covariance, with ν = N - 1."""
        frame = to_pandas(Y)
        Y = as_floats(frame, "Y")
        if Y.ndim != 2 or len(Y) <= Y.shape[1]:
            raise ValueError(
                f"Y has shape {Y.shape}, but needs a row per sample, and more samples than "
                "variables. With fewer, fit a MultilevelFactorAnalysis."
            )
        check_finite(Y, "Y", lambda row: f"sample {row}")
        S = np.atleast_2d(np.cov(Y - Y[0], rowvar=False))
        return cls(type(frame)(S, columns=frame.columns) if is_labelled(frame) else S, len(Y) - 1)

    @property
    def root(self) -> Floats:
        return read_only(self._root)

    @property
    def inverse_root(self) -> Floats:
        return read_only(self._inverse_root)

    def marginal(self, count: int) -> "CholeskyMLE":
        """The estimates for the first `count` variables: the leading blocks, by Park's Lemma 1."""
        if as_count(count, "count", least=1) > len(self._root):
            raise ValueError(f"count is {count}, but there are {len(self._root)} variables")
        leading = CholeskyMLE.__new__(CholeskyMLE)
        roots = self._root[:count, :count], self._inverse_root[:count, :count]
        leading._store(*roots, self.dof, self._names and self._names[:count])  # noqa: SLF001
        return leading

    def root_logpdf(self, covariance: Values) -> float:
        """The log density of the lower triangle of `root`, if the true Σ is `covariance`.

        That may be a p×p array or an `MLRCovariance`.
        """
        p, dof = len(self._root), self.dof
        whitened, logdet = _whiten(covariance, self._root, self._names)
        powers = dof - np.arange(1, p + 1)
        constant = p * dof / 2 * np.log(dof / 2) + p * np.log(2) - special.multigammaln(dof / 2, p)
        exponent = -dof / 2 * (logdet + np.square(whitened).sum())
        return float(constant + powers @ np.log(self._root.diagonal()) + exponent)

    def inverse_root_logpdf(self, covariance: Values) -> float:
        """The log density of the upper triangle of `inverse_root`, as in `root_logpdf`."""
        # The Jacobian is the product of the a_ii^(p + 1). The paper's last formula drops the p.
        jacobian = (len(self._root) + 1) * np.log(self._root.diagonal()).sum()
        return self.root_logpdf(covariance) + float(jacobian)

    def __repr__(self) -> str:
        return f"CholeskyMLE({len(self._root):,} variables, {self.dof:,} degrees of freedom)"


def _likelihood_equations(S: Floats) -> tuple[Floats, Floats]:
    """A and B. Column i of B solves S_i b = e_i / b_ii, where S_i is the leading block of S."""
    check_fits(2 * S.nbytes, f"Two roots of order {len(S):,}")
    A, B = np.zeros(S.shape), np.zeros(S.shape)
    for i in range(len(S)):
        row = S[i, :i] @ B[:i, :i]  # A = SB, the paper's (7)
        row += (S[i, :i] - A[:i, :i] @ row) @ B[:i, :i]  # refined once, it is as good as LAPACK's
        coefficients = B[:i, :i] @ row
        variance = S[i, i] - row @ row
        rounding = 4 * EPSILON * (S[i, i] + coefficients**2 @ S.diagonal()[:i])
        if not variance > abs(rounding):
            raise np.linalg.LinAlgError(
                f"the sample covariance is not positive definite at variable {i}: it is constant, "
                "or those before it determine it. Leave it out."
            )
        A[i, :i], A[i, i] = row, np.sqrt(variance)
        B[:i, i], B[i, i] = -coefficients / A[i, i], 1 / A[i, i]
    return A, B


def _whiten(covariance: Any, A: Floats, names: Names) -> tuple[Floats, float]:
    """C⁻¹A for a root C of the true covariance, and the log determinant of that covariance."""
    if isinstance(covariance, MLRCovariance):
        theirs = covariance.hierarchy.feature_names
    else:
        covariance, theirs = as_symmetric(covariance, "covariance")
    if covariance.shape != A.shape:
        raise ValueError(f"covariance has shape {covariance.shape}, but needs shape {A.shape}")
    if (positions := Features(len(A), names).positions_in(Features(len(A), theirs))) is not None:
        A = A[np.argsort(positions)]
    if isinstance(covariance, MLRCovariance):
        factorization = by_cholesky(covariance)
        return factorization.whiten(A), factorization.logdet()
    C = linalg.cholesky(covariance, lower=True)
    return linalg.solve_triangular(C, A, lower=True), 2 * np.log(C.diagonal()).sum()
