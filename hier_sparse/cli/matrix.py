"""The flags that say how to read a sparse matrix: one for each option of `read_matrix`."""

import argparse
import os
import zipfile
from contextlib import suppress
from typing import TYPE_CHECKING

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

    matrix = read_matrix(
        path, layout=args.layout, mirror=args.mirror, encoding=args.encoding, variable=args.variable
    )
    return print_notes(matrix)


def is_saved_object(path: str) -> bool:
    """Whether `save` wrote this file, even if it is truncated. If so, it is no matrix file."""
    path = os.path.expanduser(path)
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "manifest.npy" in archive.namelist()
    with open(path, "rb") as stream:
        return stream.read(41)[30:] == b"version.npy"  # the name of a zip file's first member
