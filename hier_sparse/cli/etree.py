"""Show the elimination tree and the fill of a symmetric sparse matrix, without factoring it.

MATRIX is a Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB or SciPy file, or a list of
row, column and value; it may be packed. Only --steps reads its values. Rows are numbered from 0
here, even if the file numbers them from 1.

  hier-sparse etree schools.mtx --ordering bates --plot fill.png
  hier-sparse etree schools.mtx --compare
  hier-sparse etree bcsstk01.rsa --ordering amd --steps fronts.html
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.text import format_table
from .figures import check_can_draw, drawing, picture_output
from .matrix import add_matrix_flags, read_matrix_file
from .paths import Input, output
from .result import Result

if TYPE_CHECKING:
    from ..symbolic import SymbolicFactor

_MAX_PRINTED_NODES = 40
_TOTALS = {
    "n": "rows",
    "matrix_nnz": "entries in the lower triangle",
    "nnz": "entries in L",
    "fill": "fill",
    "flops": "flops",
    "height": "height of the tree",
    "n_supernodes": "supernodes",
    "inverse_nnz": "entries in the inverse of L",
}
_ARRAYS = ("perm", "parent", "postorder", "column_counts")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", type=Input, metavar="MATRIX", help="a file that holds a sparse matrix")
    order = parser.add_mutually_exclusive_group()
    order.add_argument(
        "--ordering",
        default="natural",
        metavar="NAME",
        help="natural (the default), reverse, random, rcm, minimum_degree, amd, mmd, "
        "nested_dissection, auto, bates",
    )
    order.add_argument(
        "--permutation", type=Input, metavar="FILE", help="row numbers, in the order of elimination"
    )
    add("--sizes", metavar="M1,M2", help="for bates: each grouping factor's rows (default: found)")
    add("--seed", type=int, default=0, help="for random (default: 0)")
    add("--symmetrize", action="store_true", help="add the mirror image of every entry")
    add("--columns", action="store_true", help="analyse A'A, for an A of any shape")
    add("--compare", action="store_true", help="also tabulate every ordering")
    add("--plot", type=picture_output, metavar="FILE", help="draw A beside L (png, svg or pdf)")
    add("--plot-tree", type=picture_output, metavar="FILE", help="draw the elimination tree")
    add("--game", type=output(".html"), metavar="FILE", help="write the elimination game as a page")
    add("--steps", type=output(".html"), metavar="FILE", help="write the factorization as a page")
    add(
        "--method",
        default="multifrontal",
        choices=["multifrontal", "up_looking", "left_looking", "tree"],
        help="for --steps (default: multifrontal)",
    )
    add("--pivots", action="store_true", help="for --steps: pivot, as an indefinite matrix needs")
    add_matrix_flags(parser)


def run(args: argparse.Namespace) -> Result:
    from ..symbolic import compare_orderings, symbolic_factor

    check_can_draw(args.plot, args.plot_tree)
    matrix = read_matrix_file(args, args.matrix)
    A, ordering = _pattern(args, matrix), args.ordering
    if args.permutation:
        text = Path(args.permutation).expanduser().read_text("utf-8-sig", errors="replace")
        ordering = _integers(text, args.permutation)
    sizes = None if args.sizes is None else _integers(args.sizes, "--sizes")
    s = symbolic_factor(A, ordering, sizes=sizes, rng=args.seed)
    data = {key: getattr(s, key) for key in ("ordering", *_TOTALS, *_ARRAYS)}
    totals = [[title, f"{data[key]:,}"] for key, title in _TOTALS.items()]
    parts = [format_table(["ordering", s.ordering], totals), _tree_text(s)]
    if args.compare:
        table = compare_orderings(A, sizes=sizes, rng=args.seed)
        data |= {"orderings": table.to_records(), "skipped": table.skipped}
        parts.append(str(table))
    _write_outputs(args, matrix, s)
    return Result("\n\n".join(parts), data)


def _pattern(args: argparse.Namespace, A: Any) -> Any:
    from ..symbolic.columns import gram_pattern
    from ..symbolic.pattern import UnsymmetricError, read_pattern, with_diagonal

    if args.columns:
        return gram_pattern(A)
    if A.shape[0] != A.shape[1]:
        raise ValueError(
            f"{args.matrix}: the matrix must be square, but its shape is {A.shape}. "
            "For a least-squares problem, --columns analyses A'A."
        )
    try:
        return read_pattern(A)[0]
    except UnsymmetricError as error:
        if not args.symmetrize:
            advice = "Here, --symmetrize does that; rows are numbered from 0."
            raise ValueError(f"{args.matrix}: {error} {advice}") from error
    pattern = with_diagonal(A)
    return pattern + pattern.T


def _integers(text: str, source: str) -> list[int]:
    words = text.replace(",", " ").split()
    if wrong := [word for word in words if not word.isdecimal()]:
        raise ValueError(
            f"{source} must hold whole numbers between commas or spaces, not {wrong[0][:20]!r}."
        )
    return [int(word) for word in words]


def _tree_text(s: "SymbolicFactor") -> str:
    if s.n > _MAX_PRINTED_NODES:
        return "The tree is too large to print: --plot-tree draws it, and --json lists it."
    roots = [j for j in range(s.n) if s.parent[j] == -1]
    lines = [line for root in roots for line in _branch(s, root, "", "")]
    return "\n".join(["elimination tree: row (entries in its column of L)", *lines])


def _branch(s: "SymbolicFactor", node: int, lead: str, indent: str) -> Iterator[str]:
    yield f"{lead}{s.perm[node]} ({s.column_counts[node]})"
    children = list(s.tree[node])
    for child in children:
        connector, continuation = ("`- ", "   ") if child == children[-1] else ("|- ", "|  ")
        yield from _branch(s, child, indent + connector, indent + continuation)


def _write_outputs(args: argparse.Namespace, A: Any, s: "SymbolicFactor") -> None:
    from .. import plot

    if args.steps:
        from ..teaching.steps import elimination_steps

        if args.columns or args.symmetrize:
            raise ValueError("--steps needs values, and --columns and --symmetrize give a pattern.")
        plot.steps(elimination_steps(A, args.method, s.perm, definite=not args.pivots), args.steps)
    if args.plot:
        with drawing(args.plot, (8.0, 4.0), columns=2) as axes:
            plot.fill(s, axes)
    if args.plot_tree:
        with drawing(args.plot_tree, (8.0, 5.0)) as ax:
            plot.elimination_tree(s, ax)
    if args.game:
        plot.game(s, args.game)
