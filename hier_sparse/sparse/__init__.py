"""Numeric kernels for a symmetric matrix of any pattern."""
