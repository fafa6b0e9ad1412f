"""A saved `MLRCovariance`: the arguments of its constructor, which checks them on loading."""

from typing import Any

import numpy as np

from ....hierarchy.ranks import is_by_group, largest
from ....matrices import MLRCovariance
from ..state import Since
from . import hierarchy


def encode(cov: MLRCovariance) -> dict[str, Any]:
    """The state, with rows in the caller's order."""
    return {
        "hierarchy": hierarchy.encode(cov.hierarchy),
        "ranks": encode_ranks(cov.ranks),
        "loadings": cov.loadings,
        "noise": cov.noise,
    }


def decode(state: dict[str, Any]) -> MLRCovariance:
    """The covariance."""
    tree = hierarchy.decode(state["hierarchy"])
    check_width(state["ranks"], state["loadings"], tree.n_features)
    return MLRCovariance(tree, state["ranks"], state["loadings"], state["noise"])


def encode_ranks(ranks: Any) -> Any:
    """Ranks as a caller may give them. Those by group need format 2."""
    if not np.iterable(ranks) or not any(map(is_by_group, ranks)):
        return ranks
    return Since(2, tuple(dict(r.items()) if is_by_group(r) else r for r in ranks))


def check_width(ranks: tuple[Any, ...], loadings: Any, n_features: int) -> None:
    """Check the ranks against the loadings, so that a damaged file cannot ask for huge arrays."""
    if loadings.shape != (n_features, sum(map(largest, ranks))):
        raise ValueError("the loadings do not fit the hierarchy and its ranks")
