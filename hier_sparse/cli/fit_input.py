"""What `hier-sparse fit` reads beside plain samples: ranks by group, and covariance matrices."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ..hierarchy import Hierarchy, LevelRanks


class GivenRanks(NamedTuple):
    """The value of --ranks: a count per level, and the groups that have another."""

    levels: tuple[int, ...]
    groups: dict[str, int]

    def on(self, hierarchy: Hierarchy | None) -> LevelRanks:
        """The ranks on a hierarchy. A level that has no count needs all of its groups named."""
        import numpy as np

        from ..hierarchy import skeleton_of
        from ..support.text import list_some

        if hierarchy is None and (len(self.levels) > 1 or self.groups):
            what = "names groups" if self.groups else f"gives {len(self.levels)} levels"
            raise ValueError(f"--ranks {what}, but there is no --groups or --learn-groups")
        if hierarchy is None or not self.groups:
            return self.levels
        skeleton, spare = skeleton_of(hierarchy), hierarchy.n_levels - len(self.levels)
        if spare < 0:
            skeleton.structure(self.levels)  # which says that they are too many
        rank = np.array([*self.levels, *[-1] * spare])[skeleton.layout.level]
        paths = list(map(skeleton.describe_group, range(len(rank))))
        for name, count in self.groups.items():
            meant = [g for g, path in enumerate(paths) if path == name]
            meant = meant or [g for g, path in enumerate(paths) if path.endswith(f"/{name}")]
            if len(meant) != 1:
                fault = "could be any" if meant else "is none"
                known = list_some([paths[g] for g in meant] or paths)
                raise ValueError(f"--ranks names {name!r}, which {fault} of the groups {known}")
            rank[meant] = count
        if rank.min() < 0:
            lacking = list_some([paths[g] for g in np.flatnonzero(rank < 0)])
            raise ValueError(f"--ranks has no rank for {lacking}: name them, or give their level's")
        return skeleton.structure_by_group(rank).ranks


def parse_ranks(text: str) -> GivenRanks | str:
    """Counts per level and then any GROUP=COUNT, with commas between them; or "auto".

    >>> parse_ranks("3,2,Real Estate=1")
    GivenRanks(levels=(3, 2), groups={'Real Estate': 1})
    """
    entries = [entry.strip() for entry in text.strip("()[], ").split(",")]
    if entries == ["auto"]:
        return "auto"
    levels = " ".join(entry for entry in entries if "=" not in entry).split()
    named = [entry.rpartition("=") for entry in entries if "=" in entry]
    counts = [*levels, *(count.strip() for _, _, count in named)]
    if not counts or not all(count.isdecimal() for count in counts):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither counts, such as 3,2 or 3,2,Energy=4, nor auto"
        )
    groups = {name.strip(): int(count) for name, _, count in named}
    if len(groups) < len(named):
        raise argparse.ArgumentTypeError(f"{text!r} names a group twice")
    return GivenRanks(tuple(map(int, levels)), groups)


def ranks_as_data(ranks: LevelRanks) -> list[Any]:
    """Ranks for JSON, with each group named as in the tables."""
    return [
        {"/".join(map(str, group)): rank for group, rank in entry.items()}  # type: ignore[call-overload]
        if isinstance(entry, dict)
        else entry
        for entry in ranks
    ]


def check_covariance_flags(args: argparse.Namespace) -> None:
    """Refuse what needs the samples themselves."""
    if args.covariance < 2:
        raise ValueError(
            f"--covariance takes the number of samples, which {args.covariance} is not"
        )
    flags = [
        f"--{name}" for name in ("covariates", "scores", "imputed", "mmap") if vars(args)[name]
    ]
    if flags := flags + ["--criterion cv"] * (args.criterion == "cv"):
        raise ValueError(f"{flags[0]} needs samples, and --covariance gives none")


def refuse_covariance(path: str, Y: Any) -> None:
    """Fitted as samples, a covariance matrix would give a wrong answer in silence."""
    from ..factor_analysis.data.published import is_covariance
    from ..inputs.table import as_table

    if is_covariance(as_table(Y)):
        raise ValueError(
            f"{path} is a covariance or correlation matrix, not a table of samples. "
            "Pass --covariance N, where N is the number of samples behind it."
        )


def whole_covariance(path: str, table: Any) -> Any:
    """A square frame, with its rows in the columns' order and a lone triangle mirrored."""
    import pandas as pd

    from ..factor_analysis.data.published import mirrored

    if len(table) != table.shape[1]:
        raise ValueError(
            f"--covariance needs a square table, and {path} has {len(table):,} rows "
            f"and {table.shape[1]:,} columns of numbers"
        )
    if set(table.index) == set(table.columns):
        table = table.loc[table.columns]
    return pd.DataFrame(mirrored(table.to_numpy(dtype=float)), table.columns, table.columns)
