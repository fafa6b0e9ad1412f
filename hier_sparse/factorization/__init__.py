"""`Plan` and `Factorization`, the registry of methods, and a folder for each kind of matrix."""

from .base import Factorization, Plan
from .registry import analyze, factorize, register_method, unregister_method

__all__ = ["Factorization", "Plan", "analyze", "factorize", "register_method", "unregister_method"]
