"""A saved `MultilevelFactorAnalysis`: its parameters and, if it is fitted, its `Fit`."""

import copy
from dataclasses import fields
from typing import Any

import numpy as np

from ....factor_analysis.estimator import MultilevelFactorAnalysis
from ....factor_analysis.fitted import adopt, fit_of
from ....factor_analysis.fitting import Fit
from . import covariance, hierarchy


def encode(model: MultilevelFactorAnalysis) -> dict[str, Any]:
    """The state. A generator as `random_state` is saved as a seed that it would give."""
    parameters, fit = model.get_params(deep=False), None
    for name, kind in (("hierarchy", hierarchy), ("init", covariance)):
        if parameters[name] is not None:
            parameters[name] = kind.encode(parameters[name])
    if not isinstance(model.random_state, int | np.integer | None):
        generator = np.random.default_rng(copy.deepcopy(model.random_state))
        parameters["random_state"] = int(generator.integers(2**62))
    if isinstance(model.ranks, range):
        parameters["ranks"] = tuple(model.ranks)
    if model.__sklearn_is_fitted__():
        fit = {field.name: getattr(fit_of(model), field.name) for field in fields(Fit)}
        fit["covariance"] = covariance.encode(fit["covariance"])
    return {"parameters": parameters, "fit": fit}


def decode(state: dict[str, Any]) -> MultilevelFactorAnalysis:
    """The model, once its arrays are known to fit together."""
    parameters = dict(state["parameters"])
    for name, kind in (("hierarchy", hierarchy), ("init", covariance)):
        if parameters[name] is not None:
            parameters[name] = kind.decode(parameters[name])
    model = MultilevelFactorAnalysis(**parameters)
    if state["fit"] is not None:
        fit = Fit(**state["fit"] | {"covariance": covariance.decode(state["fit"]["covariance"])})
        n, arrays = fit.covariance.shape[0], (fit.mean, fit.coef, fit.history)
        if [a.ndim for a in arrays] != [1, 2, 1] or not len(fit.mean) == len(fit.coef) == n:
            raise ValueError("the means do not fit the covariance")
        if not all(a.dtype == np.float64 and np.isfinite(a).all() for a in arrays):
            raise ValueError("the means are not finite numbers")
        if not (fit.n_samples > 0 and fit.n_cells > 0 and np.isfinite(fit.loglik)):
            raise ValueError("the size of the data is impossible")
        adopt(model, fit)
    return model
