"""Factorizations: a file per method, behind one interface."""

from .base import Factorization, Plan
from .registry import analyze, factorize, register_method, unregister_method

__all__ = ["Factorization", "Plan", "analyze", "factorize", "register_method", "unregister_method"]
