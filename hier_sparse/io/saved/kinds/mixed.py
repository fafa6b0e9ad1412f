"""A fitted mixed model: its rows, its estimates, and what its formula has learnt.

The formula is stored as text. Reading it runs no code: see `mixed.formula.expressions`.
What format 1 lacks has a default. Its files are of linear models, and their formulas were read
with Python's precedence, which they keep.
"""

from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from ....mixed import MixedModelFit
from ....mixed.design.data import Design, ModelMatrix, RandomTerm
from ....mixed.design.families import find_family
from ....mixed.design.formula.recipe import Recipe, typical_values
from ....mixed.design.labels import Grouping
from ....mixed.design.source import Source
from ....mixed.fitting.estimates import Estimates
from ....mixed.fitting.optimizer import MixedSettings
from ....mixed.results.accessors import contents_of
from ....support.types import Floats
from ..state import Since


def encode(fit: MixedModelFit) -> dict[str, Any]:
    source, design, settings, estimates = contents_of(fit)
    return {
        "recipe": None if source.recipe is None else _encode_recipe(source.recipe),
        "offset_argument": source.offset,
        "settings": asdict(settings),
        "estimates": vars(estimates),
        "family": Since(2, (design.family.name, design.family.link)),
        "y": design.y,
        "X": _encode_columns(design.X),
        "weights": design.weights,
        "offset": design.offset,
        "kept": design.kept,
        "index": _encode_index(design.index),
        "groupings": {
            g.name: {"codes": g.codes, "keys": [_encode_index(key) for key in g.keys]}
            for g in design.groupings
        },
        "terms": [
            (term.name, term.grouping.name, _encode_columns(term.Z)) for term in design.terms
        ],
    }


def decode(state: dict[str, Any]) -> MixedModelFit:
    design = _decode_design(state)
    recipe = None if state["recipe"] is None else _decode_recipe(design.X, **state["recipe"])
    source = Source(recipe, state["offset_argument"])
    estimates = _decode_estimates(design, **state["estimates"])
    return MixedModelFit(source, design, MixedSettings(**state["settings"]), estimates)


def _encode_recipe(recipe: Recipe) -> dict[str, Any]:
    levels = {text: None if x is None else _encode_index(x) for text, x in recipe.levels.items()}
    return {
        "formula": recipe.formula,
        "levels": levels,
        "states": recipe.states,
        "constants": recipe.constants,
        "dot": recipe.dot,
        "python_precedence": recipe.python_precedence,
        "typical": recipe.typical,
    }


def _decode_recipe(
    X: ModelMatrix,
    formula: str,
    levels: dict,
    states: dict,
    constants: list,
    dot: tuple | None = None,
    python_precedence: bool = True,
    typical: dict | None = None,
) -> Recipe:
    recipe = Recipe(formula, dot, bool(python_precedence))
    if typical is None:  # Format 1 lacks them, but X still has each untransformed column.
        typical = {
            name: typical_values(pd.Series(x))
            for name, x in zip(X.names, X.values.T, strict=True)
            if name in levels
        }
    recipe.typical = dict(typical)
    recipe.levels = {text: None if x is None else _decode_index(**x) for text, x in levels.items()}
    recipe.states, recipe.constants = dict(states), list(constants)
    return recipe


def _encode_columns(columns: ModelMatrix) -> dict[str, Any]:
    return {field.name: getattr(columns, field.name) for field in fields(columns)}


def _encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        values: Any = (index.start, index.stop, index.step)
    elif isinstance(index.dtype, np.dtype) and index.dtype != object:
        values = index.to_numpy()
    else:
        values = index.tolist()
    return {"values": values, "names": list(index.names)}


def _decode_index(values: Any, names: list) -> pd.Index:
    if isinstance(values, tuple):
        return pd.RangeIndex(*values, name=names[0])
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(values, names=names)
    return pd.Index(values, name=names[0], tupleize_cols=False)


def _decode_design(state: dict[str, Any]) -> Design:
    kept, index = np.asarray(state["kept"], dtype=bool), _decode_index(**state["index"])
    n = int(kept.sum())
    y, weights, offset = (_floats(state[name], n) for name in ("y", "weights", "offset"))
    groupings = {name: _decode_grouping(name, n, **g) for name, g in state["groupings"].items()}
    terms = [RandomTerm(name, groupings[g], _columns(n, **Z)) for name, g, Z in state["terms"]]
    family = find_family(*state.get("family", ("normal", None)))
    design = Design(y, _columns(n, **state["X"]), terms, weights, offset, kept, index, family)
    sizes = [grouping.n_levels for grouping in design.groupings]
    _expect(kept.shape == (len(index),) and bool(np.all(weights > 0)), "rows")
    _expect(bool(terms) and all(term.Z.positions for term in terms), "random terms")
    _expect(sizes == sorted(sizes, reverse=True), "grouping factors")
    return design


def _decode_grouping(name: str, n: int, codes: Any, keys: list) -> Grouping:
    """Compiled loops index by these codes, so each must be a level, and each level must occur."""
    codes, keys = np.asarray(codes, dtype=np.int64), [_decode_index(**key) for key in keys]
    m = len(keys[0])
    _expect(codes.shape == (n,) and all(len(key) == m <= n for key in keys), "groups")
    _expect(np.array_equal(np.unique(codes), np.arange(m)), "groups")
    return Grouping(name, codes, keys)


def _columns(
    n: int, values: Any, offered: list, positions: list, aliases: Any = None
) -> ModelMatrix:
    _expect(len(positions) < n and all(0 <= j < len(offered) for j in positions), "columns")
    aliases = None if aliases is None else _floats(aliases, len(positions), len(offered))
    return ModelMatrix(_floats(values, n, len(positions)), list(offered), list(positions), aliases)


def _decode_estimates(design: Design, **saved: Any) -> Estimates:
    p = len(design.X.positions)
    shapes = [term.shape for term in design.terms]
    shape = float(saved.get("shape", np.inf))
    _expect(len(saved["history"]) > 0 and saved["sigma"] > 0 and shape > 0, "estimates")
    return Estimates(
        shape=shape,
        sigma=float(saved["sigma"]),
        beta=_floats(saved["beta"], p),
        beta_covariance=_floats(saved["beta_covariance"], p, p),
        roots=[_floats(x, q, q) for x, (_, q) in zip(saved["roots"], shapes, strict=True)],
        modes=[_floats(x, *shape) for x, shape in zip(saved["modes"], shapes, strict=True)],
        history=[float(value) for value in saved["history"]],
        **{flag: bool(saved[flag]) for flag in ("reml", "converged", "is_singular")},
    )


def _floats(value: Any, *shape: int) -> Floats:
    array = np.array(value, dtype=np.float64)
    _expect(array.shape == shape and bool(np.isfinite(array).all()), "arrays")
    return array


def _expect(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"the mixed model's {what} are inconsistent")
