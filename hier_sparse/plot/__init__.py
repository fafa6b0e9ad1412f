"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

They need the `plot` extra, apart from `game` and `steps`, which write web pages.
"""

from ..support.lazy import on_demand

# No module has the name of a function: importing it would hide that function.
__all__, __getattr__ = on_demand(__name__)


def __dir__() -> list[str]:
    return __all__
