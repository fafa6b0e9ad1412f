"""Conversions of the objects that callers pass to be drawn, and the colours of levels."""

from typing import Any

from ..inputs.types import MatrixOrGraph
from ..matrices import MLRCovariance
from ..matrices.covariance import Covariance, unwrapped
from ..symbolic import SymbolicFactor, symbolic_factor
from ..teaching.walkthrough import Walkthrough
from .axes import AMBER, BLUE, GREEN, GREY, PINK, SKY, YELLOW

Analysed = SymbolicFactor | Walkthrough | Covariance | MatrixOrGraph

LEVEL_COLOURS = (BLUE, GREEN, PINK, AMBER, SKY, YELLOW)  # orange always means fill


def level_colour(level: int) -> str:
    """The colour of a level, the same in every picture. Level -1 stands for the features."""
    return GREY if level < 0 else LEVEL_COLOURS[level % len(LEVEL_COLOURS)]


def as_covariance(subject: Any) -> MLRCovariance:
    """A covariance, or that of a fitted model."""
    cov = unwrapped(subject)
    if not isinstance(cov, MLRCovariance):
        raise TypeError(f"Expected an MLRCovariance or a fitted model, not {type(cov).__name__}.")
    return cov


def as_factor(subject: Any) -> SymbolicFactor:
    """An analysis as it is; a matrix, a graph or a covariance's E in its natural order."""
    subject = unwrapped(subject)
    if isinstance(subject, Walkthrough):
        return subject.factor
    if isinstance(subject, MLRCovariance):
        return symbolic_factor(subject.expanded())
    return subject if isinstance(subject, SymbolicFactor) else symbolic_factor(subject)
