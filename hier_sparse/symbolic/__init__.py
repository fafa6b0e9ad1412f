"""What elimination does to a symmetric pattern, found without arithmetic on its values."""

from .calls import symbolic_factor
from .columns import column_elimination_tree
from .factor import SymbolicFactor
from .orderings.bates import bates_ordering
from .table import OrderingTable, compare_orderings

__all__ = [
    "OrderingTable",
    "SymbolicFactor",
    "bates_ordering",
    "column_elimination_tree",
    "compare_orderings",
    "symbolic_factor",
]
