"""Every way to factor one covariance, side by side."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from ..factorization.registry import method_names
from ..inputs.arrays import as_count
from ..matrices import MLRCovariance, workload
from ..matrices.covariance import Fitted
from ..matrices.workloads import Workload
from ..support import cholmod
from ..support.types import Seed
from ..symbolic.orderings.choice import Ordering
from ..symbolic.table import Orderings, default_orderings, titled
from .table import Comparison
from .trials import PEERS, Trials


def compare(
    subject: MLRCovariance | Fitted | Workload | str,
    methods: Iterable[str] | None = None,
    orderings: Orderings | None = None,
    *,
    repeats: int = 5,
    max_flops: float | None = None,
    rng: Seed = 0,
    callback: Callable[[int, int, str], object] | None = None,
) -> Comparison:
    """Time every method and ordering on one covariance, and tabulate storage and accuracy.

    A strategy that cannot run stays in the table, with the reason. The fill of each ordering is
    counted beforehand, and one that would not fit in memory is not run.

    Parameters
    ----------
    subject : MLRCovariance, fitted model, or the name of a `workload`
    methods : sequence of str, optional
        By default every method, those from `register_method` included, then "superlu" (SciPy's)
        and "qdldl".
    orderings : sequence or dict, optional
        For "cholmod" and "superlu": "tree", the names that `symbolic_factor` knows, and
        permutations of the rows of E. By default "tree" and those of `compare_orderings`.
    repeats : int
        Each time is the best of this many runs; a slow phase stops after two. With 1, a time may
        include compilation.
    max_flops : float, optional
        An ordering that needs more is not run. By default 2e9, or four times the tree's if that
        is more.
    rng : int or numpy.random.Generator
        For the right-hand side, the ordering "random" and a workload's values.
    callback : callable, optional
        Called before each row with the number done, the number in all, and the row's name.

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
    covariance = subject_covariance(subject, rng)
    if max_flops is not None and not (isinstance(max_flops, Real) and max_flops >= 0):
        raise ValueError(f"max_flops must be a number that is not negative, not {max_flops!r}.")
    chosen: dict[str, Ordering] = (
        {"tree": "tree", **default_orderings()} if orderings is None else titled(orderings)
    )
    pairs = _pairs(checked_methods(methods), list(chosen))
    repeats = as_count(repeats, "repeats", least=1)
    trials = Trials(covariance, chosen, orderings is None, repeats, max_flops, rng)
    rows = []
    for done, (method, title) in enumerate(pairs):
        if callback is not None:
            callback(done, len(pairs), method if title is None else f"{method}, {title}")
        rows.append(trials.run(method, title))
    return Comparison(repr(covariance), tuple(rows))


def subject_covariance(subject: Any, rng: Seed) -> MLRCovariance:
    """The covariance of a workload, of its name, or of a fitted model; or a covariance itself."""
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
        "compare needs an MLRCovariance, a fitted factor model or the name of a workload, and this "
        f"{type(subject).__name__} is none of them. For a sparse matrix, use compare_orderings."
    )


def checked_methods(methods: Iterable[str] | None) -> list[str]:
    """The names of the methods to compare, each once."""
    known = list(dict.fromkeys([*method_names(), *PEERS]))
    if methods is None:
        return known
    chosen = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not chosen or set(chosen) - {"auto", *known}:
        raise ValueError(f"methods must be some of {', '.join(known)}, not {chosen}.")
    return chosen


def _pairs(methods: list[str], titles: list[str]) -> list[tuple[str, str | None]]:
    """Each method, under every ordering if it takes one."""
    if not titles:
        raise ValueError("orderings is empty. Name some, or leave it out to compare them all.")
    ordered = {"superlu"} - set(method_names()) | ({"cholmod"} if cholmod.available() else set())
    return [(m, title) for m in methods for title in (titles if m in ordered else [None])]
