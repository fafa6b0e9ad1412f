"""The methods by name."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ..hierarchy import Hierarchy
from ..matrices import MLRCovariance
from .auto import AutoPlan
from .base import Factorization, Plan, check_covariance
from .cholesky import CholeskyPlan
from .cholmod import CholmodPlan
from .custom import CustomPlan
from .dense import DensePlan
from .ldl import LDLPlan
from .smw import SMWPlan

_BUILT_IN: dict[str, Callable[..., Plan]] = {
    "auto": AutoPlan,
    "smw": SMWPlan,
    "ldl": LDLPlan,
    "cholmod": CholmodPlan,
    "cholesky": CholeskyPlan,
    "dense": DensePlan,
}
_registered: dict[str, Callable[..., Plan]] = {}


def method_names() -> list[str]:
    """Every method that does its own work: the built-in ones but "auto", then the users'."""
    return [name for name in _BUILT_IN | _registered if name != "auto"]


def check_method(method: object) -> str:
    """`method`, if it is the name of one."""
    methods = _BUILT_IN | _registered
    if not isinstance(method, str) or method not in methods:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(methods)}")
    return method


def analyze(
    hierarchy: Hierarchy, ranks: int | Iterable[int], method: str = "auto", **options: Any
) -> Plan:
    """The symbolic phase of a factorization, from the structure alone.

    Parameters
    ----------
    hierarchy : Hierarchy
    ranks : sequence of int
        One per level, the root's first.
    method : {"auto", "smw", "ldl", "cholmod", "cholesky", "dense"}, or a registered name
        "auto" takes the fast "ldl" where that is safe, and "cholesky" where tiny noise forbids it.
    **options
        For "cholmod", `ordering`: "tree" (the default, with no fill off the paths of the tree),
        "amd", "metis", another name that `symbolic_factor` knows, or a permutation of the rows of
        E. For "dense", `max_features` (5,000), above which it refuses.

    Examples
    --------
    >>> analyze(Hierarchy.balanced(100, [4]), (3, 2), method="smw")
    Plan('smw', 100 features, 11 factors)
    """
    return (_BUILT_IN | _registered)[check_method(method)](hierarchy, ranks, **options)


def factorize(covariance: MLRCovariance, method: str = "auto", **options: Any) -> Factorization:
    """Analyze and factor Σ at once. The methods and their options are those of `analyze`.

    Examples
    --------
    >>> cov = MLRCovariance(Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> factorize(cov, "smw").solve([3, 3])
    array([1., 1.])
    """
    check_covariance(covariance)
    return analyze(covariance.hierarchy, covariance.ranks, method, **options).factorize(covariance)


def register_method(
    name: str, factorize: Callable[..., Any], analyze: Callable[..., Any] | None = None
) -> None:
    """Add a method of your own to `factorize`, `verify` and `compare`, or replace one you added.

    Parameters
    ----------
    name : str
    factorize : callable
        Takes an `MLRCovariance` and returns any object with `solve(B)`, for an n×k array B. That
        may also have `logdet()`, `inverse_diagonal()` and `nnz`.
    analyze : callable, optional
        A symbolic phase, called once per plan with the hierarchy, the ranks and any options. Its
        result is the second argument of `factorize`.

    Examples
    --------
    >>> from scipy.sparse import csc_array
    >>> from scipy.sparse.linalg import splu
    >>> register_method("lu", lambda cov: splu(csc_array(cov.toarray())))
    >>> factorize(MLRCovariance(Hierarchy.flat(2), 1, [[1], [1]], 1), "lu").solve([3, 3])
    array([1., 1.])
    >>> unregister_method("lu")
    """
    if not isinstance(name, str) or name in _BUILT_IN:
        raise ValueError(f"a method's name must be text that no built-in one has, not {name!r}")
    if not callable(factorize) or not (analyze is None or callable(analyze)):
        raise TypeError("factorize and analyze must be functions")
    _registered[name] = partial(CustomPlan, name, factorize, analyze)


def unregister_method(name: str) -> None:
    """Remove a method that `register_method` added; its example shows both."""
    if _registered.pop(name, None) is None:
        raise ValueError(f"{name!r} is not a method that register_method added")
