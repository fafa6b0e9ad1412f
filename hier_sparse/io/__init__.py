"""Files: saved objects, tables and sparse matrices."""

from .saving import load, save

__all__ = ["load", "save"]
