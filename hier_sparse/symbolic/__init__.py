"""What elimination does to a symmetric pattern, found without arithmetic on its values."""

from .bates import bates_ordering
from .factor import SymbolicFactor, symbolic_factor
from .game import EliminationGame, elimination_game
from .table import OrderingTable, compare_orderings

__all__ = [
    "EliminationGame",
    "OrderingTable",
    "SymbolicFactor",
    "bates_ordering",
    "compare_orderings",
    "elimination_game",
    "symbolic_factor",
]
