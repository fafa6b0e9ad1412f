"""A module for each kind of saved object, with `encode(obj) -> state` and `decode(state) -> obj`.

A state is anything that `state.flatten` takes. `decode` must not trust it.
"""

# The name of each module, which is also the kind that a file records, and the class it saves.
KINDS = {
    "hierarchy": "Hierarchy",
    "covariance": "MLRCovariance",
    "matrix": "MLRMatrix",
    "factor_model": "MultilevelFactorAnalysis",
    "mixed": "MixedModelFit",
}
