"""Multilevel factor models.

`estimator` takes the data through `observations` to `fitting`, which climbs a likelihood of `em`
or `missing`. `fitted`, `interpretation` and `inference` read the result.
"""

import lazy_loader

# Loaded on demand, so that a cluster's workers need neither scikit-learn nor pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
