"""Factorizations of I + ΛᵀZᵀZΛ."""

from ..gram import Gram
from .crossed import CrossedSolver
from .interface import Solver
from .nested import NestedSolver

SOLVERS = ("builtin", "cholmod")


def make_solver(name: str, gram: Gram) -> Solver:
    """Do the symbolic work of the solver `name`."""
    if name not in SOLVERS:
        raise ValueError(f"solver must be 'builtin' or 'cholmod', not {name!r}.")
    if name == "cholmod":
        return CrossedSolver(gram, "cholmod")
    return NestedSolver(gram) if gram.is_nested else CrossedSolver(gram, "multifrontal")
