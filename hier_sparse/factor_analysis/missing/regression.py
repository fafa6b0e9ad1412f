"""Each feature's regression on the design, over the rows in which it is observed."""

import numpy as np

from ...hierarchy import skeleton_of
from ...support.text import list_some
from ...support.types import Bools, Floats
from ..data.observations import Observations
from ..em.sources import Summary, probe
from .blocks import Blocks


def standardize_observed(
    table: np.ndarray, data: Observations, blocks: Blocks, fraction: Floats
) -> tuple[Floats, Summary]:
    """Weighted residuals in the order of `blocks`, whose squares sum to `fraction`. Gaps are 0.

    The summary is in the table's order. These coefficients are only EM's start: with gaps, the
    other features have something to say about each mean.
    """
    design, pattern = data.design, blocks.pattern
    basis, root_weight = design.basis[pattern.row_order], design.root_weight[pattern.row_order]
    X = blocks.arrange(table).astype(np.float64, copy=False)
    gaps, p = np.isnan(X), basis.shape[1]

    def refuse(features: Bools | np.bool_, fault: str) -> None:
        if features.any():
            names = map(skeleton_of(data.hierarchy).features.label, np.sort(blocks.order[features]))
            raise ValueError(f"{fault}: {list_some(names)}. Leave them out.")

    refuse(gaps.all(axis=1), "these features have no observed value")
    counts = len(basis) - gaps.sum(axis=1)
    refuse(counts == min(p, 1), "these features are observed only once, which gives no variance")
    refuse(counts <= p, f"these features have no more values than their mean's {p} coefficients")
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), p * p)
    by_block = np.add.reduceat(products, pattern.block_start[:-1])
    gram = (pattern.cell_seen @ by_block).reshape(len(pattern.cell_seen), p, p)
    spectrum = np.linalg.eigvalsh(gram)
    singular = spectrum.min(axis=1, initial=1.0) <= 1e-12 * spectrum.max(axis=1, initial=0.0)
    refuse(
        singular[blocks.cell], "the covariates are collinear on the rows that have these features"
    )

    origin = X[blocks.in_place, gaps.argmin(axis=1)] * design.intercept
    X -= origin[:, None]
    X *= root_weight
    X[gaps] = 0.0
    along = np.einsum("ipq,iq->ip", np.linalg.inv(gram)[blocks.cell], X @ basis)
    X -= along @ basis.T
    X[gaps] = 0.0
    scale = design.above_rounding(np.sqrt(np.einsum("it,it->i", X, X) / fraction), along, origin)
    X /= np.where(scale > 0, scale, 1.0)[:, None]

    back, total = np.argsort(blocks.order), design.total_weight
    coefficients, fingerprint = design.coefficients(along, origin), X @ probe(len(basis))
    return X, Summary(
        total, coefficients[back], scale[back], fingerprint[back], total * fraction[back]
    )
