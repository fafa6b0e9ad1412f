"""Multilevel factor models."""

from .estimator import MultilevelFactorAnalysis

__all__ = ["MultilevelFactorAnalysis"]
