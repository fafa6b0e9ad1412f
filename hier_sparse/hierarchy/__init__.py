"""The tree of groups, and its array form."""

from .factor_tree import FactorTree
from .layout import Layout
from .structure import Structure
from .tree import Hierarchy

__all__ = ["FactorTree", "Hierarchy", "Layout", "Structure"]
