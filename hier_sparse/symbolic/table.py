"""Every ordering of one matrix, side by side."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..inputs.types import MatrixOrGraph
from ..support.errors import TooLargeError
from ..support.text import Formats, format_records
from ..support.types import Seed
from .factor import SymbolicFactor
from .orderings.choice import NAMES, Ordering, choose_permutation, ordering_name, registered
from .pattern import read_pattern

Orderings = Iterable[Ordering] | Mapping[str, Ordering]

_MOST_FOR_PLAIN_MINIMUM_DEGREE = 1_000_000  # entries of L: a few seconds
_COUNTS = {
    "nnz": "entries in L",
    "fill": "fill",
    "flops": "flops",
    "height": "height",
    "n_supernodes": "supernodes",
}
_COLUMNS: Formats = {"ordering": ("ordering", str)} | {
    k: (v, "{:,}".format) for k, v in _COUNTS.items()
}


def compare_orderings(
    A: MatrixOrGraph,
    orderings: Orderings | None = None,
    *,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
) -> "OrderingTable":
    """Tabulate the entries, fill, flops and tree of L under several orderings. No L is formed.

    Parameters
    ----------
    A, sizes, rng
        As for `symbolic_factor`.
    orderings : sequence or dict, optional
        Names, permutations and functions; a dict gives each its title. By default, the named
        orderings but "mmd", and "minimum_degree" only if another has kept L under a million
        entries. One that cannot run is listed with the reason.

    Examples
    --------
    >>> import networkx as nx
    >>> table = compare_orderings(nx.star_graph(5), ["natural", "reverse"])
    >>> table
    6 rows, 11 entries in the lower triangle
    ordering  entries in L  fill  flops  height  supernodes
    natural             21    10     91       6           1
    reverse             11     0     21       2           5
    >>> table.best, table["natural"].fill
    ('reverse', 10)
    """
    pattern, labels = read_pattern(A)
    chosen = default_orderings() if orderings is None else titled(orderings)
    factors: dict[str, SymbolicFactor] = {}
    skipped = {}
    for title in sorted(chosen, key=lambda title: title == "minimum_degree"):  # that one last
        try:
            if orderings is None:
                check_affordable(title, min((s.nnz for s in factors.values()), default=0))
            perm = choose_permutation(pattern, labels, chosen[title], sizes, rng)
            factors[title] = SymbolicFactor(pattern, perm, labels, ordering_name(chosen[title]))
        except (TooLargeError, ImportError) as error:
            skipped[title] = str(error)
    in_order = {title: factors[title] for title in chosen if title in factors}
    return OrderingTable(in_order, skipped, len(labels), (int(pattern.nnz) + len(labels)) // 2)


def titled(orderings: Orderings) -> dict[str, Ordering]:
    """A caller's orderings by title. Permutations in a list are "given", "given 2" and so on."""
    if isinstance(orderings, Mapping):
        return {str(title): ordering for title, ordering in orderings.items()}
    chosen: dict[str, Ordering] = {}
    given = 0
    for ordering in [orderings] if isinstance(orderings, str) else orderings:
        if not (isinstance(ordering, Iterable) or callable(ordering)):
            raise TypeError(
                f"orderings must hold names and permutations, not {ordering!r}. "
                "Put a single permutation in a list."
            )
        if isinstance(ordering, str):
            chosen[ordering] = ordering
        else:
            given += 1
            chosen["given" if given == 1 else f"given {given}"] = ordering
    return chosen


def default_orderings() -> dict[str, Ordering]:
    """The named orderings that differ, and the users'."""
    return {name: name for name in (*NAMES, *registered)}


def check_affordable(name: str, entries: int) -> None:
    """Refuse an ordering that nobody named and that would take long, if L has `entries`."""
    if name == "minimum_degree" and entries > _MOST_FOR_PLAIN_MINIMUM_DEGREE:
        raise TooLargeError("It is plain Python, and slow at this size. Name it to run it.")


class OrderingTable(Mapping[str, SymbolicFactor]):
    """What `compare_orderings` returns: each ordering's `SymbolicFactor`, printed as a table.

    Attributes
    ----------
    skipped : dict
        The reason for each ordering that did not run.

    Examples
    --------
    >>> compare_orderings([[1, 1], [1, 1]], ["rcm"]).to_records()
    [{'ordering': 'rcm', 'nnz': 3, 'fill': 0, 'flops': 5, 'height': 2, 'n_supernodes': 1}]
    """

    def __init__(
        self, factors: dict[str, SymbolicFactor], skipped: dict[str, str], n: int, matrix_nnz: int
    ) -> None:
        self._factors, self.skipped, self._n, self._matrix_nnz = factors, skipped, n, matrix_nnz

    @property
    def best(self) -> str | None:
        """The title of the ordering with the fewest entries; among equals, the fewest flops."""
        return min(self, key=lambda title: (self[title].nnz, self[title].flops), default=None)

    def to_records(self) -> list[dict[str, Any]]:
        """A dict of plain values for each row, as `json.dumps` and `pandas.DataFrame` take them."""
        return [
            {"ordering": title, **{key: getattr(factor, key) for key in _COUNTS}}
            for title, factor in self.items()
        ]

    def __getitem__(self, title: str) -> SymbolicFactor:
        if title in self.skipped:
            raise KeyError(f"{title} did not run. {self.skipped[title]}")
        return self._factors[title]

    def __iter__(self) -> Iterator[str]:
        return iter(self._factors)

    def __len__(self) -> int:
        return len(self._factors)

    def __repr__(self) -> str:
        lines = [
            f"{self._n:,} rows, {self._matrix_nnz:,} entries in the lower triangle",
            format_records(self.to_records(), _COLUMNS),
            *(f"{title} did not run. {reason}" for title, reason in self.skipped.items()),
        ]
        return "\n".join(lines)
