"""The tree of groups, and its array form."""

from .layout import Layout
from .structure import Structure
from .tree import Hierarchy

__all__ = ["Hierarchy", "Layout", "Structure"]
