"""Multilevel factor models.

`estimator` takes the data through `observations` to `fitting`, which climbs a likelihood of `em`
or `missing`. `fitted`, `interpretation` and `inference` read the result.
"""

from importlib import import_module
from typing import Any

# Loaded on demand, so that a cluster's workers need neither scikit-learn nor pandas.
_HOME_OF = {
    "MultilevelFactorAnalysis": ".estimator",
    "select_ranks": ".selection",
    "allocate_ranks": ".selection",
    "Linkage": ".missing.linkage",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name], __name__), name)
