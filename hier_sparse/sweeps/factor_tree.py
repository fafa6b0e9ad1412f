"""The elimination tree of the factors: all that a compiled sweep knows of a hierarchy."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.threads import even_parts
from ..support.types import Ints

#: The most rows in a run: enough for BLAS to reach its speed, few enough to stay in the cache.
RUN_LENGTH = 128
# How many multiply-adds of a product take as long as one that `thread_count` reckons with.
_BLAS_SPEED = 4


class FactorTree(NamedTuple):
    """One node per factor, numbered depth first, with the features hanging from it in runs.

    A group's factors form a chain below the last factor of its ancestors, so groups of rank 0
    leave no trace. A feature loads on one path of this tree (a forest, if the root has rank 0),
    and its loading on factor j stands in column `depth[j]` of the n×R loadings.

    A *run* is a range of rows that share their path. Its loadings are a dense block.

    A *path matrix* stores an s×s matrix whose entries join only factors on one path, as an s×R
    array: entry (j, a), for a = j or an ancestor of j, is at [j, depth[a]].
    """

    parent: Ints  #: the factor above each factor, or -1
    depth: Ints  #: each factor's number of ancestors
    run_start: Ints  #: run r is the rows run_start[r], ..., run_start[r + 1] - 1
    run_factor: Ints  #: the last factor on each run's path, or -1 if it has none
    width: int  #: R, the number of columns of the loadings

    @property
    def n_factors(self) -> int:
        """s, the number of factors."""
        return len(self.parent)

    def with_rows(self, last_factor: Ints, kind: Ints | None = None) -> "FactorTree":
        """The same factors over other rows, given the last factor on each row's path.

        No run holds rows of more than one `kind`.
        """
        rows = np.arange(len(last_factor))
        changes = np.diff(last_factor, prepend=-2) != 0
        if kind is not None:
            changes[1:] |= kind[1:] != kind[:-1]
        since_change = rows - np.maximum.accumulate(np.where(changes, rows, 0))
        starts = np.flatnonzero(since_change % RUN_LENGTH == 0)
        return self._replace(run_start=np.append(starts, len(rows)), run_factor=last_factor[starts])

    def last_factor(self) -> Ints:
        """The last factor on each row's path, or -1."""
        return np.repeat(self.run_factor, np.diff(self.run_start))

    def paths(self, factors: Ints) -> Ints:
        """The path that ends at each of `factors`, root first, padded with -1 to R columns."""
        paths = np.full((len(factors), self.width), -1)
        rows = np.flatnonzero(factors >= 0)
        current = factors[rows]
        while len(rows):
            paths[rows, self.depth[current]] = current
            current = self.parent[current]
            rows, current = rows[current >= 0], current[current >= 0]
        return paths

    def pruned(self) -> tuple["FactorTree", Ints]:
        """The tree of only those factors that the rows load on, and their numbers in this one."""
        kept = np.unique(self.paths(np.unique(self.run_factor)))
        kept = kept[kept >= 0]

        def renumber(factors: Ints) -> Ints:
            return np.where(factors >= 0, np.searchsorted(kept, factors), -1)

        parent, run_factor = renumber(self.parent[kept]), renumber(self.run_factor)
        return self._replace(parent=parent, depth=self.depth[kept], run_factor=run_factor), kept

    def split(self, columns: int) -> list["FactorTree"]:
        """The runs divided among threads, for a product with `columns` columns.

        Each thread may need an s×columns sum of its own, so there are at most n/s of them.
        """
        first, stop = self.run_start.item(0), self.run_start.item(-1)
        work = (stop - first) * self.width * (columns + 2) / _BLAS_SPEED
        parts = even_parts(stop - first, work, most=(stop - first) // max(self.n_factors, 1))
        if len(parts) == 1:
            return [self]
        cuts = np.searchsorted(self.run_start, [*(first + part.start for part in parts), stop])
        return [
            self._replace(run_start=self.run_start[a : b + 1], run_factor=self.run_factor[a:b])
            for a, b in pairwise(cuts)
        ]
