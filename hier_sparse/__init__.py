"""Hierarchical sparse linear algebra, and the statistical models that rest on it.

The names in `__init__.pyi` are the public interface. Each loads its module on first use, so
importing the package costs next to nothing.
"""

from .support.lazy import on_demand

__version__ = "0.1.0"

__all__, __getattr__ = on_demand(__name__)


def __dir__() -> list[str]:
    return __all__
