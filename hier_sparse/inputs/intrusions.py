"""The three places where this library reaches into others. There must be no fourth.

Each keeps a released behaviour for which the other library offers no hook: `frame @ cov` by name,
`multivariate_normal` by name, and `S @ cov` without a dense array. With anything but our own
objects, the other library behaves as it did.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from typing import Any

import numpy as np

_OPERATORS = {f"__{x}__" for x in ("matmul", "mul", "truediv", "eq", "ne", "lt", "le", "gt", "ge")}


@cache
def defer_in_pandas(ours: Any) -> None:
    """Make `frame @ operator` reach an operator of the class `ours`.

    pandas' `dot` ignores `__pandas_priority__`: it would form the dense array and drop the names.
    """

    def deferring(dot: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(dot)
        def call(self: Any, other: Any) -> Any:
            return other.__rmul__(self) if isinstance(other, ours) else dot(self, other)

        return call

    pandas = import_module("pandas")
    for kind in (pandas.Series, pandas.DataFrame):
        kind.dot = deferring(kind.dot)


@cache
def align_in_scipy(ours: Any) -> None:
    """Make `multivariate_normal` align x and the mean when its covariance is of the class `ours`.

    SciPy drops their labels before the covariance sees them.
    """

    def aligning(method: Callable[..., Any]) -> Callable[..., Any]:
        names = list(inspect.signature(method).parameters)

        @wraps(method)
        def call(*arguments: Any, **options: Any) -> Any:
            given = dict(zip(names, arguments, strict=False)) | options
            cov: Any = given.get("cov", getattr(arguments[0], "cov_object", None))
            if not isinstance(cov, ours):
                return method(*arguments, **options)
            labelled = {name: cov.aligned(given[name]) for name in given.keys() & {"x", "mean"}}
            if np.ndim(labelled.get("mean", 0)) == 2:  # a frame of one row
                labelled["mean"] = np.ravel(labelled["mean"])
            return method(**given | labelled)

        return call

    normal = import_module("scipy.stats").multivariate_normal
    for kind in (type(normal), type(normal())):
        for name in {"__call__", "logpdf", "pdf", "logcdf", "cdf", "rvs"} & vars(kind).keys():
            setattr(kind, name, aligning(vars(kind)[name]))


def is_operand_of_sparse() -> bool:
    """Whether `__array__` was called by a sparse matrix on the left of an operator.

    That asks for an array first, and gives way to the right operand only if it gets a 0-d object.
    Anything else in scipy.sparse, such as `kron`, does want the array.
    """
    caller = inspect.currentframe()
    while caller and caller.f_code.co_name != "__array__":
        caller = caller.f_back
    while caller and (caller := caller.f_back):
        if not caller.f_globals.get("__name__", "").startswith("scipy.sparse._"):
            break
        if caller.f_code.co_name in _OPERATORS:
            return True
    return False
