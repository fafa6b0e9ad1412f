"""Mixed models, after Bates, *Sparse Matrix Representations of Linear Mixed Models*.

`api.py` leads a fit through three packages: `design` turns a formula and a table into arrays,
`fitting` minimizes their criterion, and `results` makes tables, predictions and tests of it.
"""

from .api import glmer, lmer, lmer_arrays
from .results.comparison import anova
from .results.fit import MixedModelFit

__all__ = ["MixedModelFit", "anova", "glmer", "lmer", "lmer_arrays"]
