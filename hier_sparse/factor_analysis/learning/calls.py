"""The public calls, which check their input and name the result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...hierarchy import Hierarchy, Ranks, skeleton_of
from ...hierarchy.labels import group_counts
from ...hierarchy.ranks import is_by_group
from ...inputs.arrays import as_count
from ...inputs.table import Table
from ...inputs.types import Data, Values
from ...matrices import MLRCovariance
from ...support.threads import single_threaded_blas
from ...support.types import Ints, Seed
from .reading import read
from .revision import revised
from .sample import Sample
from .search import search

_LEAST_ROWS = 12  # With fewer rows, none can be held out.


def learn_hierarchy(
    Y: Data,
    ranks: Ranks,
    n_groups: int | Sequence[int] | None = None,
    *,
    start: Hierarchy | None = None,
    n_samples: int | None = None,
    covariates: Values | None = None,
    sample_weight: Values | None = None,
    fit_intercept: bool = True,
    random_state: Seed = 0,
) -> Hierarchy:
    """Find the groups of features that share factors, and the tree of those groups.

    The search maximizes the multilevel factor model's likelihood. Its time and memory are linear
    in the number of features, and the result does not depend on their units, signs or order, nor
    on the order of the rows.

    Parameters
    ----------
    Y : samples × features
        As for `MultilevelFactorAnalysis.fit`, with gaps or without. With `n_samples`, it is a
        covariance or correlation matrix.
    ranks : sequence of int
        The factors of each group, by level, the root's first. The tree has as many levels.
    n_groups : int or sequence of int, optional
        The number of groups in all of each level below the root. By default they are chosen on
        held-out rows, and a group that has no subgroups gets a single child.
    start : Hierarchy, optional
        Keep these groups, with their names, and move only the `misplaced_features`.
    n_samples : int, optional
        The number of samples behind a covariance matrix.
    covariates, sample_weight, fit_intercept
        As for the estimator.
    random_state : int, numpy.random.Generator or None
        For the search and the held-out rows. The default makes the result repeatable.

    Returns
    -------
    Hierarchy
        Each level's groups are numbered from 1, parent by parent and the largest first.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> truth = hs.Hierarchy.from_labels(list("abcabcabcabca"))
    >>> Y = hs.MLRCovariance(truth, (1, 1), [[1, 2]] * 13, noise=1).sample(400, rng=0)
    >>> learnt = learn_hierarchy(Y, ranks=(1, 1))
    >>> learnt, learnt == truth
    (Hierarchy(13 features, groups per level: 1, 3), True)
    >>> learnt.features_of((1,))
    array([ 0,  3,  6,  9, 12])
    """
    rng, source = np.random.default_rng(random_state), (n_samples, covariates, sample_weight)
    if start is not None:
        if n_groups is not None:
            raise ValueError("start fixes the groups, so n_groups cannot be given with it")
        return revised(read(Y, start, *source, fit_intercept), ranks)[0]

    levels = _levels(ranks)
    data = read(Y, None, *source, fit_intercept, rng if n_groups is None else None)
    _check_size(data.sample, levels, holds_out=n_groups is None)
    counts = None if n_groups is None else _counts(n_groups, levels, len(data.order))
    with single_threaded_blas():
        found = search(data.sample, levels, counts, rng)
    labels = _labels(found)[np.argsort(data.order)]
    return Hierarchy.from_labels(labels, feature_names=data.hierarchy.feature_names)


def misplaced_features(
    Y: Data,
    ranks: Ranks,
    hierarchy: Hierarchy,
    *,
    n_samples: int | None = None,
    covariates: Values | None = None,
    sample_weight: Values | None = None,
    fit_intercept: bool = True,
) -> pd.DataFrame:
    """The features that fit another group of a hierarchy clearly better than their own.

    These are the ones that `learn_hierarchy(Y, ranks, start=hierarchy)` moves, and the arguments
    are as there. A gain counts if it is above log(features × groups), which chance seldom gives.

    Returns
    -------
    DataFrame
        A row per misplaced feature, the clearest first: its "group", the "better" one, and the
        "gain" in total log density.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> truth = hs.Hierarchy.from_labels(list("aaaaabbbbbccccc"))
    >>> Y = hs.MLRCovariance(truth, (1, 1), [[1, 2]] * 15, noise=1).sample(400, rng=0)
    >>> given = hs.Hierarchy.from_labels(list("aaaaabbbbbcccca"))
    >>> misplaced_features(Y, (1, 1), given)[["group", "better"]].to_dict("index")
    {14: {'group': 'a', 'better': 'c'}}
    """
    skeleton_of(hierarchy)  # This refuses None, which `read` would take as a flat hierarchy.
    data = read(Y, hierarchy, n_samples, covariates, sample_weight, fit_intercept)
    return revised(data, ranks)[1]


def hierarchy_for(model: Any, Y: Data, **source: Any) -> Hierarchy | None:
    """An estimator's hierarchy. "auto" is that of its start if it has one, and is else learnt."""
    if not is_auto(model):
        return model.hierarchy
    start = model.covariance_ if model.warm_start and model.__sklearn_is_fitted__() else model.init
    if isinstance(start, MLRCovariance):
        return start.hierarchy
    options = {"fit_intercept": model.fit_intercept, "random_state": model.random_state}
    return learn_hierarchy(Y, model.ranks, model.n_groups, **source, **options)


def outline_for(model: Any, table: Table) -> Hierarchy | None:
    """An estimator's hierarchy. For "auto", one that has its levels and a single group in each."""
    if not is_auto(model):
        return model.hierarchy
    singles = [1] * (len(_levels(model.ranks)) - 1)
    return Hierarchy.balanced(table.shape[1], singles, feature_names=table.names)


def is_auto(model: Any) -> bool:
    """Whether an estimator is to learn its hierarchy."""
    if isinstance(model.hierarchy, str) and model.hierarchy != "auto":
        raise ValueError(f'hierarchy must be a Hierarchy or "auto", not {model.hierarchy!r}')
    if model.hierarchy is None and model.n_groups is not None:
        raise ValueError('n_groups counts the groups that are to be learnt: set hierarchy="auto"')
    return isinstance(model.hierarchy, str)


def _levels(ranks: Ranks) -> tuple[int, ...]:
    """The ranks of the search. Groups need a factor to be found by, so 0 counts as 1 there."""
    given = list(ranks) if np.iterable(ranks) else [ranks]
    if is_by_group(ranks) or any(map(is_by_group, given)):
        raise ValueError(
            "groups that are yet to be learnt cannot have ranks of their own: give a rank per "
            "level, and choose by group afterwards with select_ranks"
        )
    if len(given) < 2:
        raise ValueError(
            f"ranks is {ranks!r}, which leaves no level for groups. Give the root's rank and then "
            "one for each level to learn, as in (3, 2)."
        )
    root, *below = (as_count(rank, f"the rank of level {i}") for i, rank in enumerate(given))
    return root, *(max(rank, 1) for rank in below)


def _counts(n_groups: int | Sequence[int], levels: tuple[int, ...], n: int) -> list[int]:
    counts = group_counts(n_groups, n)
    if len(counts) != len(levels) - 1:
        raise ValueError(
            f"n_groups has {len(counts)} entries, but ranks has {len(levels) - 1} levels below "
            "the root. Give a count for each of those, and none for the root."
        )
    return counts


def _check_size(sample: Sample, levels: tuple[int, ...], holds_out: bool) -> None:
    n, rows = len(sample.X), sample.count
    if n <= sum(levels):
        raise ValueError(f"{n} feature(s) are too few to learn groups with ranks {levels}")
    least = max(2 * sum(levels) + 2, _LEAST_ROWS * holds_out)
    if holds_out:
        rows = min(rows, sample.X.shape[1])
    if rows < least:
        raise ValueError(
            f"{rows:g} sample(s) are too few to learn groups with ranks {levels}: "
            f"that takes {least} at least"
        )


def _labels(hierarchy: Hierarchy) -> Ints:
    """A row per feature and a column per level. All paths are of full length."""
    layout = skeleton_of(hierarchy).layout
    label, columns, group = np.zeros(len(layout.level), dtype=np.int64), [], layout.owner
    for groups in layout.by_level[1:]:
        ranked = np.lexsort((-layout.size[groups], label[layout.parent[groups]]))
        label[groups[ranked]] = 1 + np.arange(len(groups))
    for _ in layout.by_level[1:]:
        columns.append(label[group])
        group = layout.parent[group]
    return np.column_stack(columns[::-1])
