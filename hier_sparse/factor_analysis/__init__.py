"""Multilevel factor models.

`estimator` takes the data through `observations` to `fitting`, which climbs a likelihood of `em`
or `missing`. `fitted`, `interpretation` and `inference` read the result.
"""

from ..support.lazy import on_demand

# Loaded on demand, so that a cluster's workers need neither scikit-learn nor pandas.
__all__, __getattr__ = on_demand(__name__)
