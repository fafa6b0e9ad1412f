"""Linked factor analysis: the likelihood of a table with gaps, on any hierarchy."""

from .links import Linkage, linkage

__all__ = ["Linkage", "linkage"]
