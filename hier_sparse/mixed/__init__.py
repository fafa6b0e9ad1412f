"""Mixed models, after Bates, *Sparse Matrix Representations of Linear Mixed Models*.

A fit passes through `formula` (or `rows`), `design`, `model` and `gram`. Then `optimizer` moves a
`Point` of `criterion` or of `generalized`, with one of the `solvers`, and `estimation` hands the
result to `fit`. Tests and intervals are in `inference`.
"""

from .api import glmer, lmer, lmer_arrays
from .results.comparison import anova
from .results.fit import MixedModelFit

__all__ = ["MixedModelFit", "anova", "glmer", "lmer", "lmer_arrays"]
