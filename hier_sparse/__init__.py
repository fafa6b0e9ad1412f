"""Hierarchical sparse linear algebra, and the statistical models that rest on it.

The names in `__init__.pyi` are the public interface. Each loads its module on first use, so
importing the package costs next to nothing.
"""

from contextlib import suppress

import lazy_loader

# A thread may first use a name after the main script has ended. By then Python refuses to import
# these two, which our modules and their dependencies need.
with suppress(RuntimeError):
    import concurrent.futures.process
    import concurrent.futures.thread  # noqa: F401

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
