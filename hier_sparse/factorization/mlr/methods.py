"""The plans for an MLR covariance, by name."""

from collections.abc import Callable

from ..base import Plan
from .auto import AutoPlan
from .cholesky import CholeskyPlan
from .dense import DensePlan
from .expanded import CholmodPlan, MultifrontalPlan
from .ldl import LDLPlan
from .smw import SMWPlan

PLANS: dict[str, Callable[..., Plan]] = {
    "auto": AutoPlan,
    "smw": SMWPlan,
    "ldl": LDLPlan,
    "cholmod": CholmodPlan,
    "cholesky": CholeskyPlan,
    "dense": DensePlan,
    "multifrontal": MultifrontalPlan,
}
