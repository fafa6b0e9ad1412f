"""Factor one covariance by every method: check that they agree, and compare their costs.

MODEL is a file from `hier-sparse fit -o` or `hs.save`, or the name of a workload: paper, assets,
large, cells or bushy. The exit status is 1 if the methods disagree.

  hier-sparse compare model.npz
  hier-sparse compare paper --orderings tree,amd,metis --csv costs.csv --plot costs.png
"""

import argparse
import os
import runpy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .figures import check_can_draw, drawing, picture_output
from .paths import Input, table_output
from .progress import progress
from .result import Result

if TYPE_CHECKING:
    from ..comparison.table import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Input, metavar="MODEL", help="a saved model or covariance, or a workload")
    add("--methods", type=_names, metavar="A,B", help="default: all, with superlu and qdldl")
    add("--orderings", type=_names, metavar="A,B", help="for cholmod and superlu (default: all)")
    add("--repeats", type=int, default=5, metavar="N", help="the most runs to time (default: 5)")
    add("--max-flops", type=float, metavar="X", help="run no ordering that needs more")
    add("--seed", type=int, default=0, help="for right-hand sides and workloads (default: 0)")
    add(
        "--plugin",
        type=Input,
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file first, so that it can call hs.register_method",
    )
    add("--csv", type=table_output, metavar="FILE", help="write the table of costs")
    add("--plot", type=picture_output, metavar="FILE", help="draw the costs (png, svg or pdf)")


def run(args: argparse.Namespace) -> Result:
    from ..comparison.compare import checked_methods, compare, subject_covariance
    from ..comparison.verification import verify
    from ..factorization.registry import method_names

    check_can_draw(args.plot)
    for path in args.plugin:
        runpy.run_path(os.path.expanduser(path))
    methods = checked_methods(args.methods)
    covariance = subject_covariance(_read(args.model), args.seed)
    options = {"repeats": args.repeats, "max_flops": args.max_flops, "rng": args.seed}
    with progress("comparing", unit="row") as bar:
        table = compare(covariance, methods, args.orderings, callback=_mover(bar), **options)
        bar.update()
    # The peers are no methods of verify's. If only they were chosen, it checks all of its own.
    checked = [name for name in methods if name in ("auto", *method_names())] or method_names()
    with progress("verifying", len(checked), "method") as bar:
        move = _mover(bar)
        report = verify(
            covariance,
            checked,
            progress=lambda name: move(checked.index(name), len(checked), name),
            rng=args.seed,
        )
        bar.update()
    _write(args, table)
    data = {**report.to_dict(), "comparison": table.to_records()}
    return Result(f"Costs for {table}\n\n{report}", data, report.ok)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _read(model: str) -> Any:
    """What the file holds; or if there is no such file, the name of a workload."""
    from ..io import load
    from ..matrices.workloads import SHAPES

    path = os.path.expanduser(model)
    if model in SHAPES and not os.path.isfile(path):
        return str(model)
    if not os.path.exists(path):
        raise ValueError(f"{model} is neither a file nor a workload ({', '.join(SHAPES)}).")
    return load(path)


def _mover(bar: Any) -> Callable[[int, int, str], None]:
    def move(done: int, total: int, name: str) -> None:
        bar.total = total
        bar.set_postfix_str(name, refresh=False)
        bar.update(done - bar.n)

    return move


def _write(args: argparse.Namespace, table: "Comparison") -> None:
    if args.csv:
        from ..io import write_table

        write_table(table.to_frame(), args.csv, index=False)
    if args.plot:
        from ..plot.strategies import comparison, figure_size

        with drawing(args.plot, figure_size(table), columns=3) as axes:
            comparison(table, axes)
