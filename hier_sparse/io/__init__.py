"""Reading and writing files: tables, sparse matrices and saved objects."""

import lazy_loader

# Loaded on demand, so that saving and loading need no pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
