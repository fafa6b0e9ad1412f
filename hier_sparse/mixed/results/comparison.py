"""Tests of a model's terms, and likelihood-ratio tests between models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...support.errors import FitWarning, warn
from ..design.data import Design
from .accessors import contents_of
from .fit import MixedModelFit
from .inference.methods import tester_of
from .inference.terms import type_three


def anova(*fits: MixedModelFit, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Test each fixed term of one fit, or compare nested models of one response.

    A term's test is of type III: it allows for all other terms, and averages over the levels of
    factors that it interacts with, but takes a number that it interacts with at 0.

    Several fits are compared by their likelihoods. REML fits are refitted by maximum likelihood,
    since REML criteria with different fixed effects cannot be compared. A test of a variance
    against zero is conservative.

    Parameters
    ----------
    *fits : MixedModelFit
        One fit, or several to the same rows.
    names : sequence of str, optional
        Labels for several fits. By default the formulas.

    Returns
    -------
    DataFrame
        For one fit, a row per term with `F`, `num_df`, Satterthwaite's `den_df` and `p`. In a
        generalized model `den_df` is infinite, and `F` times `num_df` is Wald's χ². For several,
        lme4's table, by rising number of parameters. Each row is tested against the one before.

    Examples
    --------
    >>> from hier_sparse import lmer
    >>> data = {"y": [1, 3, 5, 8, 9, 13], "x": [0, 1] * 3, "g": list("aabbcc")}
    >>> table = anova(lmer("y ~ x + (1 | g)", data), lmer("y ~ (1 | g)", data))
    >>> table["npar"].tolist(), round(float(table["Chisq"].iloc[1]), 3)
    ([3, 4], 8.022)
    >>> anova(lmer("y ~ x + (1 | g)", data)).round(3)
          F  num_df  den_df      p
    x  27.0       1     2.0  0.035
    """
    if not fits or not all(isinstance(fit, MixedModelFit) for fit in fits):
        raise TypeError("anova takes results of lmer or glmer: anova(fit), or anova(small, large).")
    if len(fits) == 1:
        return _terms(fits[0])
    _check_comparable(fits)
    if names is None:
        names = [fit.formula or f"model {i + 1}" for i, fit in enumerate(fits)]
    elif len(names) != len(fits):
        raise ValueError(f"There are {len(fits)} fits but {len(names)} names.")
    ml = [fit.refit(reml=False) if fit.reml else fit for fit in fits]
    table = pd.DataFrame(
        [(fit.n_parameters, fit.aic, fit.bic, fit.loglik, fit.criterion) for fit in ml],
        index=list(names),
        columns=["npar", "AIC", "BIC", "logLik", "deviance"],
    ).sort_values("npar", kind="stable")
    gain, df = np.maximum(-table["deviance"].diff().to_numpy(), 0), table["npar"].diff().to_numpy()
    p_values = np.where(df > 0, special.chdtrc(df, gain), np.nan)
    return table.assign(**{"Chisq": gain, "Df": df, "Pr(>Chisq)": p_values})


def _terms(fit: MixedModelFit) -> pd.DataFrame:
    source, design, _, _ = contents_of(fit)
    hypotheses = type_three(source.recipe, design.X)
    rows = [tester_of(fit).f_test(L) for L in hypotheses.values()]
    return pd.DataFrame(rows, list(hypotheses), ["F", "num_df", "den_df", "p"])


def _check_comparable(fits: Sequence[MixedModelFit]) -> None:
    families = {fit.family for fit in fits}
    if len(families) > 1 and families != {"poisson", "negative_binomial"}:
        raise ValueError(f"The likelihoods of the families {sorted(families)} do not compare.")
    if len(nodes := {fit.nodes for fit in fits}) > 1:
        warn(
            f"The fits have {sorted(nodes)} quadrature nodes, so their likelihoods differ by the "
            "approximation too. Give them the same number.",
            FitWarning,
        )
    if len({fit.nobs for fit in fits}) > 1:
        raise ValueError(
            f"The models were fitted to different numbers of rows: {[fit.nobs for fit in fits]}. "
            "Drop the rows that have a gap in any model's columns, and fit them again."
        )
    first, *others = (_responses(contents_of(fit).design) for fit in fits)
    if not all(np.array_equal(first, other) for other in others):
        raise ValueError(
            "The models have different responses, or different trials or weights for them. The "
            "likelihoods of other data do not compare."
        )


def _responses(design: Design) -> np.ndarray:
    """In any order of rows. A generalized model's weights count observations, and so are data."""
    return np.sort(design.y + 1j * (1 if design.is_linear else design.weights))
