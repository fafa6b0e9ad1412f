"""Factor a matrix by every method: check that they agree, and compare their costs.

MODEL is a file with a sparse symmetric matrix, a file from `hier-sparse fit -o` or `hs.save`, or
the name of a workload: paper, assets, large, cells or bushy. With several, --plot draws a
performance profile. The exit status is 1 if the methods disagree.

  hier-sparse compare A.mtx --orderings amd,nested_dissection
  hier-sparse compare matrices/*.mtx --orderings auto --csv costs.csv --plot profile.png
  hier-sparse compare paper --orderings tree,amd --plot costs.png
"""

import argparse
import os
import runpy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..support.progress import Progress, watching
from .figures import check_can_draw, drawing, picture_output
from .matrix import add_matrix_flags, is_saved_object, read_matrix_file
from .paths import Input, table_output
from .progress import note, progress
from .result import Result

if TYPE_CHECKING:
    from ..comparison.table import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Input, metavar="MODEL", help="a matrix file, a saved model, or a workload")
    add("more", type=Input, nargs="*", metavar="MODEL", help="more of them")
    add("--methods", type=_names, metavar="A,B", help="default: all, with the peers")
    add("--orderings", type=_names, metavar="A,B", help="for those that take one (default: all)")
    add("--repeats", type=int, default=5, metavar="N", help="the most runs to time (default: 5)")
    add("--max-flops", type=float, metavar="X", help="run no ordering that needs more")
    add("--seed", type=int, default=0, help="for right-hand sides and workloads (default: 0)")
    add(
        "--plugin",
        type=Input,
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file first, to call hs.register_method or hs.register_ordering",
    )
    add("--csv", type=table_output, metavar="FILE", help="write the table of costs")
    add("--plot", type=picture_output, metavar="FILE", help="draw the costs (png, svg or pdf)")
    add_matrix_flags(parser)


def run(args: argparse.Namespace) -> Result:
    check_can_draw(args.plot)
    for path in args.plugin:
        runpy.run_path(os.path.expanduser(path))
    names = [args.model, *args.more]
    tables, results = zip(*(_compare(args, name) for name in names), strict=True)
    _write(args, names, tables)
    if not args.more:
        return results[0]
    named = list(zip(names, results, strict=True))
    ok = all(result.ok for result in results)
    data = {"ok": ok, "matrices": [{"name": name, **result.data} for name, result in named]}
    return Result("\n\n".join(f"{name}\n{result.text}" for name, result in named), data, ok)


def _compare(args: argparse.Namespace, name: str) -> tuple["Comparison", Result]:
    from ..comparison.compare import checked_methods, compare, subject_matrix
    from ..comparison.subjects import as_subject
    from ..comparison.verification import verify
    from ..factorization.registry import method_names

    matrix = subject_matrix(_read(args, name), args.seed)
    options = {"rng": args.seed, "definite": _is_definite(matrix, name)}
    subject = as_subject(matrix)
    methods = checked_methods(args.methods, subject)
    with _progress_callback("comparing", "row") as advance:
        limits = {"repeats": args.repeats, "max_flops": args.max_flops}
        table = compare(matrix, methods, args.orderings, callback=advance, **limits, **options)
    # `verify` cannot run other packages. If only those were chosen, it checks all of our methods.
    own = [x for x in methods if x in ("auto", *method_names(subject.kind))] if args.methods else []
    checked = own or subject.verified()
    with _progress_callback("verifying", "method") as advance:
        report = verify(
            matrix,
            own or None,
            progress=lambda x: advance(checked.index(x), len(checked), x),
            **options,
        )
    data = {**report.to_dict(), "comparison": table.to_records()}
    return table, Result(f"Costs for {table}\n\n{report}", data, report.ok)


def _is_definite(matrix: Any, name: str) -> bool:
    """Whether the matrix is positive definite. An unsymmetric or singular one is an error."""
    from numpy.linalg import LinAlgError
    from scipy import sparse

    from ..factorization import factorize

    if not sparse.issparse(matrix):
        return True
    try:
        with _progress_callback("factoring", "matrix") as advance:
            advance(0, 1, name)
            try:
                factorize(matrix)
                return True
            except LinAlgError:
                factorize(matrix, definite=False)
    except ValueError as error:
        advice = " Here, --mirror does that." * ("triangle=" in str(error))
        raise ValueError(f"{name}: {error}{advice}") from error
    note(f"{name} is not positive definite, so it is factored as an indefinite matrix.")
    return False


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _read(args: argparse.Namespace, model: str) -> Any:
    """What the file holds; or if there is no such file, the name of a workload."""
    from ..io import load
    from ..matrices.workloads import SHAPES

    path = os.path.expanduser(model)
    if model in SHAPES and not os.path.isfile(path):
        return str(model)
    if not os.path.exists(path):
        raise ValueError(f"{model} is neither a file nor a workload ({', '.join(SHAPES)}).")
    return load(path) if is_saved_object(path) else read_matrix_file(args, path)


@contextmanager
def _progress_callback(description: str, unit: str) -> Iterator[Progress]:
    """A callback that advances a progress bar, which also follows each long factorization."""
    current = ""

    def advance(done: int, total: int, name: str) -> None:
        nonlocal current
        bar.total, current = total, name
        bar.set_postfix_str(name, refresh=False)
        bar.update(done - bar.n)

    def show(done: int, total: int, step: str) -> None:
        bar.set_postfix_str(f"{current}: {done / total:.0%}", refresh=False)
        bar.update(0)

    with progress(description, unit=unit) as bar, watching(show):
        bar.miniters, bar.dynamic_miniters = 0, False
        yield advance
        bar.update()


def _write(args: argparse.Namespace, names: list[str], tables: Sequence["Comparison"]) -> None:
    if args.csv:
        import pandas as pd

        from ..io import write_table

        frames = [table.to_frame() for table in tables]
        frame = pd.concat(frames, keys=names, names=["matrix", None]).droplevel(1)
        write_table(frame, args.csv, index=len(tables) > 1)
    if args.plot:
        from ..plot.strategies import comparison, figure_size, performance_profile

        if len(tables) > 1:
            with drawing(args.plot, (8.0, 4.5)) as ax:
                performance_profile(tables, ax=ax)
        else:
            with drawing(args.plot, figure_size(tables[0]), columns=3) as axes:
                comparison(tables[0], axes)
