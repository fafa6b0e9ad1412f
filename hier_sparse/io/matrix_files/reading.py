"""Reading a file of any format as a sparse matrix."""

import os
from dataclasses import replace

from scipy import sparse

from ...support.atomic import FilePath
from ..content import read_content
from ..request import Request
from ..tables.reading import build_table
from .matrix_market import read_sparse


def read_matrix(path: FilePath) -> sparse.csc_array:
    """Read a sparse matrix, and keep the zeros that the file stores.

    Parameters
    ----------
    path : str or path-like
        A Matrix Market file of any kind, a file from `scipy.sparse.save_npz`, or any numeric
        table that `read_table` takes. It may be compressed.

    Returns
    -------
    scipy.sparse.csc_array
        The matrix. Symmetric storage gives both triangles, and a pattern gives ones.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.mtx")
    ...     _ = path.write_text("%%MatrixMarket matrix coordinate real symmetric\\n2 2 1\\n2 1 5")
    ...     read_matrix(path).toarray()
    array([[0., 5.],
           [5., 0.]])
    """
    request = Request(os.fspath(path))
    form, content = read_content(request)
    if form in ("mtx", "sparse"):
        return read_sparse(form, content, request)
    if request.path.lower().removesuffix(".gz").endswith((".mtx", ".mm")):
        raise request.error(
            "a Matrix Market file starts with a line such as "
            "'%%MatrixMarket matrix coordinate real symmetric', and this one does not."
        )
    try:
        table = build_table(form, content, replace(request, header=False, index=0))
    except ValueError:  # it may have names
        table = build_table(form, content, request)
    if table.isna().iat[0, 0]:  # or numbers for names, with a blank corner
        table = build_table(form, content, request)
    if table.isna().any(axis=None):
        raise request.error("the matrix has empty cells. Write 0 in them.")
    return sparse.csc_array(table.to_numpy())
