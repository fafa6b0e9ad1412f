"""Multilevel low rank matrices, and their sparse forms F and E."""

from .covariance import MLRCovariance
from .mlr import MLRMatrix, parts_of
from .sums import MLRPlusSparse
from .workloads import workload

__all__ = ["MLRCovariance", "MLRMatrix", "MLRPlusSparse", "parts_of", "workload"]
