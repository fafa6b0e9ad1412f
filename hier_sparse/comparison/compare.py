"""Every way to factor one matrix, or each of a collection, side by side."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from tqdm import tqdm

from ..factorization.base import Matrix
from ..inputs.arrays import as_count
from ..inputs.sparse import Triangle
from ..matrices.covariance import Fitted
from ..matrices.workloads import Workload
from ..support.atomic import FilePath
from ..support.progress import Progress
from ..support.types import Seed
from ..symbolic.table import Orderings
from .strategies import Choice
from .study.runner import Settings, run_study
from .study.sources import is_collection, named
from .subjects import as_subject, subject_matrix
from .table import Comparison
from .trials import Trials

Source: TypeAlias = Matrix | Fitted | Workload | FilePath


def compare(
    subject: Source | Iterable[Source] | Mapping[str, Source],
    methods: Iterable[str] | None = None,
    orderings: Orderings | None = None,
    *,
    repeats: int = 5,
    max_flops: float | None = None,
    rng: Seed = 0,
    callback: Progress | None = None,
    definite: bool | None = None,
    triangle: Triangle = None,
    cross: bool | None = None,
    timeout: float | None = None,
    csv: FilePath | None = None,
    verify: bool = True,
) -> Any:
    """Time methods and orderings on a matrix or a collection, and tabulate storage and accuracy.

    A strategy that cannot run stays in the table, with the reason. The fill of each ordering is
    counted beforehand, and one that would not fit in memory is not run.

    Parameters
    ----------
    subject : sparse matrix, MLRCovariance, fitted model, or the name of a `workload`
        Or, for a *study*: a list or a dict of those and of paths, or the path of a folder or a
        file. A study runs in a second process, so that a crash costs one row.
    methods : sequence of str, optional
        By default every method, those from `register_method` included, then "superlu" (SciPy's),
        "qdldl" and, for a sparse matrix, "pardiso", "feral" and "rslab". Unless it is a full
        `cross`, "dense", "left_looking" and peers that are not installed are left out.
    orderings : sequence or dict, optional
        For the methods that take one, and "superlu": names, permutations and functions, as in
        `analyze`. By default those of `compare_orderings`, and "tree" for an MLR covariance.
        "own" lets each method choose.
    repeats : int
        Each time is the best of this many runs; a slow phase has fewer. None includes compilation.
    max_flops : float, optional
        A strategy that needs more is not run. By default 2e9, or four times the best one's if
        that is more; for a sparse matrix, at most 5e9 for the methods that have no dense blocks.
    rng : int or numpy.random.Generator
        For the right-hand side, the ordering "random" and a workload's values.
    callback : callable, optional
        Called before each row with the number done, the number in all, and the row's name. A study
        counts matrices, and without a callback shows a bar on a terminal.
    definite, triangle
        For a sparse matrix, as in `analyze`. By default one matrix is taken to be definite, and a
        study finds out for each.
    cross : bool, optional
        Whether every method runs under every ordering. Otherwise each runs under its own, and one
        under the others. By default a study does the latter, unless it is given `orderings`.
    timeout : float, optional
        The seconds after which a row is stopped.
    csv : path, optional
        For a study: the file to which each row is added, and from which it resumes.
    verify : bool
        For a study: whether `verify` then checks our methods and the registered ones.

    Returns
    -------
    Comparison or Study
        It prints as a table, and has `to_records`, `to_frame`, `to_json` and `to_csv`.

    Examples
    --------
    >>> for row in compare("paper", ["ldl", "superlu"], ["tree", "reverse"], repeats=1):
    ...     print(row.name, row.fill, row.not_run is None)
    ldl, tree 3213 True
    superlu, tree 3213 True
    superlu, reverse 49995000 False
    """
    repeats, is_study = as_count(repeats, "repeats", least=1), is_collection(subject)
    check_limits(max_flops, timeout)
    if csv is not None and not is_study:
        raise ValueError("csv is for a study: put the matrix in a list, or use the table's to_csv.")
    if cross is None:
        cross = not is_study or orderings is not None
    if not is_study and timeout is None:
        problem = as_subject(subject_matrix(subject, rng), definite is None or definite, triangle)
        choice = Choice.of(methods, orderings, cross, problem.kind)
        return _in_this_process(
            Trials(problem, orderings is None, repeats, max_flops, rng), choice, callback
        )

    seed = (
        int(rng)
        if isinstance(rng, int | np.integer)
        else int(np.random.default_rng(rng).integers(2**63))
    )
    choice = Choice.of(methods, orderings, cross, "mlr", "sparse")
    options = choice, repeats, max_flops, timeout, seed
    if is_study:
        settings = Settings(*options, definite, triangle, verify)
        with _shown(callback) as advance:
            return run_study(named(subject, [csv]), settings, csv, advance)
    settings = Settings(*options, definite is None or definite, triangle, False)
    study = run_study({"": subject_matrix(subject, rng)}, settings, None, callback)
    if study.failed:
        raise ValueError(study.failed[""])
    return study[""]


def check_limits(max_flops: object, timeout: object) -> None:
    """Raise a ValueError for a limit that is none."""
    if max_flops is not None and not (isinstance(max_flops, Real) and float(max_flops) >= 0):
        raise ValueError(f"max_flops must be a number that is not negative, not {max_flops!r}.")
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}.")


def _in_this_process(trials: Trials, choice: Choice, callback: Progress | None) -> Comparison:
    for ordering in (choice.orderings or {}).values():
        trials.check(ordering)
    rows, pairs = [], choice.pairs(trials.subject.kind, trials.subject.definite)
    for done, (method, title) in enumerate(pairs):
        if callback is not None:
            callback(done, len(pairs), method if title is None else f"{method}, {title}")
        trials.prepare(method, title)
        rows.append(trials.run(method, title, title and choice.ordering(title)))
    return Comparison(repr(trials.subject), tuple(rows))


@contextmanager
def _shown(callback: Progress | None) -> Iterator[Progress]:
    with tqdm(desc="comparing", unit=" matrix", leave=False, disable=bool(callback) or None) as bar:

        def advance(done: int, total: int, name: str) -> None:
            bar.total, bar.n = total, done
            bar.set_postfix_str(name)

        yield callback or advance
