"""The library's own exceptions and warnings. Bad input raises ValueError or TypeError."""

import inspect
import os
import warnings
from types import FrameType

from numpy.linalg import LinAlgError

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class TooLargeError(MemoryError, ValueError):
    """A request too large for memory. Most are refused beforehand, with their size."""


class NotPositiveDefiniteError(LinAlgError):
    """A matrix that should be positive definite is not, to working precision.

    Attributes
    ----------
    row : int
        The row, in the caller's numbering, at which that showed.
    """

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message, int(row))
        self.row = int(row)

    def __str__(self) -> str:
        return str(self.args[0])


class AccuracyWarning(UserWarning):
    """A result may have fewer correct digits than the problem's conditioning allows."""


class FitWarning(UserWarning):
    """A model was fitted, but the data or the result call for a second look."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
