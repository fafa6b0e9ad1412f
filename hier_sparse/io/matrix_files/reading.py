"""Reading a file of any format as a sparse matrix."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from scipy import sparse

from ...support.atomic import FilePath
from ..content import read_content
from ..request import Request
from .entries import is_one_triangle, mirrored
from .formats import READERS, read_sparse
from .headings import listing_by_headings
from .triplets import lists_entries, named_listing, parse_listing, read_triplets

if TYPE_CHECKING:
    import pandas as pd

# How a file with each suffix should start, for the error when its content does not.
_EXPECTED_START = {
    "mtx|mm": "a Matrix Market file starts with a line such as "
    "'%%MatrixMarket matrix coordinate real symmetric'",
    "rb|hb|[rcpi][suhzr][ae]": "a Harwell-Boeing or Rutherford-Boeing file starts with a title, a "
    "line of four or five counts, and a line such as 'RSA 48 48 224 0'",
    "tar|tgz": "a tar archive starts with a header of 512 bytes",
}


def read_matrix(
    path: FilePath,
    *,
    layout: Literal["triplets", "dense"] | None = None,
    mirror: bool | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> sparse.csc_array:
    """Read a sparse matrix, and keep the zeros that the file stores.

    The content decides the format. An option left at None is detected, and where the file reads
    both ways, a warning says which was taken.

    Parameters
    ----------
    path : str or path-like
        A Matrix Market, Harwell-Boeing or Rutherford-Boeing file; one from MATLAB or
        `scipy.sparse.save_npz`; a list of row, column and value, from 0 or 1; or a dense table.
        It may be compressed. Of an archive or a .mat file from the SuiteSparse Matrix Collection,
        the main matrix is read.
    layout : {"triplets", "dense"}, optional
        Whether a table of numbers lists row, column and value, or is the matrix itself.
    mirror : bool, optional
        Whether one triangle stands for a symmetric matrix, where the file does not say. By
        default it does in a list of triplets, with a warning, and nowhere else.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark.
    variable : str, optional
        The matrix to read from a .mat file, such as "K" or "Problem.A".

    Returns
    -------
    scipy.sparse.csc_array
        The matrix. Symmetric storage gives both triangles, a pattern gives ones, and repeated
        entries add up. Its ``attrs["notes"]`` lists what was assumed or left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.txt")
    ...     _ = path.write_text("0 0 2.5\\n1 0 -1\\n1 1 4\\n2 2 1")
    ...     read_matrix(path, mirror=True).toarray()
    array([[ 2.5, -1. ,  0. ],
           [-1. ,  4. ,  0. ],
           [ 0. ,  0. ,  1. ]])
    """
    if layout not in (None, "triplets", "dense"):
        raise ValueError(f"layout must be 'triplets' or 'dense', not {layout!r}.")
    request = Request(os.fspath(path), encoding=encoding, variable=variable)
    form, content = read_content(request)
    if variable is not None and form != "mat":
        raise request.error(f"it is no .mat file, so it has no variable {variable!r}.")
    is_half: bool | None = False
    if form in READERS:
        matrix = read_sparse(form, content, request)
    else:
        matrix, is_half = _from_table(form, content, layout, request)
    if is_half is None and mirror is None:
        request.warn(
            "it lists one triangle, which was mirrored to give a symmetric matrix. Confirm that "
            f"with {request.option('mirror', True)}, or keep the triangle with "
            f"{request.option('mirror', False)}."
        )
    if is_half or (is_half is None and mirror is None) or (mirror and is_one_triangle(matrix)):
        matrix = mirrored(matrix, request)
    elif mirror and (matrix.shape[0] != matrix.shape[1] or (matrix != matrix.T).nnz):
        raise request.error("it cannot be mirrored: it is neither one triangle nor symmetric.")
    matrix.attrs = {"notes": request.notes}
    return matrix


def _from_table(
    form: str, content: Any, layout: str | None, request: Request
) -> tuple[sparse.csc_array, bool | None]:
    """What `read_triplets` returns, for a table of either layout."""
    listing = parse_listing(content, request) if form == "text" and layout != "dense" else None
    for suffixes, expected in _EXPECTED_START.items():
        if re.search(rf"\.({suffixes})(\.gz)?$", request.path.lower()) and not layout:
            raise request.error(f"{expected}, and this one does not. Is it whole?")
    if listing is None and layout != "dense":
        listing = listing_by_headings(form, content, request)
    if listing is None:
        table = _dense_table(form, content, request, layout == "triplets")
        names = [str(name) for name in table.columns]
        has_row_names = set(map(str, table.index)) == set(names) != {*"012"}
        if layout == "dense" or (has_row_names and not layout):
            return sparse.csc_array(table.to_numpy()), False
        listing = named_listing(table.to_numpy(), names)
    may_list = layout is None and form != "npy"
    if layout == "triplets" or (may_list and lists_entries(listing, request)):
        return read_triplets(listing, request)
    return sparse.csc_array(listing.table), False


def _dense_table(form: str, content: Any, request: Request, is_list: bool) -> "pd.DataFrame":
    from ..tables.reading import build_table  # it loads pandas

    try:
        table = build_table(form, content, replace(request, header=False, index=0))
    except ValueError:  # it may have names
        table = build_table(form, content, request)
        # A column of rising whole numbers may have been taken for names.
        for index in (0, 1) if len(table) != table.shape[1] else ():
            with suppress(ValueError):
                other = build_table(form, content, replace(request, index=index, notes=[]))
                if is_list or other.shape[1] in (3, len(other)):
                    table = other
                    break
    if table.isna().iat[0, 0]:  # or numbers for names, with a blank corner
        table = build_table(form, content, request)
    if table.isna().any(axis=None):
        raise request.error("the matrix has empty cells. Write 0 in them.")
    return table
