"""From a caller's `ordering` argument to a permutation."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
from scipy import sparse

from ...support.errors import warn
from ...support.text import list_some
from ...support.types import Ints, Seed
from ..pattern import Labels, OrderedLabels, RowNumbers
from .bates import order_factors
from .general import ORDERINGS

Function = Callable[[sparse.csc_array], Iterable[int]]
Ordering = str | Iterable[Hashable] | Function

#: Those that are compared by default. "metis" is "nested_dissection" again, and "auto" one of them.
NAMES = (
    "natural",
    "reverse",
    "random",
    "rcm",
    "minimum_degree",
    "amd",
    "nested_dissection",
    "bates",
)
registered: dict[str, Function] = {}

_SYNONYMS = {"reverse_cuthill_mckee": "rcm", "min_degree": "minimum_degree"}


def ordering_name(ordering: Ordering) -> str:
    """The standard spelling of a named ordering, or "given" for a permutation."""
    if not isinstance(ordering, str):
        return "given"
    if ordering in registered or ordering in ORDERINGS:
        return ordering
    name, known = ordering.lower().replace("-", "_").replace(" ", "_"), _known()
    if (name := _SYNONYMS.get(name, name)) not in known:
        raise ValueError(
            f"Unknown ordering {ordering!r}. Give a permutation, or one of {', '.join(known)}."
        )
    return name


def _known() -> list[str]:
    return list(dict.fromkeys([*NAMES, *ORDERINGS, *registered]))


def register_ordering(name: str, ordering: Function | None) -> None:
    """Add an ordering of your own to every call that takes one by name, and to the comparisons.

    Parameters
    ----------
    name : str
    ordering : callable or None
        Takes the pattern, a `csc_array` of ones with both triangles and the diagonal, and returns
        the rows in their order of elimination. None removes the name again.

    Examples
    --------
    >>> import networkx as nx, hier_sparse as hs
    >>> register_ordering("by degree", lambda pattern: np.argsort(pattern.sum(axis=0)))
    >>> hs.symbolic_factor(nx.star_graph(5), "by degree").fill
    0
    >>> register_ordering("by degree", None)
    """
    if not isinstance(name, str) or name in (*NAMES, *ORDERINGS, *_SYNONYMS, "tree", "given"):
        raise ValueError(f"an ordering's name must be text that no built-in one has, not {name!r}")
    if ordering is None:
        registered.pop(name, None)
    elif callable(ordering):
        registered[name] = ordering
    else:
        raise TypeError("ordering must be a function from a pattern to a permutation")


def choose_permutation(
    pattern: sparse.csc_array,
    labels: Labels,
    ordering: Ordering,
    sizes: Sequence[int] | None,
    rng: Seed,
) -> Ints:
    """A new array that lists the rows in the order of their elimination."""
    function = registered.get(ordering) if isinstance(ordering, str) else ordering
    if callable(function):
        return _checked_permutation(function(pattern.astype(np.float64)), range(len(labels)))
    match ordering_name(ordering):
        case "given":
            return _checked_permutation(ordering, labels)
        case "random":
            return np.random.default_rng(rng).permutation(len(labels))
        case "bates":
            return order_factors(pattern, sizes, "auto")
        case name:
            return ORDERINGS[name](pattern) if labels else np.arange(0)


def _checked_permutation(ordering: Ordering, labels: Labels) -> Ints:
    if not isinstance(ordering, Iterable) or isinstance(ordering, set | frozenset):
        raise TypeError(f"ordering must be a name or a sequence, not {type(ordering).__name__}.")
    n = len(labels)
    if isinstance(ordering, np.ndarray if isinstance(labels, range) else RowNumbers):
        perm = np.asarray(ordering)
    else:
        perm = _row_numbers(ordering, labels)
    if perm.shape != (n,):
        raise ValueError(
            f"The ordering must list each of the {n:,} rows once, but its shape is {perm.shape}."
        )
    if n > 0 and perm.dtype.kind not in "iu":
        raise ValueError(
            f"The ordering must hold row numbers, which are integers, not {perm.dtype}."
        )
    if len(absent := np.flatnonzero(~np.isin(np.arange(n), perm))):
        raise ValueError(
            f"The ordering must be a permutation of the {n:,} rows, which are numbered from 0, "
            f"but it leaves out {list_some(labels[i] for i in absent.tolist())}."
        )
    return perm.astype(np.int64)


def _row_numbers(ordering: Iterable[Hashable], labels: Labels) -> Ints:
    """Read the items as labels if all of them are, and otherwise as row numbers."""
    items = list(ordering)
    if isinstance(labels, range):
        return np.array(items)
    row = {label: i for i, label in enumerate(labels)}
    are_numbers = all(isinstance(x, int | np.integer) and 0 <= x < len(labels) for x in items)
    if unknown := [x for x in items if not isinstance(x, Hashable) or x not in row]:
        if are_numbers:
            return np.array(items)
        raise ValueError(f"The ordering names nodes that do not exist: {list_some(unknown)}.")
    by_label = np.array([row[x] for x in items], np.int64)
    if are_numbers and not isinstance(ordering, OrderedLabels) and by_label.tolist() != items:
        warn(
            "The ordering reads both as the nodes' labels and as row numbers, and was taken as "
            "labels. For rows, pass [list(G)[row] for row in rows]. The two agree if the nodes are "
            "added to the graph in increasing order."
        )
    return by_label
