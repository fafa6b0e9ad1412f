"""Every way to factor one matrix, side by side."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from scipy import sparse

from ..factorization.base import Matrix
from ..factorization.registry import method_names, registered_names
from ..inputs.arrays import as_count
from ..inputs.sparse import Triangle
from ..matrices import MLRCovariance, MLRPlusSparse, workload
from ..matrices.covariance import Fitted
from ..matrices.workloads import Workload
from ..sparse import cholmod
from ..support.progress import Progress
from ..support.types import Seed
from ..symbolic.orderings.choice import Ordering
from ..symbolic.table import Orderings, default_orderings, titled
from .subjects import Subject, as_subject
from .table import Comparison
from .trials import Trials


def compare(
    subject: Matrix | Fitted | Workload | str,
    methods: Iterable[str] | None = None,
    orderings: Orderings | None = None,
    *,
    repeats: int = 5,
    max_flops: float | None = None,
    rng: Seed = 0,
    callback: Progress | None = None,
    definite: bool = True,
    triangle: Triangle = None,
) -> Comparison:
    """Time every method and ordering on one matrix, and tabulate storage and accuracy.

    A strategy that cannot run stays in the table, with the reason. The fill of each ordering is
    counted beforehand, and one that would not fit in memory is not run.

    Parameters
    ----------
    subject : sparse matrix, MLRCovariance, fitted model, or the name of a `workload`
    methods : sequence of str, optional
        By default every method, those from `register_method` included, then "superlu" (SciPy's),
        "qdldl" and, for a sparse matrix, "pardiso".
    orderings : sequence or dict, optional
        For the methods that take one, and "superlu": names, permutations and functions, as in
        `analyze`. By default those of `compare_orderings`, and "tree" for an MLR covariance.
    repeats : int
        Each time is the best of this many runs; a slow phase stops after two. With 1, a time may
        include compilation.
    max_flops : float, optional
        An ordering that needs more is not run. By default 2e9, or four times the best one's if
        that is more; for a sparse matrix, at most 5e9 for the methods that have no dense blocks.
    rng : int or numpy.random.Generator
        For the right-hand side, the ordering "random" and a workload's values.
    callback : callable, optional
        Called before each row with the number done, the number in all, and the row's name.
    definite, triangle
        For a sparse matrix, as in `analyze`.

    Returns
    -------
    Comparison
        It prints as a table, and has `rows`, `to_records`, `to_frame`, `to_json` and `to_csv`.

    Examples
    --------
    >>> for row in compare("paper", ["ldl", "superlu"], ["tree", "reverse"], repeats=1):
    ...     print(row.name, row.fill, row.not_run is None)
    ldl, tree 3213 True
    superlu, tree 3213 True
    superlu, reverse 49995000 False
    """
    problem = as_subject(subject_matrix(subject, rng), definite, triangle)
    if max_flops is not None and not (isinstance(max_flops, Real) and max_flops >= 0):
        raise ValueError(f"max_flops must be a number that is not negative, not {max_flops!r}.")
    own = {"tree": "tree"} if problem.kind == "mlr" else {} if definite else {"auto": "auto"}
    chosen: dict[str, Ordering] = (
        own | default_orderings() if orderings is None else titled(orderings)
    )
    pairs = _pairs(checked_methods(methods, problem), list(chosen), problem)
    repeats = as_count(repeats, "repeats", least=1)
    trials = Trials(problem, chosen, orderings is None, repeats, max_flops, rng)
    rows = []
    for done, (method, title) in enumerate(pairs):
        if callback is not None:
            callback(done, len(pairs), method if title is None else f"{method}, {title}")
        rows.append(trials.run(method, title))
    return Comparison(repr(problem), tuple(rows))


def subject_matrix(subject: Any, rng: Seed) -> Matrix:
    """The covariance of a workload, of its name, or of a fitted model; or a matrix itself."""
    if sparse.issparse(subject):
        return subject
    if isinstance(subject, MLRPlusSparse):
        raise TypeError("to compare methods on cov + S, pass its expanded() with definite=False")
    if isinstance(subject, str):
        subject = workload(subject, rng)
    for found in (
        subject,
        getattr(subject, "covariance_", None),
        getattr(subject, "covariance", None),
    ):
        if isinstance(found, MLRCovariance):
            return found
    raise TypeError(
        "compare needs a scipy.sparse matrix, an MLRCovariance, a fitted factor model or the "
        f"name of a workload, and this {type(subject).__name__} is none of them. For a pattern "
        "alone, use compare_orderings."
    )


def checked_methods(methods: Iterable[str] | None, subject: Subject) -> list[str]:
    """The names of the methods to compare, each once."""
    known = list(dict.fromkeys([*method_names(subject.kind), *subject.peers]))
    if methods is None:
        return known
    chosen = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not chosen or set(chosen) - {"auto", *known}:
        raise ValueError(f"methods must be some of {', '.join(known)}, not {chosen}.")
    return chosen


def _pairs(methods: list[str], titles: list[str], subject: Subject) -> list[tuple[str, str | None]]:
    """Each method, under every ordering if it takes one."""
    if not titles:
        raise ValueError("orderings is empty. Name some, or leave it out to compare them all.")
    ordered = {"superlu", *subject.ordered} - set(registered_names(subject.kind))
    ordered -= set() if cholmod.available() else {"cholmod"}
    return [(m, title) for m in methods for title in (titles if m in ordered else [None])]
