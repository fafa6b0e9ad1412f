"""A saved `MLRCovariance`: the arguments of its constructor, which checks them on loading."""

from typing import Any

from ....matrices import MLRCovariance
from . import hierarchy


def encode(cov: MLRCovariance) -> dict[str, Any]:
    """The state, with rows in the caller's order."""
    return {
        "hierarchy": hierarchy.encode(cov.hierarchy),
        "ranks": cov.ranks,
        "loadings": cov.loadings,
        "noise": cov.noise,
    }


def decode(state: dict[str, Any]) -> MLRCovariance:
    """The covariance."""
    tree = hierarchy.decode(state["hierarchy"])
    check_width(state["ranks"], state["loadings"], tree.n_features)
    return MLRCovariance(tree, state["ranks"], state["loadings"], state["noise"])


def check_width(ranks: tuple[int, ...], loadings: Any, n_features: int) -> None:
    """Hold the ranks against an array that exists, before anything of their size is built."""
    if loadings.shape != (n_features, sum(ranks)):
        raise ValueError("the loadings do not fit the hierarchy and its ranks")
