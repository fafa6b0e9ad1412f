"""The criteria of mixed models from their definitions, in NumPy and SciPy."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.linalg import splu
from scipy.special import expit

import hier_sparse as hs

from .reference import worst


def indicators(labels: pd.Series) -> sparse.csr_array:
    codes = pd.factorize(labels)[0]
    return sparse.eye_array(codes.max() + 1, format="csr")[codes]


def solve(ZtZ: sparse.sparray, B: np.ndarray) -> tuple[np.ndarray, float]:
    """A⁻¹B and log det A, for A = I + ZᵀZ with the largest factor first."""
    A = sparse.csr_array(ZtZ + sparse.eye_array(len(B)))
    k = sparse.tril(A, -1).tocoo().row.min()  # the first k rows and columns are diagonal
    d, C = A.diagonal()[:k, None], A[k:, :k]
    S, right = A[k:, k:] - C @ C.T.multiply(1 / d), B[k:] - C @ (B[:k] / d)
    if S.nnz > S.shape[0] ** 2 / 10:
        root = linalg.cho_factor(S.toarray())
        tail, pivots = linalg.cho_solve(root, right), root[0].diagonal() ** 2
    else:
        lu = splu(S.tocsc(), "NATURAL", 0)
        tail, pivots = lu.solve(right), lu.U.diagonal()
    return np.vstack([(B[:k] - C.T @ tail) / d, tail]), np.log(d).sum() + np.log(pivots).sum()


def reml(y: np.ndarray, X: np.ndarray, Z: sparse.sparray) -> tuple[float, np.ndarray]:
    """The profiled REML criterion and β, if y's covariance is a multiple of I + ZZᵀ."""
    W, spare = np.column_stack([X, y]), len(y) - X.shape[1]
    U, logdet = solve(Z.T @ Z, Z.T @ W)
    R = linalg.cholesky(W.T @ (W - Z @ U))
    logdet += 2 * np.log(R.diagonal()[:-1]).sum()
    beta = linalg.solve_triangular(R[:-1, :-1], R[:-1, -1])
    return logdet + spare * (1 + np.log(2 * np.pi * R[-1, -1] ** 2 / spare)), beta


def laplace(y: np.ndarray, offset: np.ndarray, Z: sparse.sparray) -> float:
    """Laplace's deviance of yes-or-no responses with the logits offset + Zu, for standard u."""
    u = np.zeros(Z.shape[1])
    for _ in range(50):
        p = expit(logits := offset + Z @ u)
        step, logdet = solve(Z.T @ Z.multiply((p * (1 - p))[:, None]), (Z.T @ (y - p) - u)[:, None])
        if np.abs(step).max() < 1e-9:
            return 2 * np.sum(np.logaddexp(0, logits) - y * logits) + u @ u + logdet
        u += step[:, 0]
    return np.nan


def optimum_error(criterion: Callable[[np.ndarray], float], at: np.ndarray, value: float) -> float:
    """How far `criterion(at)` is from `value`, or a neighbouring point's is below it."""
    steps = 0.002 * np.vstack([np.eye(len(at)), -np.eye(len(at))])
    return worst(abs(criterion(at) - value), *(value - criterion(at + step) for step in steps))


def linear_error(
    y: np.ndarray, X: np.ndarray, Z: Callable[[np.ndarray], sparse.sparray], fit: hs.MixedModelFit
) -> float:
    """`optimum_error`, and β's in standard errors. `Z(θ)` has the effects' scales in it."""
    off = (fit.fixed_effects - reml(y, X, Z(fit.theta))[1]) / fit.standard_errors
    error = optimum_error(lambda theta: reml(y, X, Z(theta))[0], fit.theta, fit.criterion)
    return worst(error, *off.abs())


def slopes_error(y: np.ndarray, x: pd.Series, groups: pd.Series, fit: hs.MixedModelFit) -> float:
    """For y ~ x + (x|groups)."""
    X, Z = np.column_stack([np.ones(len(x)), x]), indicators(groups)

    def scaled(theta: np.ndarray) -> sparse.sparray:
        columns = X @ theta[:2], X[:, 1] * theta[2]
        return sparse.hstack([Z.multiply(column[:, None]) for column in columns], "csr")

    return linear_error(y, X, scaled, fit)


def intercepts_error(data: pd.DataFrame, is_binary: bool, fit: hs.MixedModelFit) -> float:
    """For y ~ x + (1|g0) + (1|g1) + ..., or the same with y > 1 as the response."""
    y, X = data["y"].to_numpy(), np.column_stack([np.ones(len(data)), data["x"]])
    blocks = [indicators(data[name]) for name in data.filter(like="g")]

    def scaled(theta: np.ndarray) -> sparse.sparray:
        return sparse.hstack([t * Z for t, Z in zip(theta, blocks, strict=True)], "csr")

    if not is_binary:
        return linear_error(y, X, scaled, fit)
    at = np.append(fit.fixed_effects, fit.theta)
    return optimum_error(lambda p: laplace(y > 1, X @ p[:2], scaled(p[2:])), at, fit.criterion)
