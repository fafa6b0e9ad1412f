"""Checkpoints of a long fit."""

import time
from typing import Any

from ...support.atomic import FilePath
from .saving import save


class Checkpoint:
    """A `callback` for `MultilevelFactorAnalysis.fit` that saves the best model so far.

    The file is an ordinary saved model, replaced atomically, so a fit that is killed at any moment
    leaves one that loads. It has `warm_start=True`: to resume, load it and call `fit` again.

    Parameters
    ----------
    path : str or path-like
    every : float
        Seconds between the end of one save and the start of the next. The first pass is always
        saved, so that a path that cannot be written fails at once.

    Examples
    --------
    >>> import tempfile, hier_sparse as hs
    >>> Y = hs.MLRCovariance(hs.Hierarchy.flat(4), 1, [[1]] * 4, 1).sample(100, rng=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/fit.npz"
    ...     _ = hs.MultilevelFactorAnalysis(1).fit(Y, callback=hs.Checkpoint(path, every=60))
    ...     hs.load(path).fit(Y).converged_
    True
    """

    def __init__(self, path: FilePath, every: float = 60.0) -> None:
        if not every >= 0:
            raise ValueError(f"every must be a number of seconds, not {every!r}")
        self.path, self.every = path, every
        self._due = -float("inf")

    def __call__(self, progress: Any) -> None:
        if time.monotonic() >= self._due:
            save(progress.model().set_params(warm_start=True), self.path)
            self._due = time.monotonic() + self.every

    def __repr__(self) -> str:
        return f"Checkpoint({str(self.path)!r}, every={self.every:g})"
