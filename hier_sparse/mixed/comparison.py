"""Likelihood-ratio tests between mixed models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .fit import MixedModelFit
from .results import contents_of


def anova(*fits: MixedModelFit, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Compare nested models of one response by their likelihoods.

    REML fits are refitted by maximum likelihood, since REML criteria with different fixed effects
    cannot be compared. A test of a variance against zero is conservative.

    Parameters
    ----------
    *fits : MixedModelFit
        Two or more fits to the same rows.
    names : sequence of str, optional
        The labels of the result's rows. By default the formulas.

    Returns
    -------
    DataFrame
        lme4's table, by rising number of parameters. Each row is tested against the one before.

    Examples
    --------
    >>> from hier_sparse import lmer
    >>> data = {"y": [1, 3, 5, 8, 9, 13], "x": [0, 1] * 3, "g": list("aabbcc")}
    >>> table = anova(lmer("y ~ x + (1 | g)", data), lmer("y ~ (1 | g)", data))
    >>> table["npar"].tolist(), round(float(table["Chisq"].iloc[1]), 3)
    ([3, 4], 8.022)
    """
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


def _check_comparable(fits: Sequence[MixedModelFit]) -> None:
    if len(fits) < 2 or not all(isinstance(fit, MixedModelFit) for fit in fits):
        raise TypeError("anova compares two or more results of lmer, as in anova(small, large).")
    if len({fit.nobs for fit in fits}) > 1:
        raise ValueError(
            f"The models were fitted to different numbers of rows: {[fit.nobs for fit in fits]}. "
            "Drop the rows that have a gap in any model's columns, and fit them again."
        )
    first, *others = (np.sort(contents_of(fit).design.y) for fit in fits)
    if not all(np.array_equal(first, other) for other in others):
        raise ValueError(
            "The models have different responses, so their likelihoods do not compare."
        )
