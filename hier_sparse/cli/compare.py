"""Factor matrices by every method: check that they agree, and compare their costs.

MODEL is a file with a sparse symmetric matrix, a folder of them, a file from `hier-sparse fit -o`
or `hs.save`, or the name of a workload: paper, assets, large, cells or bushy. A folder or several
models make a study, in which every failure is a row with its reason, and which resumes from its
--csv. The exit status is 1 if the methods disagree, or if a model that was named cannot be used.

  hier-sparse compare A.mtx --orderings amd,nested_dissection
  hier-sparse compare matrices/ --timeout 60 --csv costs.csv --html report.html
  hier-sparse compare paper --orderings tree,amd --plot costs.png
"""

import argparse
import os
import runpy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.progress import Progress, watching
from .figures import check_can_draw, drawing, picture_output
from .matrix import add_matrix_flags, matrix_options, read_matrix_file
from .paths import Input, output, table_output
from .progress import note, progress
from .result import Result

if TYPE_CHECKING:
    from ..comparison.report import Verification
    from ..comparison.study.result import Study
    from ..comparison.table import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "model", type=Input, metavar="MODEL", help="a matrix, a folder, a saved model or a workload"
    )
    add("more", type=Input, nargs="*", metavar="MODEL", help="more of them")
    add("--methods", type=_names, metavar="A,B", help="default: all, with the peers")
    add("--orderings", type=_names, metavar="A,B", help="for those that take one (default: all)")
    add(
        "--cross",
        action=argparse.BooleanOptionalAction,
        help="every method under every ordering (default: no for a study without --orderings)",
    )
    add("--timeout", type=float, metavar="SECONDS", help="stop a row that takes longer")
    add("--no-verify", action="store_true", help="skip the check that the methods agree")
    add("--repeats", type=int, default=5, metavar="N", help="the most runs to time (default: 5)")
    add("--max-flops", type=float, metavar="X", help="run nothing that needs more")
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
    add("--html", type=output(".html"), metavar="FILE", help="write a study's report")
    add("--latex", type=output(".tex"), metavar="FILE", help="write a study's table for LaTeX")
    add("--cost", default="factor_seconds", metavar="KEY", help="for a study's --plot and --latex")
    add(
        "--by",
        choices=["method", "ordering", "all"],
        help="the strategies in those (default: method)",
    )
    add_matrix_flags(parser)


def run(args: argparse.Namespace) -> Result:
    from ..comparison.table import Strategy

    check_can_draw(args.plot)
    Strategy("").cost(args.cost)
    for path in args.plugin:
        runpy.run_path(os.path.expanduser(path))
    is_folder = os.path.isdir(os.path.expanduser(args.model))
    is_study = is_folder or args.more or args.html or args.latex or args.timeout is not None
    return _study(args) if is_study else _one(args)


def _one(args: argparse.Namespace) -> Result:
    from ..comparison.compare import compare
    from ..comparison.subjects import as_subject, subject_matrix
    from ..comparison.verification import verify
    from ..factorization.registry import method_names

    matrix = subject_matrix(_read(args, args.model), args.seed)
    options = {
        "rng": args.seed,
        "definite": _is_definite(args, matrix),
        "max_flops": args.max_flops,
    }
    with _progress_callback("comparing", "row") as advance:
        choice = {"repeats": args.repeats, "cross": args.cross, "callback": advance}
        table = compare(matrix, args.methods, args.orderings, **choice, **options)
    _write_table(args, table)
    if args.no_verify:
        return _result(table, None)
    # `verify` cannot run other packages. If only those were chosen, it checks all of our methods.
    subject = as_subject(matrix, options["definite"])
    own = [
        x for x in dict.fromkeys(args.methods or ()) if x in ("auto", *method_names(subject.kind))
    ]
    checked = own or subject.verified()
    with _progress_callback("verifying", "method") as advance:
        report = verify(
            matrix,
            own or None,
            progress=lambda x: advance(checked.index(x), len(checked), x),
            **options,
        )
    return _result(table, report)


def _result(table: "Comparison", report: "Verification | None") -> Result:
    ok, text = report is None or not report.problems, f"Costs for {table}"
    data = {} if report is None else report.to_dict()
    text += "" if report is None else f"\n\n{report}"
    return Result(text, data | {"ok": ok, "comparison": table.to_records()}, ok)


def _study(args: argparse.Namespace) -> Result:
    from ..comparison.compare import check_limits
    from ..comparison.strategies import Choice
    from ..comparison.study.runner import Settings, run_study
    from ..comparison.study.sources import named
    from ..inputs.arrays import as_count

    models, outputs = [args.model, *args.more], [args.csv, args.plot, args.html, args.latex]
    sources = named(models, outputs)
    is_named, is_one = [*sources] == models, [*sources] == [args.model]
    cross = (is_one or args.orderings is not None) if args.cross is None else args.cross
    check_limits(args.max_flops, args.timeout)
    settings = Settings(
        Choice.of(args.methods, args.orderings, cross, "mlr", "sparse"),
        as_count(args.repeats, "--repeats", least=1), args.max_flops, args.timeout, args.seed,
        definite=None, triangle=None, verify=not args.no_verify, reading=matrix_options(args),
        notes_kind=is_named,
    )  # fmt: skip
    csv = _journal(args.csv, models)
    with _progress_callback("comparing", "matrix") as advance:
        study = run_study(sources, settings, csv, advance, note)
    _write_study(args, study, is_written=bool(csv))

    results = {name: _result(table, study.verifications.get(name)) for name, table in study.items()}
    ok = not (study.disagreed or study.failed.keys() & set(models))
    if is_one and results and not study.failed:
        return results[args.model]
    matrices = [
        {"name": name, **(results[name].data if name in results else {})}
        | {"ok": name not in study.disagreed and name not in study.failed}
        | ({"not_run": study.failed[name]} if name in study.failed else {})
        for name in sources
    ]
    texts = [f"{name}\n{result.text}" for name, result in results.items()] if is_named else []
    data = {"ok": ok, "machine": study.machine, "matrices": matrices}
    return Result("\n\n".join([*texts, repr(study)]), data, ok)


def _journal(table: str | None, models: list[str]) -> str | None:
    """The table, if a study can add its rows to it. Any other CSV is replaced, as outputs are."""
    from ..comparison.study.journal import is_study

    if not (table and table.lower().endswith(".csv")):
        return None
    if not (path := Path(table).expanduser()).exists():
        return table
    if not path.is_file():
        return None
    if is_study(path):
        note(f"resuming from {table}; remove it to start afresh")
    elif any(path.resolve().is_relative_to(Path(x).expanduser().resolve()) for x in models):
        raise ValueError(f"{table} may be one of the matrices. Choose another name for the output.")
    else:
        os.truncate(path, 0)
    return table


def _is_definite(args: argparse.Namespace, matrix: Any) -> bool:
    """Whether the matrix is positive definite. An unsymmetric or singular one is an error."""
    from scipy import sparse

    from ..comparison.study.runner import INDEFINITE
    from ..comparison.subjects import is_definite

    try:
        with _progress_callback("factoring", "matrix") as advance:
            advance(0, 1, args.model)
            if not sparse.issparse(matrix) or is_definite(matrix, None, args.max_flops):
                return True
    except ValueError as error:
        advice = " Here, --mirror does that." * ("triangle=" in str(error))
        raise ValueError(f"{args.model}: {error}{advice}") from error
    note(INDEFINITE.format(args.model))
    return False


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _read(args: argparse.Namespace, model: str) -> Any:
    """What the file holds; or if there is no such file, the name of a workload."""
    from ..io import load
    from ..io.saved.archive import is_saved_object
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


def _write_table(args: argparse.Namespace, table: "Comparison") -> None:
    if args.csv:
        from ..io import write_table

        write_table(_flat(table.to_frame()), args.csv, index=False)
    if args.plot:
        from ..plot.strategies import comparison, figure_size

        with drawing(args.plot, figure_size(table), columns=3) as axes:
            comparison(table, axes)


def _write_study(args: argparse.Namespace, study: "Study", is_written: bool) -> None:
    if args.csv and not is_written:
        from ..io import write_table

        write_table(_flat(study.to_frame()), args.csv, index=False)
    if args.html:
        study.to_html(args.html)
    if args.latex:
        study.to_latex(args.latex, args.cost, args.by)
    if args.plot and study:
        from ..plot.strategies import performance_profile

        with drawing(args.plot, (8.0, 4.5)) as ax:
            performance_profile(study, args.cost, ax, by=args.by)


def _flat(frame: Any) -> Any:
    """With the inertia as text, which every format can hold."""
    return frame.assign(inertia=[x and str(tuple(x)) for x in frame["inertia"]])
