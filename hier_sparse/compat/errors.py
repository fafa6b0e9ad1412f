"""The exceptions and warnings of scikit-sparse."""

from typing import Any


class CholmodError(Exception):
    """Any failure."""


class CholmodNotPositiveDefiniteError(CholmodError):
    """A pivot that cannot be taken, in this `column` of the `factor`."""

    def __init__(self, message: str, column: int | None = None, factor: Any = None) -> None:
        super().__init__(message)
        self.column, self.factor = column, factor


class CholmodInvalidError(CholmodError):
    """A matrix of the wrong shape, or with an entry that is not finite."""


class CholmodOutOfMemoryError(CholmodError):
    """A factor that would not fit."""


class CholmodTooLargeError(CholmodError):
    """Never raised: indices widen as they must."""


class CholmodNotInstalledError(CholmodError):
    """An ordering that needs METIS, where that is missing."""


class CholmodGpuProblemError(CholmodError):
    """Never raised."""


class CholmodWarning(UserWarning):
    """Never issued."""


class CholmodTypeConversionWarning(CholmodWarning):
    """Never issued: any format and index width will do."""
