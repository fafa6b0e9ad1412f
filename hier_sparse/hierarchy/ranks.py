"""Ranks as callers give them: for each level a number, or a number for each of its groups."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

from ..inputs.arrays import as_count
from ..support.text import list_some

Ranks = int | Iterable[int | Mapping[Any, int]]  #: what a caller may give


class GroupRanks(dict[Hashable, int]):
    """The unequal ranks of one level: a read-only dict, in the order of `Hierarchy.groups`."""

    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError("these ranks are read-only: change a copy, made with dict()")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[Hashable, int]]]:
        return GroupRanks, (dict(self),)


LevelRanks = tuple[int | GroupRanks, ...]  #: checked ranks; a level of equal ones is a number


def is_by_group(entry: object) -> bool:
    """Whether a level's entry gives ranks by group, as a dict or a Series does."""
    return hasattr(entry, "keys") and hasattr(entry, "items")


def level_entry(groups: Sequence[Hashable], ranks: Sequence[int]) -> int | GroupRanks:
    """The entry of a level whose groups have these ranks."""
    if len(set(ranks)) > 1:
        return GroupRanks(zip(groups, ranks, strict=True))
    return max(ranks, default=0)


def checked_entry(given: Any, groups: Sequence[Hashable], level: int) -> int | GroupRanks:
    """A caller's ranks by group for one level. Every one of its groups must be named once."""
    if isinstance(given, GroupRanks) and list(given) == groups:
        return given
    known, found = set(groups), dict[Hashable, int]()
    aliases = {} if known.issuperset(given.keys()) else _aliases(groups)
    for key, rank in given.items():
        meant = [key] if key in known else aliases.get(key, [])
        if not meant:
            raise ValueError(
                f"ranks names {key!r}, which is no group of level {level}; "
                f"those are {list_some(groups, most=3) or 'none'}"
            )
        if len(meant) > 1:
            raise ValueError(
                f"ranks names {key!r}, which could be any of {list_some(meant, most=3)}: "
                "give the whole path of labels"
            )
        if meant[0] in found:
            raise ValueError(f"ranks names the group {meant[0]!r} twice")
        found[meant[0]] = as_count(rank, f"the rank of group {key!r}")
    if len(found) < len(groups):
        raise ValueError(
            f"ranks has no entry for these groups of level {level}: "
            f"{list_some([group for group in groups if group not in found])}. "
            "Give 0 to a group that has no factors."
        )
    return level_entry(groups, [found[group] for group in groups])


def group_path(group: Hashable) -> str:
    """A group as tables and messages name it: a path of labels is written as "a/b"."""
    return ("/".join(map(str, group)) or "root") if isinstance(group, tuple) else str(group)


def _aliases(groups: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
    """The groups that a last label, or a path written as "a/b", could mean."""
    aliases: dict[Hashable, list[Hashable]] = {}
    for group in groups:
        if isinstance(group, tuple):
            for alias in {*group[-1:], group_path(group)}:
                aliases.setdefault(alias, []).append(group)
    return aliases


def largest(entry: int | Mapping[Any, int]) -> int:
    """The greatest rank in a level."""
    return max(entry.values(), default=0) if isinstance(entry, Mapping) else entry


def describe_rank(entry: int | GroupRanks) -> str:
    """A level's rank, or the range of its groups' ranks, for a message."""
    return f"{min(entry.values())} to {largest(entry)}" if isinstance(entry, dict) else str(entry)


def describe_ranks(ranks: LevelRanks) -> str:
    """All ranks, for a message.

    >>> describe_ranks((3, GroupRanks(a=1, b=4))), describe_ranks((2,))
    ('(3, 1 to 4)', '(2,)')
    """
    return f"({', '.join(map(describe_rank, ranks))}{',' * (len(ranks) == 1)})"
