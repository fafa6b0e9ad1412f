"""Saving and loading hierarchies, matrices and fitted models."""

from importlib import import_module
from types import ModuleType
from typing import Any

from ...support.atomic import FilePath
from .archive import read_archive, reading, write_archive
from .kinds import KINDS


def save(obj: object, path: FilePath) -> None:
    """Write a hierarchy, a matrix or a fitted model to a file.

    The file is a versioned .npz archive with no pickle in it. It appears whole or not at all: if
    saving fails, an earlier file of that name is still there.

    Parameters
    ----------
    obj : Hierarchy, MLRCovariance, MLRMatrix, MultilevelFactorAnalysis or MixedModelFit
        What to save.
    path : str or path-like
        The file's exact name; no suffix is added.

    Examples
    --------
    >>> import tempfile, hier_sparse as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hs.save(hs.Hierarchy.balanced(6, n_groups=[2]), f"{folder}/tree.npz")
    ...     hs.load(f"{folder}/tree.npz").n_features
    6
    """
    kind = _kind_of(obj)
    write_archive(path, kind, _module(kind).encode(obj))


def load(path: FilePath) -> Any:
    """Read back what `save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    object
        An object of the class that was saved.

    Raises
    ------
    ValueError
        If the file is damaged or truncated, was not written by `save`, or comes from a newer
        version of the library.

    Examples
    --------
    >>> import tempfile, hier_sparse as hs
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(2), [1], [[1.0], [2.0]], [1.0, 1.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hs.save(cov, f"{folder}/cov.npz")
    ...     hs.load(f"{folder}/cov.npz").diagonal()
    array([2., 5.])
    """
    kind, state = read_archive(path)
    if kind not in KINDS:
        raise ValueError(
            f"{path} holds a {kind!r:.40}, which this version does not know. It may come from a "
            "newer hier_sparse."
        )
    module = _module(kind)
    with reading(path):
        return module.decode(state)


def _kind_of(obj: object) -> str:
    """Classes are matched by name, so that saving a matrix does not import every model."""
    package = __name__.partition(".")[0]
    kinds = {name: kind for kind, name in KINDS.items()}
    for base in type(obj).__mro__:
        if base.__name__ in kinds and base.__module__.partition(".")[0] == package:
            return kinds[base.__name__]
    raise TypeError(
        f"Cannot save a {type(obj).__name__}. save(obj, path) takes one of {', '.join(kinds)}. "
        "A sparse matrix goes to scipy.sparse.save_npz, and cov + S to two files. For a "
        "factorization, save its matrix, or keep the factors too with pickle.dump."
    )


def _module(kind: str) -> ModuleType:
    return import_module(f".kinds.{kind}", __package__)
