"""The flags that say how to read a sparse matrix: one for each option of `read_matrix`."""

import argparse
from typing import TYPE_CHECKING, Any

from .progress import print_notes

if TYPE_CHECKING:
    from scipy import sparse


def add_matrix_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read_matrix_file` obeys."""
    add = parser.add_argument_group("reading a matrix (detected, unless given)").add_argument
    add(
        "--layout",
        choices=["triplets", "dense"],
        help="whether a table lists row, column and value, or is the matrix itself",
    )
    add(
        "--mirror",
        action=argparse.BooleanOptionalAction,
        help="whether one triangle stands for a symmetric matrix",
    )
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--variable", metavar="NAME", help="the matrix to read from a .mat file")


def read_matrix_file(args: argparse.Namespace, path: str) -> "sparse.csc_array":
    """Read a matrix as the flags say, and tell the user what was assumed."""
    from ..io import read_matrix

    return print_notes(read_matrix(path, **matrix_options(args)))


def matrix_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as the options of `read_matrix`."""
    return {name: getattr(args, name) for name in ("layout", "mirror", "encoding", "variable")}
