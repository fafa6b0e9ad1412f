"""Factorizations of I + ΛᵀZᵀZΛ. `Model.solver` tries `bordered.py` before the two made here."""

from ..gram import Gram
from .crossed import CrossedSolver
from .interface import SystemSolver
from .nested import NestedSolver


def make_solver(name: str, gram: Gram) -> SystemSolver:
    """Do the symbolic work of the solver `name`."""
    if name not in ("builtin", "cholmod"):
        raise ValueError(f"solver must be 'builtin' or 'cholmod', not {name!r}.")
    if name == "cholmod":
        return CrossedSolver(gram, "cholmod")
    return NestedSolver(gram) if gram.is_nested else CrossedSolver(gram, "multifrontal")
