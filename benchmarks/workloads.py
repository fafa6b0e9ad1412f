"""The named workloads in both variants, and the flags that choose among them."""

import argparse
from collections.abc import Iterator

import hier_sparse as hs
from hier_sparse.matrices.workloads import SHAPES, Workload


def chosen_workloads(description: str | None) -> Iterator[tuple[str, Workload]]:
    """(label, workload) for each one that the command line asks for; by default, all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    parser.add_argument("--equal", action="store_true", help="leave out the unequal groups")
    arguments = parser.parse_args()
    for unequal in [False] if arguments.equal else [False, True]:
        for name in arguments.names:
            yield name + ", unequal" * unequal, hs.workload(name, unequal=unequal)
