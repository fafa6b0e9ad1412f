"""What answers are held against. The arithmetic here is NumPy's and SciPy's, not the library's."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

import hier_sparse as hs


def worst(*errors: float) -> float:
    """The largest error. Unlike `max`, it keeps a NaN."""
    return float(np.max(errors))


def gap(actual: ArrayLike, expected: ArrayLike) -> float:
    """The worst error of an entry, relative to its own size plus the mean size."""
    if np.shape(actual) != np.shape(expected):
        return np.inf
    size = np.abs(expected)
    return float(np.max(np.abs(np.subtract(actual, expected)) / (size + size.mean())))


def equals(expected: Callable[[], ArrayLike], view: Callable = np.asarray) -> Callable:
    """The `gap` of a `view` of an answer, from a value that is computed once, when first needed."""
    once = cache(expected)
    return lambda answer: gap(view(answer), once())


def backward_error(A: sparse.sparray, b: np.ndarray, x: np.ndarray) -> float:
    """The least relative change in the entries of A and b for which Ax = b."""
    return float(np.max(np.abs(A @ x - b) / (abs(A) @ np.abs(x) + np.abs(b))))


def probe(n: int) -> np.ndarray:
    """A fixed random vector, through which to look at a matrix or a factorization."""
    return np.random.default_rng(7).standard_normal(n)


class Woodbury:
    """Σ = FFᵀ + diag(d) in SciPy's sparse matrices. F has the root's columns first."""

    def __init__(self, F: sparse.sparray, d: np.ndarray) -> None:
        self.F, self.d = sparse.csr_array(F), np.array(d)

    @classmethod
    def of(cls, cov: hs.MLRCovariance) -> Self:
        return cls(cov.F, cov.noise)

    @cached_property
    def G(self) -> sparse.csr_array:
        """The lower triangle with GGᵀ = (I + FᵀD⁻¹F)⁻¹, which is sparse on a hierarchy."""
        eye = sparse.eye_array(self.F.shape[1], format="csr")
        M = (eye + self.F.T @ (sparse.diags_array(1 / self.d) @ self.F))[::-1, ::-1]
        lu = splu(M.tocsc(), "NATURAL", 0, options={"SymmetricMode": True})
        place = lu.perm_c[::-1]
        below, inverse = sparse.csr_array(lu.L.T)[place][:, place] - eye, eye
        for _ in range(np.diff(below.indptr).max()):  # substitution: a step for each ancestor
            inverse = eye - below @ inverse
        return inverse @ sparse.diags_array(lu.U.diagonal()[place] ** -0.5)

    @cached_property
    def H(self) -> sparse.csr_array:
        """Σ⁻¹ = D⁻¹ - HHᵀ."""
        return sparse.diags_array(1 / self.d) @ (self.F @ self.G)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return self.F @ (self.F.T @ x) + (x.T * self.d).T

    def posterior(self, z: np.ndarray) -> np.ndarray:
        """(I + FᵀD⁻¹F)⁻¹z."""
        return self.G @ (self.G.T @ z)

    def scores(self, b: np.ndarray) -> np.ndarray:
        """FᵀΣ⁻¹b, the factors' posterior mean."""
        return self.posterior(self.F.T @ (b.T / self.d).T)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Σ⁻¹b, with two steps of refinement."""
        x = np.zeros(b.shape)
        for _ in range(3):
            residual = b - self @ x
            x += ((residual - self.F @ self.scores(residual)).T / self.d).T
        return x

    def diagonal(self) -> np.ndarray:
        return self.F.power(2).sum(axis=1) + self.d

    def inverse_diagonal(self) -> np.ndarray:
        return 1 / self.d - self.H.power(2).sum(axis=1)

    def logdet(self) -> float:
        return np.log(self.d).sum() - 2 * np.log(self.G.diagonal()).sum()

    def loglik(self, Y: np.ndarray, mean: ArrayLike = 0.0) -> float:
        """The total log density of the rows of Y."""
        squares = 0.0
        for rows in np.split(Y, range(32, len(Y), 32)):
            X = np.ascontiguousarray((rows - mean).T)
            Z = self.scores(X)
            squares += np.sum(np.square(X - self.F @ Z).T / self.d) + np.sum(Z**2)
        return -(len(Y) * (len(self.d) * np.log(2 * np.pi) + self.logdet()) + squares) / 2

    def expected_loglik(self, truth: Self) -> float:
        """The mean log density of samples from `truth`."""
        trace = np.sum(truth.diagonal() / self.d) - truth.d @ self.H.power(2).sum(axis=1)
        trace -= (self.H.T @ truth.F).power(2).sum()
        return -(len(self.d) * np.log(2 * np.pi) + self.logdet() + trace) / 2

    def kl_divergence(self, other: Self) -> float:
        entropy = (len(self.d) * np.log(2 * np.pi * np.e) + self.logdet()) / 2
        return -entropy - other.expected_loglik(self)


def factor_error(exact: Woodbury) -> Callable[[hs.Factorization], float]:
    """A factorization's log det, and a solve. Refinement is off, or it could hide a bad factor."""
    b = probe(len(exact.d))
    solved = equals(lambda: exact.solve(b), lambda f: f.solve(b, refine=False))
    return lambda f: worst(solved(f), gap(f.logdet(), exact.logdet()))


def gradient_error(
    cov: hs.MLRCovariance, exact: Woodbury, y: np.ndarray | None = None
) -> Callable[[Any], float]:
    """The gradient of log det Σ, or of y's log density. The loadings' is taken in a direction."""

    @cache
    def expected() -> tuple[np.ndarray, float, np.ndarray, np.ndarray | None]:
        direction = probe(cov.loadings.size).reshape(cov.loadings.shape)
        V = hs.MLRCovariance(cov.hierarchy, cov.ranks, direction, 1).F
        slope, noise = 2 * exact.H.multiply(V @ exact.G).sum(), exact.inverse_diagonal()
        if y is None:
            return direction, slope, noise, None
        x = exact.solve(y)
        return direction, (x @ V) @ exact.scores(y) - slope / 2, (x**2 - noise) / 2, x

    def error(gradient: Any) -> float:
        direction, slope, noise, mean = expected()
        return worst(
            gap(np.vdot(gradient.loadings, direction), slope),
            gap(gradient.noise, noise),
            0 if mean is None else gap(gradient.mean, mean),
        )

    return error


def fit_error(Y: np.ndarray, least: float, model: hs.MultilevelFactorAnalysis) -> float:
    """A factor model must have the log-likelihood that it claims, and no less than `least`."""
    loglik = Woodbury.of(model.covariance_).loglik(Y, model.mean_)
    return worst(gap(model.loglik_, loglik), (least - loglik) / abs(least))
