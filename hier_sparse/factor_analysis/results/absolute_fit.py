"""How well a model fits at all: its distance from the saturated model, in which Σ is free.

The indices are lavaan's. The baseline of CFI and TLI has independent features. Both of those models
have the fit's own mean: its intercept and its covariates.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...hierarchy import Structure
from ...support.types import Floats
from ...sweeps.products import expand, project
from ..em.problem import Moments
from ..em.shards import Parameters
from ..fitting.identifiability import covariance_parameters

MOST_FEATURES = 500
_MOST_WORK, _MOST_STEPS = 1e9, 1000  # for the saturated model of a table with gaps


class FitIndices(NamedTuple):
    """The likelihood-ratio test against the saturated model, and the usual indices."""

    chi2: float
    df: int
    pvalue: float  #: NaN if `df` is 0
    rmsea: float
    cfi: float
    tli: float
    srmr: float

    def __str__(self) -> str:
        p = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.pvalue:.3f}"
        return (
            f"Chi-square {self.chi2:,.2f} on {self.df:,} df"
            + f" ({p})" * (self.df > 0)
            + f", RMSEA {self.rmsea:.3f}, CFI {self.cfi:.3f}, SRMR {self.srmr:.3f}"
        )


def fit_indices(
    data: Moments, structure: Structure, fit: Parameters, n_samples: float, intercept: bool
) -> FitIndices | None:
    """None if the saturated model has no maximum within reach, or fewer parameters than the fit.

    Pairs of features that are never seen together count for nothing.
    """
    tree, n, rows = structure.tree, len(fit.noise), structure.in_place
    F, B = (part.copy() for part in np.hsplit(fit.loadings, [tree.width]))
    transposed = project(tree, F, np.ones(n), np.eye(n), rows)
    model = expand(tree, F, transposed, np.ones(n), rows) + np.diag(fit.noise)
    paired = np.triu(data.seen.T.astype(float) @ data.seen > 0)
    df = int(paired.sum()) - covariance_parameters(structure)
    saturated = _saturated(data, model, B, 1e-6 / n_samples) if df >= 0 else None
    if saturated is None:
        return None
    S, free_B, first, least = saturated

    chi2 = max(n_samples * (first - least), 0.0)
    baseline = n_samples * (float(data.weight @ data.seen.sum(axis=1)) - least)
    baseline_df, excess = int(paired.sum()) - n, max(chi2 - df, 0.0)
    deviation = np.sqrt(S.diagonal())
    residuals = ((S - model) / deviation / deviation[:, None])[paired]
    if intercept and B.size:  # only with gaps can the two models' means differ
        residuals = np.append(residuals, (free_B - B)[:, 0] / deviation)
    room = baseline / baseline_df - 1 if df else 0.0
    return FitIndices(
        chi2=chi2,
        df=df,
        pvalue=float(special.chdtrc(df, chi2)) if df else np.nan,
        rmsea=float(np.sqrt(excess / (df * n_samples))) if df else 0.0,
        cfi=1 - excess / max(baseline - baseline_df, excess) if excess else 1.0,
        tli=1 - (chi2 / df - 1) / room if room else 1.0,
        srmr=float(np.sqrt(np.mean(residuals**2))),
    )


def _saturated(
    data: Moments, S: Floats, B: Floats, margin: float
) -> tuple[Floats, Floats, float, float] | None:
    """EM for a free Σ and mean, from S and B: their estimates, and the first and least deviances.

    With P = Σ⁻¹, a block's gaps g have the covariance P[g, g]⁻¹ given the rest of their row.
    """
    n, count = len(S), int((~data.seen).sum(axis=1).max())
    X, U = np.hsplit(data.X, [n])
    block = np.repeat(np.arange(len(data.weight)), np.diff(data.start))
    gaps = np.argsort(data.seen, axis=1, kind="stable")[:, :count]  # padded with seen features
    real = ~np.take_along_axis(data.seen, gaps, axis=1)
    inside, both = (gaps[:, :, None], gaps[:, None, :]), real[:, :, None] & real[:, None, :]
    places = np.arange(len(X))[:, None], gaps[block]
    work = len(X) * (n * n + 10 * count**2) + 3 * len(gaps) * count**3

    deviances: list[float] = []
    steps = int(min(_MOST_WORK / work, _MOST_STEPS))
    for _ in range(2 if not count else steps * (steps >= 20)):
        try:
            pivots = np.linalg.cholesky(S).diagonal() ** 2
        except np.linalg.LinAlgError:
            return None
        if pivots.min() < (1e-7 if count else 1e-10):  # with gaps, EM is heading for no maximum
            return None
        P, residuals = np.linalg.inv(S), (X - U @ B.T) * data.seen[block]
        precisions = np.where(both, P[inside], np.eye(count))
        spread = np.linalg.inv(precisions) * both
        residuals[places] -= np.einsum("tab,tb->ta", spread[block], (residuals @ P)[places])
        gram = residuals.T @ residuals
        logdet = np.log(pivots).sum() + data.weight @ np.linalg.slogdet(precisions)[1]
        deviances.append(float(logdet + np.vdot(P, gram)))
        if len(deviances) > 1 and (not count or deviances[-2] - deviances[-1] < margin):
            return S, B, deviances[0], deviances[-1]
        shift = residuals.T @ U
        S, B = gram - shift @ shift.T, B + shift
        np.add.at(S, inside, data.weight[:, None, None] * spread)
    return None
