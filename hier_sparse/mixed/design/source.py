"""How a model reads new rows: through its formula, or as arrays."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ...inputs.frames import as_frame
from .formula.recipe import Recipe
from .rows import PredictorRows, per_row, rows_of_arrays


@dataclass(frozen=True)
class Source:
    """The formula, if any. `offset` is the offset column's name, or whether numbers were given."""

    recipe: Recipe | None
    offset: str | bool

    def new_rows(
        self, data: Any, groups: Collection[str], new: Collection[str], offset: Any
    ) -> PredictorRows:
        """The terms of `groups` with their labels, and those of `new`, which need none."""
        if self.recipe is not None:
            table = as_frame(data)
            rows = self.recipe.new_rows(table, groups, new)
        elif isinstance(data, tuple) and len(data) == 2:
            rows = rows_of_arrays(*data, groups=[*groups, *new])
            table = rows.index
        else:
            raise TypeError("A model fitted from arrays takes new rows as a pair (X, random).")
        if offset is None and self.offset is True:
            raise ValueError(
                "The model was fitted with an array as its offset, so new rows need one too. "
                "Pass offset=..., or offset=0 for none."
            )
        extra = per_row((self.offset or 0.0) if offset is None else offset, table, "offset")
        return replace(rows, offset=rows.offset + extra[rows.kept])
