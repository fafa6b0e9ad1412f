"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

They need the `plot` extra, apart from `game` and `steps`, which write web pages.
"""

import lazy_loader

# No module has the name of a function: importing it would hide that function.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
