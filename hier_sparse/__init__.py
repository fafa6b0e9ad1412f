"""Hierarchical sparse linear algebra, and the statistical models that rest on it.

The names below are the public interface. Each loads its module on first use, so importing the
package costs next to nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "support.errors": ["AccuracyWarning", "FitWarning", "TooLargeError"],
    "hierarchy": ["Hierarchy"],
    "matrices": ["MLRCovariance", "MLRMatrix", "workload"],
    "symbolic": [
        "SymbolicFactor",
        "symbolic_factor",
        "compare_orderings",
        "bates_ordering",
        "elimination_game",
    ],
    "factorization": [
        "Plan",
        "Factorization",
        "analyze",
        "factorize",
        "register_method",
        "unregister_method",
        "verify",
    ],
    "factorization.comparison": ["compare"],
    "gaussian": ["Gaussian", "CholeskyMLE", "scipy_covariance"],
    "factor_analysis": ["MultilevelFactorAnalysis", "select_ranks", "allocate_ranks", "Linkage"],
    "mixed": ["lmer", "lmer_arrays", "anova", "MixedModelFit"],
    "io": ["save", "load", "read_table", "read_matrix", "write_table"],
    "io.checkpoint": ["Checkpoint"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, "plot"])


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(".plot", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
