"""The methods by name. Those for MLR covariances load on first use: a sparse matrix needs none."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, cast

from scipy import sparse

from ..inputs.types import Sparse
from .base import Factorization, Matrix, Plan
from .sparse.plan import OPTIONS, SPARSE_METHODS, SparsePlan

if TYPE_CHECKING:
    from ..hierarchy import Hierarchy, Ranks
    from ..matrices import MLRPlusSparse
    from .custom import Custom

Kind = Literal["mlr", "sparse", "sum"]

_KINDS = {"mlr": "an MLR covariance", "sparse": "a sparse matrix", "sum": "cov + S"}

_registered: dict[str, "Custom"] = {}


def _mlr_plans() -> dict[str, Callable[..., Plan]]:
    from .mlr.methods import PLANS

    return PLANS


def method_names(kind: Kind = "mlr") -> list[str]:
    """Every method that does its own work: the built-in ones but "auto", then the users'."""
    built_in = list(_mlr_plans())[1:] if kind == "mlr" else SPARSE_METHODS
    return list(dict.fromkeys([*built_in, *registered_names(kind)]))


def registered_names(kind: Kind) -> list[str]:
    """The users' methods for a kind of matrix."""
    takers = () if kind == "sum" else (None, kind)
    return [name for name, custom in _registered.items() if custom.takes in takers]


def ordered_names(kind: Kind) -> list[str]:
    """Those of them that take an ordering."""
    return [name for name in registered_names(kind) if _registered[name].ordered]


def registered_method(name: str) -> "Custom | None":
    """What was registered under a name."""
    return _registered.get(name)


def check_method(method: object, kind: Kind = "mlr") -> str:
    """`method`, if it is the name of one."""
    methods = ["auto", *method_names(kind)]
    if not isinstance(method, str) or method not in methods:
        raise ValueError(
            f"unknown method {method!r} for {_KINDS[kind]}; choose from {', '.join(methods)}"
        )
    return method


def analyze(
    hierarchy: "Hierarchy | Sparse | MLRPlusSparse",
    ranks: "Ranks | str | None" = None,
    method: str = "auto",
    **options: Any,
) -> Plan:
    """The symbolic phase of a factorization, from the structure alone.

    Call it as `analyze(hierarchy, ranks, method)` for MLR covariances, and as `analyze(A, method)`
    for symmetric SciPy sparse matrices with the pattern of A. A may also be `cov + S`, for a sparse
    S, which has the methods and the orderings of a sparse matrix, and the ordering "tree".

    Parameters
    ----------
    hierarchy : Hierarchy, sparse matrix, or MLRPlusSparse
    ranks : sequence of int
        One per level, the root's first.
    method : str
        For an MLR covariance: "smw", "ldl", "cholesky", "cholmod", "multifrontal" or "dense".
        "auto" takes the fast "ldl" where that is safe, and "cholesky" where tiny noise forbids it.
        For a sparse matrix: "multifrontal", which "auto" takes, "up_looking", "left_looking",
        "cholmod" or "dense". For both, a name from `register_method`.
    **options
        `ordering` is a name that `symbolic_factor` knows, a permutation, or a function from the
        pattern to one. For a sparse matrix the default is "auto". "cholmod" and "multifrontal" take
        one for the rows of E too, by default "tree", with no fill off the paths of the tree.

        `definite=False` admits a sparse matrix of any inertia. "multifrontal" then takes pivots
        that are at least `threshold` (0.01) times the rest of their column. With
        `allow_singular=True` it also admits a singular one. With `triangle="upper"` or "lower",
        that triangle alone is read. "dense" refuses more than `max_features` (5,000) rows.

        With `checked=False` nothing is pivoted, refined or judged, and any pivot but zero is taken.
        A complex matrix is Hermitian or, with `definite=False`, symmetric. `hermitian` says which,
        where one triangle cannot.

    Examples
    --------
    >>> from hier_sparse import Hierarchy
    >>> analyze(Hierarchy.balanced(100, [4]), (3, 2), method="smw")
    Plan('smw', 100 features, 11 factors)
    >>> analyze(sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50)))
    Plan('multifrontal', 50 rows, ordering 'amd', 99 entries in L)
    """
    if _is_matrix(hierarchy):  # then the released names stand for a matrix and its method
        return plan_for(A=hierarchy, method=method if ranks is None else ranks, **options)
    if ranks is None or isinstance(ranks, str):
        raise TypeError(
            "analyze takes a hierarchy and its ranks, or a scipy.sparse matrix, and not this "
            f"{type(hierarchy).__name__} alone"
        )
    if check_method(method) in registered_names("mlr"):
        from .custom import CustomPlan

        return CustomPlan(_registered[method], hierarchy, ranks, **options)
    return _mlr_plans()[method](hierarchy, ranks, **options)


def _is_matrix(A: object) -> bool:
    if sparse.issparse(A):
        return True
    from ..matrices import MLRPlusSparse

    return isinstance(A, MLRPlusSparse)


def plan_for(A: Matrix, method: Any = "auto", **options: Any) -> Plan:
    """The plan of a matrix's own structure."""
    if not sparse.issparse(A):
        return _structured_plan(A, method, **options)
    if method != "auto" and check_method(method, "sparse") in registered_names("sparse"):
        from .custom import CustomSparsePlan

        return CustomSparsePlan(_registered[method], A, **options)
    if unknown := options.keys() - OPTIONS:
        raise TypeError(f"method {method!r} has no option {min(unknown)!r}")
    return SparsePlan(A, method, **options)


def _structured_plan(A: object, method: Any, **options: Any) -> Plan:
    from ..matrices import MLRCovariance, MLRPlusSparse
    from .sums.plan import SumPlan

    if isinstance(A, MLRCovariance):
        return analyze(A.hierarchy, A.ranks, method, **options)
    if not isinstance(A, MLRPlusSparse):
        raise TypeError(
            f"expected an MLRCovariance or a scipy.sparse matrix, not {type(A).__name__}. "
            "Wrap a dense array in scipy.sparse.csc_array."
        )
    check_method(method, "sum")
    if unknown := options.keys() - {"ordering", "max_features"}:
        raise TypeError(f"method {method!r} has no option {min(unknown)!r} for cov + S")
    return SumPlan(A, method, **options)


def factorize(covariance: Matrix, method: str = "auto", **options: Any) -> Factorization:
    """Analyze and factor an MLR covariance, a sparse symmetric matrix or their sum at once.

    The methods and their options are those of `analyze`. For a sparse A, `shift` gives the
    factorization of A + diag(shift).

    Raises
    ------
    NotPositiveDefiniteError
        If the matrix is not. It has the `row`.
    numpy.linalg.LinAlgError
        If, with `definite=False`, it is singular, or needs pivots that the method does not take.
    TooLargeError
        If the factor would not fit in memory.

    Examples
    --------
    >>> from hier_sparse import Hierarchy, MLRCovariance
    >>> cov = MLRCovariance(Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> factorize(cov, "smw").solve([3, 3])
    array([1., 1.])
    >>> factorize(sparse.csc_array([[2, 1], [1, 2]])).solve([3, 3])
    array([1., 1.])
    """
    A = covariance  # the released name, for a matrix of any kind
    if "shift" in options and sparse.issparse(A) and method not in registered_names("sparse"):
        shift = options.pop("shift")
        return cast(SparsePlan, plan_for(A, method, **options)).factorize(A, shift=shift)
    return plan_for(A, method, **options).factorize(A)


def register_method(
    name: str,
    factorize: Callable[..., Any],
    analyze: Callable[..., Any] | None = None,
    *,
    takes: Literal["mlr", "sparse"] | None = None,
    ordered: bool = False,
) -> None:
    """Add a method of your own to `factorize`, `verify` and `compare`, or replace one you added.

    Parameters
    ----------
    name : str
    factorize : callable
        Takes an `MLRCovariance` or a `csc_array`, and returns any object with `solve(B)`, for an
        n×k array B. That may also have `logdet()`, `inverse_diagonal()` and `nnz`.
    analyze : callable, optional
        A symbolic phase, called once per plan with the hierarchy and the ranks, or with the sparse
        matrix, and any options. Its result is the second argument of `factorize`.
    takes : {"mlr", "sparse"}, optional
        The only kind of matrix to offer it. By default it gets both.
    ordered : bool
        Whether it takes an ordering of a sparse matrix, so that `compare` can cross it with them.
        `analyze` then gets the permutation as `ordering=`. Without an `analyze`, the permutation is
        the second argument of `factorize`.

    Examples
    --------
    >>> from hier_sparse import Hierarchy, MLRCovariance
    >>> from scipy.sparse import csc_array
    >>> from scipy.sparse.linalg import splu
    >>> register_method("lu", lambda cov: splu(csc_array(cov.toarray())))
    >>> factorize(MLRCovariance(Hierarchy.flat(2), 1, [[1], [1]], 1), "lu").solve([3, 3])
    array([1., 1.])
    >>> unregister_method("lu")
    """
    # A user's own "multifrontal", "up_looking" or "left_looking" takes the built-in one's place.
    if not isinstance(name, str) or name in _mlr_plans().keys() - {"multifrontal"}:
        raise ValueError(f"a method's name must be text that no built-in one has, not {name!r}")
    if not callable(factorize) or not (analyze is None or callable(analyze)):
        raise TypeError("factorize and analyze must be functions")
    if takes not in (None, "mlr", "sparse"):
        raise ValueError(f'takes must be "mlr", "sparse" or None, not {takes!r}')
    if ordered and takes == "mlr":
        raise ValueError("only a method for sparse matrices can take an ordering")
    from .custom import Custom

    _registered[name] = Custom(name, factorize, analyze, "sparse" if ordered else takes, ordered)


def unregister_method(name: str) -> None:
    """Remove a method that `register_method` added; its example shows both."""
    if _registered.pop(name, None) is None:
        raise ValueError(f"{name!r} is not a method that register_method added")
