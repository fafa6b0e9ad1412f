"""t and F tests of linear functions of the fixed effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from ....inputs.arrays import as_floats
from ....inputs.frames import to_pandas
from ....support.text import list_some
from ....support.types import Floats, Ints
from .satterthwaite import Uncertainty

_DEPENDENT = 1e-10  # A smaller singular value marks dependent rows of L, once it is scaled.
_ROUNDING = 1e-16


def tails(level: float) -> Floats:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return np.array([1 - level, 1 + level]) / 2


def limits(estimate: Any, se: Any, df: Any, level: float) -> dict[str, Floats]:
    """The ends of t intervals."""
    upper = tails(level)[1]
    spread = se * np.where(np.isinf(df), special.ndtri(upper), special.stdtrit(df, upper))
    return {"lower": estimate - spread, "upper": estimate + spread}


@dataclass(frozen=True)
class Tester:
    """β, and the uncertainty of the covariance of Rβ, the standardized coefficients."""

    beta: Floats
    R_inverse: Floats
    uncertainty: Uncertainty

    def t_tests(self, L: Floats, value: Floats | float = 0.0) -> pd.DataFrame:
        """A two-sided test of each row of Lβ = value."""
        variance, estimate = self.uncertainty.of_rows(L @ self.R_inverse), L @ self.beta
        se, df = np.sqrt(variance.value), variance.df
        with np.errstate(divide="ignore", invalid="ignore"):
            t = (estimate - value) / se
        p = 2 * np.where(np.isinf(df), special.ndtr(-abs(t)), special.stdtr(df, -abs(t)))
        return pd.DataFrame({"estimate": estimate, "se": se, "df": df, "t": t, "p": p})

    def f_test(self, L: Floats, value: Floats | float = 0.0) -> dict[str, float]:
        """One test of all rows of Lβ = value. Rows that others imply add nothing."""
        if not len(L):
            return {"F": np.nan, "num_df": 0, "den_df": np.nan, "p": np.nan}
        rows = _independent_rows(L, gaps := L @ self.beta - value, abs(L) @ abs(self.beta))
        # In an orthonormal basis, so that estimates may be correlated to any degree.
        Q, T = np.linalg.qr((L[rows] @ self.R_inverse).T)
        variances, axes = np.linalg.eigh(Q.T @ self.uncertainty.value @ Q)
        roots, q = np.sqrt(np.maximum(variances, _ROUNDING * variances[-1])), len(rows)
        z = linalg.solve_triangular(T, gaps[rows], "T") @ axes / roots
        F = float(z @ z / q)
        # lmerTest pools the principal components of Lβ.
        components = np.linalg.svd(L @ self.R_inverse @ Q @ axes * roots, full_matrices=False)[2]
        df = _pooled(self.uncertainty.of_rows(components / roots @ (Q @ axes).T).df)
        p = special.chdtrc(q, q * F) if np.isinf(df) else special.fdtrc(q, df, F)
        return {"F": F, "num_df": q, "den_df": df, "p": float(p)}


def _independent_rows(L: Floats, gaps: Floats, sizes: Floats) -> Ints:
    """Rows that span all of L. The others' `gaps`, whose terms have these `sizes`, must follow."""
    scaled = L / np.maximum(abs(L).max(axis=0), np.sqrt(_DEPENDENT) * abs(L).max())
    lengths = np.linalg.norm(scaled, axis=1)
    T, order = linalg.qr((scaled / lengths[:, None]).T, mode="r", pivoting=True)
    q = np.count_nonzero(abs(T.diagonal()) > _DEPENDENT)
    multiples, gaps = linalg.solve_triangular(T[:q, :q], T[:q, q:]), (gaps / lengths)[order]
    limit = 1e-6 * ((sizes / lengths).max() + abs(gaps).max())
    if np.any(abs(gaps[:q] @ multiples - gaps[q:]) > limit):
        raise ValueError("The rows of L depend on each other, and their values contradict.")
    return np.sort(order[:q])


def _pooled(df: Floats) -> float:
    """The denominator of the F whose mean is that of independent t² (Fai and Cornelius, 1996)."""
    if np.allclose(df, df[0]):
        return float(df.mean())
    return 2.0 if df.min() <= 2 else float(2 + 1 / np.mean(1 / (df - 2)))


def as_contrasts(L: Any, names: list[str]) -> tuple[Floats, pd.Index]:
    """A matrix with a column for each coefficient, and its rows' labels."""
    L = to_pandas(L)
    rows = L.values() if isinstance(L, Mapping) else L if isinstance(L, list) else ()
    if rows and all(isinstance(x, Mapping | pd.Series) for x in rows):
        labels = list(L) if isinstance(L, Mapping) else None
        L = pd.DataFrame([dict(x) for x in rows], labels).fillna(0)
    elif isinstance(L, Mapping | pd.Series):
        L = pd.DataFrame([dict(L)])
    index = L.index if isinstance(L, pd.DataFrame) else None
    if isinstance(L, pd.DataFrame) and list(L.columns) != list(range(len(names))):
        if unknown := [name for name in L.columns if name not in names]:
            raise ValueError(
                f"The model has no coefficient {list_some(unknown)}, only {list_some(names)}."
            )
        L = L.reindex(columns=names, fill_value=0)
    matrix = np.atleast_2d(as_floats(L, "L"))
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not np.isfinite(matrix).all():
        raise ValueError(
            f"L must have a finite weight for each of the {len(names)} coefficients "
            f"{list_some(names)}, or name those that it uses. Its shape is {matrix.shape}."
        )
    if not matrix.any(axis=1).all():
        raise ValueError("A row of L is all zeros, so it states no hypothesis.")
    return matrix, pd.RangeIndex(len(matrix)) if index is None else index
