"""Which variances and covariances the design determines, whatever the response.

The rows' covariance is linear in them: V = σ²I + Σ tₐVₐ. So they are determined just if I and the
Vₐ are linearly independent, which the small matrix of their products tr(VₐVᵦ) shows.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Floats
from ..design.data import Design
from .model import Model

_DEPENDENT = 1e-11  # A smaller eigenvalue of the products, scaled to a unit diagonal, is zero.
_INVOLVED = 1e-6  # A parameter with more weight in a null vector is not identified.


def check_identified(design: Design, model: Model) -> None:
    """Refuse a term that cannot be told from the noise, and warn of any other dependence.

    A generalized model has no σ², but the variance of a binary response is fixed by its mean, so
    a term that mimics noise is not identified there either.
    """
    products = _products(model)
    is_binary = design.family.name == "binomial" and np.isin(design.y, (0, 1)).all()
    if not (design.is_linear or is_binary):
        products = products[:-1, :-1]
    scale = np.maximum(products.diagonal(), _DEPENDENT * products.diagonal().max()) ** -0.5
    values, vectors, _ = lapack.dsyevd(products * scale * scale[:, None])
    if values[0] > _DEPENDENT:
        return
    null, k = vectors[:, values <= _DEPENDENT], len(model.pairs)
    has_noise = bool(abs(null[k:]).max(initial=0) > _INVOLVED)
    pairs = model.pairs[_involved(model, (scale[:, None] * null)[:k])]
    if has_noise and design.is_linear:
        _refuse_saturated(design, sorted(set(model.term[pairs[:, 0]])))
    elif not has_noise and _warn_of_duplicates(design, model):
        return
    effects = [(term.name, name) for term in design.terms for name in term.Z.names]
    names = [
        f"var({effects[i][1]} | {effects[i][0]})"
        if i == j
        else f"cov({effects[i][1]}, {effects[j][1]} | {effects[i][0]})"
        for i, j in pairs
    ]
    noise = "the residual variance" if design.is_linear else "the variance of a single trial"
    cause = (
        f"they cannot be told from {noise}, as the groups have too few rows."
        if has_noise
        else "other values give the same likelihood, as when a random slope's predictor is "
        "constant within groups."
    )
    warn(
        f"The data do not determine {list_some(names)}: {cause} The values shown depend on the "
        "start. Simplify the random terms.",
        FitWarning,
    )


def _products(model: Model) -> Floats:
    """tr(VₐVᵦ), with I last. Vₐ has eᵢeⱼᵀ + eⱼeᵢᵀ as T, for the pair a = (i, j)."""
    gram, k = model.gram, len(model.pairs)
    bounds = np.searchsorted(model.pairs[:, 0], [*gram.layout[:, 3], len(model.term)])
    own = [slice(*ends) for ends in zip(bounds, bounds[1:], strict=False)]
    products = np.zeros((k + 1, k + 1))
    products[k, k] = len(model.X)
    for cells in gram.cells:
        q, r = gram.blocks[cells.k].q, gram.blocks[cells.l].q
        blocks = gram.products[cells.entries].reshape(-1, q * r)
        moments = (blocks.T @ blocks).reshape(q, r, q, r)
        i, j = (model.pairs[own[cells.k]] - gram.layout[cells.k, 3]).T[:, :, None]
        s, t = (model.pairs[own[cells.l]] - gram.layout[cells.l, 3]).T
        part = 2 * (moments[i, s, j, t] + moments[i, t, j, s])
        products[own[cells.k], own[cells.l]], products[own[cells.l], own[cells.k]] = part, part.T
        if cells.k == cells.l:
            traces = 2 * blocks.sum(axis=0)[s * q + t]
            products[k, own[cells.k]] = products[own[cells.k], k] = traces
    return products


def _involved(model: Model, null: Floats) -> np.ndarray:
    """Which parameters, in the data's own terms, change along the columns of `null`."""
    (i, j), Q = model.pairs.T, len(model.term)
    halves = np.zeros((null.shape[1], Q, Q))
    halves[:, i, j] = null.T
    back = model.basis.R_inverse * np.linalg.norm(model.basis.R, axis=0)[:, None]
    changes = abs(back @ (halves + halves.swapaxes(1, 2)) @ back.T)[:, i, j]
    return (changes > _INVOLVED * changes.max(axis=1, keepdims=True)).any(axis=0)


def _refuse_saturated(design: Design, terms: list[int]) -> None:
    n = len(design.y)
    for term in (design.terms[t] for t in terms):
        (m, q), name = term.shape, term.grouping.name
        if m >= n:
            raise ValueError(
                f"The grouping factor {name!r} has as many levels as there are rows ({n:,}), so "
                "its variance cannot be told from the residual's. Remove its term, or use coarser "
                "groups."
            )
        if m * q >= n:
            raise ValueError(
                f"The term for {name!r} has {m * q:,} random effects ({q} for each of {m:,} "
                f"levels) for {n:,} rows, and they can mimic the noise exactly, so its covariance "
                "cannot be told from the residual variance. Use fewer random slopes."
            )


def _warn_of_duplicates(design: Design, model: Model) -> bool:
    """Name the terms that share an effect and their groups, if there are any."""
    blocks, found = model.gram.blocks, False
    alike = {(c.k, c.l) for c in model.gram.cells if c.is_nested and blocks[c.k].m == blocks[c.l].m}
    for (a, at), (b, bt) in combinations(zip(design.terms, model.places, strict=True), 2):
        if (at.block, bt.block) in alike and any(
            np.array_equal(x, z) for x in a.Z.values.T for z in b.Z.values.T
        ):
            found = True
            warn(
                f"The terms {a.name!r} and {b.name!r} give the same groups the same effect, so "
                "only the sum of their variances is determined. Remove it from one of them.",
                FitWarning,
            )
    return found
