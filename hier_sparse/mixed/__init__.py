"""Linear mixed models, after Bates, *Sparse Matrix Representations of Linear Mixed Models*.

A fit passes through `formula` (or `rows`), `design`, `model` and `gram`, then `criterion` with one
of the `solvers` under `optimizer`, and `estimation`, to `fit`.
"""

from .api import lmer, lmer_arrays
from .comparison import anova
from .fit import MixedModelFit

__all__ = ["MixedModelFit", "anova", "lmer", "lmer_arrays"]
