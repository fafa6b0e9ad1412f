"""What the criterion asks of a factorization of A = I + ΛᵀZᵀZΛ."""

from typing import Protocol

from ....support.types import Floats

BAD_PIVOT = "Rounding has left a pivot that is not positive."


class SystemFactor(Protocol):
    """A, factored."""

    logdet: float

    def solve(self, b: Floats) -> Floats:
        """A⁻¹b, for a matrix of columns."""

    def inverse(self) -> Floats:
        """A⁻¹ at the entries of ZᵀZ, which is all that the gradient needs of it."""


class SystemSolver(Protocol):
    """The symbolic phase: made once from the pattern of ZᵀZ."""

    def factorize(self, values: Floats) -> SystemFactor:
        """SystemFactor A, given the entries of ΛᵀZᵀZΛ. Raises LinAlgError at a bad pivot."""
