"""The flags of `hier-sparse fit` that learn the groups, and that write and draw them."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .figures import check_can_draw, drawing, picture_output
from .fit_input import GivenRanks
from .paths import table_output
from .result import Result

if TYPE_CHECKING:
    from ..hierarchy import Hierarchy


def add_group_flags(parser: argparse.ArgumentParser) -> None:
    """Add their section."""
    add = parser.add_argument_group("learning the groups").add_argument
    add(
        "--learn-groups",
        action="store_true",
        help="find a level of groups for each rank after the first; or improve those of --groups",
    )
    add("--n-groups", type=_counts, metavar="K,K", help="learn so many groups per level")
    add("--write-groups", type=table_output, metavar="TABLE", help="write them for --groups")
    add("--plot-groups", type=picture_output, metavar="FILE", help="draw the correlations by group")


def _counts(text: str) -> tuple[int, ...]:
    words = text.strip("()[], ").replace(",", " ").split()
    if not words or not all(word.isdecimal() and int(word) for word in words):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count for each level, such as 4,16")
    return tuple(map(int, words))


def settle_groups(
    args: argparse.Namespace, Y: Any, given: Hierarchy | None, covariates: Any
) -> tuple[Hierarchy | None, Result]:
    """The hierarchy to fit, written and drawn as asked, and what there is to say of it."""
    from ..io import write_table

    check_can_draw(args.plot_groups)
    hierarchy, said = given, Result("", {})
    if args.learn_groups or args.n_groups:
        hierarchy, said = _learn(args, Y, given, covariates)
    if hierarchy is None:
        if args.write_groups or args.plot_groups:
            raise ValueError(
                "there are no groups to write or draw: pass --learn-groups or --groups"
            )
        return hierarchy, said
    if args.write_groups:
        write_table(hierarchy.to_labels(), args.write_groups)
    if args.plot_groups:
        from ..plot.learnt import correlations

        with drawing(args.plot_groups, (8, 6.5)) as ax:
            correlations(Y, hierarchy, ax=ax)
    return hierarchy, said


def _learn(
    args: argparse.Namespace, Y: Any, given: Hierarchy | None, covariates: Any
) -> tuple[Hierarchy, Result]:
    from ..factor_analysis.learning.calls import learn_hierarchy
    from ..factor_analysis.learning.reading import read
    from ..factor_analysis.learning.revision import revised

    ranks, intercept = args.ranks, not args.no_intercept
    if not isinstance(ranks, GivenRanks) or not given and (len(ranks.levels) < 2 or ranks.groups):
        raise ValueError(
            "learning the groups needs --ranks with a count for the root and for each level, such "
            "as 3,2. To choose other ranks, pass the table of --write-groups as --groups."
        )
    if given is None:
        if args.n_groups and len(args.n_groups) != len(ranks.levels) - 1:
            raise ValueError("--n-groups needs a count for each of --ranks but the root's")
        source = {"n_samples": args.covariance, "covariates": covariates}
        hierarchy = learn_hierarchy(
            Y,
            ranks.levels,
            args.n_groups,
            **source,
            fit_intercept=intercept,
            random_state=args.seed,
        )
        counts = [len(hierarchy.groups(level)) for level in range(1, hierarchy.n_levels)]
        text = f"Groups learnt, by level: {', '.join(map(str, counts))}"
        text = text if max(counts) > 1 or args.n_groups else "Found no groups"
        return hierarchy, Result(f"{text}\n\n", {"n_groups": counts})
    if args.n_groups:
        raise ValueError("--groups fixes the groups, so --n-groups cannot be given with it")
    data = read(Y, given, args.covariance, covariates, None, intercept)
    hierarchy, moved = revised(data, ranks.on(given))
    text = f"Moved the features that fit better elsewhere:\n{moved.round(1).to_string()}"
    text = text if len(moved) else "No feature fits clearly better elsewhere"
    return hierarchy, Result(f"{text}\n\n", {"misplaced": moved.reset_index().to_dict("records")})
