"""A fit as text."""

import numpy as np
import pandas as pd

from ...support.text import format_table, list_some
from ...support.types import Floats
from ..design.labels import label_text
from .accessors import Results, contents_of
from .tables import correlations


def summarize(fit: Results, tests: pd.DataFrame, intervals: Floats) -> str:
    sections = [_heading(fit), _random(fit), _fixed(fit, tests, intervals), _remarks(fit)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _title(fit: Results) -> list[str]:
    if fit.family == "normal":
        return [f"Linear mixed model fit by {'REML' if fit.reml else 'maximum likelihood'}"]
    method = f"adaptive quadrature, {fit.nodes} nodes" if fit.nodes > 1 else "Laplace"
    shape = "" if fit.shape is None else f"; shape: {fit.shape:.5g}"
    return [
        f"Generalized linear mixed model fit by maximum likelihood ({method})",
        f"Family: {fit.family.replace('_', ' ')}; link: {fit.link}{shape}",
    ]


def _heading(fit: Results) -> list[str]:
    name, recipe = "REML criterion" if fit.reml else "Deviance", contents_of(fit).source.recipe
    is_binomial = fit.family == "binomial"
    labels = recipe.levels.get(recipe.parsed.response) if recipe and is_binomial else None
    success = "" if labels is None else f" (a success is {label_text(labels)[-1]!r})"
    dropped = f" ({fit.n_dropped:,} dropped for missing values)" if fit.n_dropped else ""
    groups = ", ".join(f"{group} {count:,}" for group, count in fit.n_groups.items())
    scaled = fit.pearson_residuals.to_numpy() / fit.sigma
    quartiles = "  ".join(f"{x:.3f}" for x in np.quantile(scaled, [0, 0.25, 0.5, 0.75, 1]))
    return [
        *_title(fit),
        *([f"Formula: {fit.formula}{success}"] if fit.formula else []),
        f"Rows: {fit.nobs:,}{dropped}; groups: {groups}",
        f"{name}: {fit.criterion:.4f}  AIC: {fit.aic:.2f}  BIC: {fit.bic:.2f}",
        f"Scaled residuals (min, quartiles, max): {quartiles}",
    ]


def _random(fit: Results) -> list[str]:
    terms = fit.random_covariances
    width = max(map(len, terms.values())) - 1
    rows = []
    for group, table in terms.items():
        variances, R = np.diag(table), correlations(table.to_numpy())
        for i, name in enumerate(table.index):
            row = ["" if i else group, name, f"{variances[i]:.6g}", f"{variances[i] ** 0.5:.5g}"]
            rows.append(row + [f"{R[i, j]:.2f}" if j < i else "" for j in range(width)])
    if fit.family == "normal":
        rows.append(["Residual", "", f"{fit.sigma**2:.6g}", f"{fit.sigma:.5g}", *[""] * width])
    header = ["Group", "Effect", "Variance", "Std.Dev.", *["Corr", *[""] * width][:width]]
    return ["Random effects:", format_table(header, rows, left=2)]


def _fixed(fit: Results, tests: pd.DataFrame, intervals: Floats) -> list[str]:
    is_linear = fit.family == "normal"
    rows = [
        [str(name), f"{beta:.6g}", f"{se:.5g}", *[f"{df:.1f}"] * is_linear, f"{t:.2f}"]
        + [f"{p:.3g}" if p > 0 else "<1e-300", f"{low:.5g}", f"{high:.5g}"]
        for (name, beta, se, df, t, p), (low, high) in zip(
            tests.itertuples(), intervals, strict=True
        )
    ]
    test = ["df", "t value", "Pr(>|t|)"] if is_linear else ["z value", "Pr(>|z|)"]
    header = ["", "Estimate", "Std. Error", *test, "2.5 %", "97.5 %"]
    return ["Fixed effects:", format_table(header, rows)] if rows else ["No fixed effects."]


def _remarks(fit: Results) -> list[str]:
    remarks = []
    if fit.dropped_columns:
        remarks.append(f"Dropped as collinear: {list_some(fit.dropped_columns)}.")
    if fit.is_singular:
        remarks.append("The fit is singular: a variance is 0, or effects are perfectly correlated.")
    if not fit.converged:
        maybe = (
            "" if fit.family == "normal" else " An estimate may be infinite, as under separation."
        )
        remarks.append(f"The fit did not converge in {fit.n_iter} steps.{maybe}")
    return remarks
