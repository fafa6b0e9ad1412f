"""Factorizations of Σ: a file per method behind one interface, and their verification."""

from .base import Factorization, Plan
from .registry import analyze, factorize, register_method, unregister_method
from .report import MethodCheck, Verification
from .verification import verify

__all__ = [
    "Factorization",
    "MethodCheck",
    "Plan",
    "Verification",
    "analyze",
    "factorize",
    "register_method",
    "unregister_method",
    "verify",
]
