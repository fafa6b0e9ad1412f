"""The tree of groups, and its array form."""

from .layout import Layout
from .ranks import LevelRanks, Ranks
from .structure import Structure
from .tree import Hierarchy, skeleton_of

__all__ = ["Hierarchy", "Layout", "LevelRanks", "Ranks", "Structure", "skeleton_of"]
