"""A saved `MultilevelFactorAnalysis`: its parameters and, if it is fitted, its `Fit`."""

import copy
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ....factor_analysis.estimator import MultilevelFactorAnalysis
from ....factor_analysis.fitting.fit import Fit
from ....factor_analysis.maxima.search import StartCounts
from ....factor_analysis.results.absolute_fit import FitIndices
from ....factor_analysis.results.fitted import adopt, fit_of
from ..state import Since
from . import covariance, hierarchy


def encode(model: MultilevelFactorAnalysis) -> dict[str, Any]:
    """The state. A generator as `random_state` is saved as a seed that it would give.

    Only ranks by group and learnt hierarchies need format 2. So newer parameters are left out at
    their defaults, and the starts and indices stand where readers of format 1 do not look.
    """
    parameters = model.get_params(deep=False)
    for name, kind in (("hierarchy", hierarchy), ("init", covariance)):
        if not isinstance(parameters[name], str | None):
            parameters[name] = kind.encode(parameters[name])
    if not isinstance(model.random_state, int | np.integer | None):
        generator = np.random.default_rng(copy.deepcopy(model.random_state))
        parameters["random_state"] = int(generator.integers(2**62))
    if isinstance(model.ranks, range):
        parameters["ranks"] = tuple(model.ranks)
    parameters["ranks"] = covariance.encode_ranks(parameters["ranks"])
    if parameters["n_init"] == "auto":
        del parameters["n_init"]
    if parameters["n_groups"] is None:
        del parameters["n_groups"]
    if "n_groups" in parameters or isinstance(model.hierarchy, str):
        parameters["hierarchy"] = Since(2, parameters["hierarchy"])
    state = {"parameters": parameters, "fit": None}
    if model.__sklearn_is_fitted__():
        fit = {field.name: getattr(fit_of(model), field.name) for field in fields(Fit)}
        fit["covariance"] = covariance.encode(fit["covariance"])
        starts, indices = fit.pop("starts"), fit.pop("indices")
        state |= {"fit": fit, "starts": tuple(starts), "indices": indices and tuple(indices)}
    return state


def decode(state: dict[str, Any]) -> MultilevelFactorAnalysis:
    """The model, once its arrays are known to fit together."""
    parameters = dict(state["parameters"])
    for name, kind in (("hierarchy", hierarchy), ("init", covariance)):
        if not isinstance(parameters[name], str | None):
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
        starts, indices = StartCounts(*map(int, state.get("starts", ()))), state.get("indices")
        if indices is not None:
            indices = FitIndices(float(indices[0]), int(indices[1]), *map(float, indices[2:]))
        adopt(model, replace(fit, starts=starts, indices=indices))
    return model
