"""The tree of groups, and its array form."""

from .layout import Layout
from .structure import Structure
from .tree import Hierarchy, skeleton_of

__all__ = ["Hierarchy", "Layout", "Structure", "skeleton_of"]
