"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

They need the `plot` extra, apart from `game`, which writes a web page.
"""

from importlib import import_module
from typing import Any

# No module has the name of a function: importing it would hide that function.
_HOMES = {
    "trees": ["hierarchy", "elimination_tree"],
    "patterns": ["factor_matrix", "expanded", "fill"],
    "pages": ["game"],
    "strategies": ["comparison"],
    "mixed": ["caterpillar"],
    "factors": ["loadings", "convergence"],
    "missing": ["missingness", "partial_correlations", "factor_graph"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
