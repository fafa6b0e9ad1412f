"""A saved `MLRMatrix`: the arguments of its constructor, which checks them on loading."""

from typing import Any

from ....matrices import MLRMatrix
from . import hierarchy
from .covariance import check_width, encode_ranks


def encode(matrix: MLRMatrix) -> dict[str, Any]:
    """The state, with rows in the caller's order."""
    return {
        "hierarchy": hierarchy.encode(matrix.hierarchy),
        "ranks": encode_ranks(matrix.ranks),
        "left": matrix.left,
        "right": matrix.right,
        "diagonal_term": matrix.diagonal_term,
    }


def decode(state: dict[str, Any]) -> MLRMatrix:
    """The matrix."""
    tree = hierarchy.decode(state["hierarchy"])
    check_width(state["ranks"], state["left"], tree.n_features)
    return MLRMatrix(tree, state["ranks"], state["left"], state["right"], state["diagonal_term"])
