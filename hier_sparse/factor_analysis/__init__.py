"""Multilevel factor models.

`estimator` checks its input with `data`, and `fitting` maximizes the likelihood of `em` or, with
gaps, of `missing`. On small problems, `maxima` polishes that and tries more starts. `results` and
`inference` read the fit. `selection` chooses the ranks, and `learning` the hierarchy.
"""

import lazy_loader

# Loaded on demand, so that a cluster's workers need neither scikit-learn nor pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
