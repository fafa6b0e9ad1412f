"""Type III hypotheses: the estimable functions of SAS's definition, which lmerTest takes too.

Write the model with an indicator for every level. A term's hypothesis is then the estimable
functions that involve only it and the terms that contain it, and that are orthogonal to the
hypotheses of those. It does not depend on how factors are coded, and allows for empty cells.
"""

from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from ....support.types import Floats
from ...design.data import ModelMatrix, independent_columns
from ...design.formula.matrices import CodedFactor, Numeric, Predictor, model_matrix
from ...design.formula.parser import Term
from ...design.formula.recipe import Recipe


def type_three(recipe: Recipe | None, X: ModelMatrix) -> dict[str, Floats]:
    """For each term, the matrix L of its hypothesis Lβ = 0. Without a formula, for each column."""
    if recipe is None:
        return {name: row[None] for name, row in zip(X.names, np.eye(len(X.names)), strict=True)}
    terms = recipe.parsed.fixed
    named = {":".join(term): term for term in terms if term}
    if not named or not X.positions:
        return dict.fromkeys(named, np.zeros((0, len(X.positions))))
    R = X.R
    if len(named) == 1:  # lmerTest's basis for a lone term, which its degrees of freedom depend on
        return dict.fromkeys(named, (R / R.diagonal()[:, None])[int(() in terms) :])
    predictors, n = _every_cell(recipe)
    plain = {
        x: replace(p, coding=None) if isinstance(p, CodedFactor) else p
        for x, p in predictors.items()
    }
    own, treatment = model_matrix(terms, predictors, n), model_matrix(terms, plain, n)
    indicators = model_matrix(terms, plain, n, indicators=True)
    # Both other codings as combinations of the fitted columns.
    both = np.linalg.lstsq(own.values, np.hstack([treatment.values, indicators.values]))[0]
    both[abs(both) < 1e-10] = 0.0
    B, M = np.split(X.as_offered() @ both, [len(treatment.names)], axis=1)
    kept = independent_columns(R @ B)
    to_treatment = np.linalg.inv(B[:, kept])
    functions, owners = (to_treatment @ M).T, [treatment.terms[j] for j in kept]
    hypotheses = {}
    for name, term in named.items():
        inside = np.array([owner == term for owner in owners])
        above = np.array([_contains(owner, term, predictors) for owner in owners])
        overlap = np.linalg.lstsq(functions[:, above], functions[:, inside])[0]
        hypotheses[name] = to_treatment[inside] - overlap.T @ to_treatment[above]
    return hypotheses


def _contains(outer: Term, inner: Term, predictors: dict[str, Predictor]) -> bool:
    """Whether `outer` is `inner` times some factors."""
    more = set(outer) - set(inner)
    return set(inner) < set(outer) and all(isinstance(predictors[x], CodedFactor) for x in more)


def _every_cell(recipe: Recipe) -> tuple[dict[str, Predictor], int]:
    """Made-up rows that fill each cell of each term, so that two codings are related exactly."""
    texts = list(dict.fromkeys(text for term in recipe.parsed.fixed for text in term))
    row = {x: pd.Series((recipe.values_of(x) or [1.0])[:1]) for x in recipe.names_in(texts)}
    values = {text: recipe.value(text, row) for text in texts}
    levels = {text: x for text in texts if (x := recipe.levels[text]) is not None}
    sizes = {x: len(levels[x]) if x in levels else np.size(values[x]) for x in texts}
    grids = [
        dict(zip(term, np.indices([sizes[x] for x in term]).reshape(len(term), -1), strict=True))
        for term in 2 * [term for term in recipe.parsed.fixed if term]
    ]
    counts, rng = [prod(sizes[x] for x in grid) for grid in grids], np.random.default_rng(0)
    predictors: dict[str, Predictor] = {}
    for text in texts:
        if text in levels:
            parts = zip(grids, counts, strict=True)
            codes = [g.get(text, rng.integers(sizes[text], size=n)) for g, n in parts]
            coding = getattr(values[text], "coding", None)
            predictors[text] = CodedFactor(np.concatenate(codes), levels[text], coding)
        else:
            predictors[text] = Numeric.of(rng.standard_normal((sum(counts), sizes[text])))
    return predictors, sum(counts)
