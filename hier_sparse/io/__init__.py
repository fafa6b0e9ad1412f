"""Files, in three rooms: tables, matrix files and saved objects."""

from ..support.lazy import on_demand

# Loaded on demand, so that saving and loading need no pandas.
__all__, __getattr__ = on_demand(__name__)
