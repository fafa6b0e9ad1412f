"""Which thread takes which fronts, and where each front's update lies meanwhile.

Subtrees are independent, so each *share* of them goes to a thread while BLAS keeps to one. What is
left is the *top* of the tree, whose large fronts get BLAS's own threads. Those spin for a while
afterwards and hinder the shares, so a short top goes without them.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from ..compiled.jit import noalloc_kernel
from ..support.threads import single_threaded_blas
from ..support.types import Floats, Ints
from ..symbolic.supernodes import Supernodes
from .front import update_sizes

TOP = -1

_MOST_SPLITS = 40  # for each thread
_SMALLEST_SUBTREE = 0.004  # of a thread's work: its update waits for the top, so few may
_BLAS_GAIN, _LARGE_FRONT = 0.4, 200  # what each further thread of BLAS's adds, and from which order
_GAP = 512  # entries between two threads' stacks, lest they contend for a line of the cache
_SPIN = 6e7  # nanoseconds


class Schedule(NamedTuple):
    """Lists of supernodes, each in postorder."""

    owner: Ints  #: each supernode's share, or TOP
    shares: list[Ints]
    top: Ints  #: with the roots of the shares' subtrees, whose updates it takes in
    top_alone: Ints  #: without them
    is_in_a_share: Ints  #: 1 or 0, for each column
    top_columns: Ints  #: the others, if there are shares
    update_start: Ints  #: where each update lies in the workspace
    workspace: int  #: its size
    is_top_short: bool

    def blas_for_top(self) -> AbstractContextManager[None]:
        """The context in which to work on the top."""
        return single_threaded_blas() if self.shares and self.is_top_short else nullcontext()


def make_schedule(nodes: Supernodes, threads: int) -> Schedule:
    """The schedule with the least predicted time."""
    owner, own_work = np.full(len(nodes.parent), TOP), nodes.work()
    roots: list[list[int]] = []
    if threads > 1:
        work, first = own_work.copy(), np.arange(len(owner))
        for_blas = work[nodes.widths + nodes.below >= _LARGE_FRONT].sum()
        _sum_subtrees(nodes.parent, work, first)
        roots = _share_out(nodes.parent, work, for_blas, threads)
        for share, subtrees in enumerate(roots):
            for root in subtrees:
                owner[first[root] : root + 1] = share
    shares = [np.flatnonzero(owner == share) for share in range(len(roots))]
    top_alone = top = np.flatnonzero(owner == TOP)
    is_in_a_share, top_columns = np.repeat((owner != TOP).astype(np.int8), nodes.widths), top[:0]
    if shares:
        top = np.flatnonzero(np.append(owner, TOP)[nodes.parent] == TOP)
        top_columns = np.flatnonzero(is_in_a_share == 0)

    # The shares' stacks lie side by side. The top's begin where the last share's roots end.
    start, size, kept = np.full(len(owner), -1), 0, 0
    side, sizes = np.zeros(len(owner), np.int64), update_sizes(nodes.below)
    for share, swept in [*enumerate(shares), (TOP, top)]:
        base, height = kept if share == TOP else size, np.zeros(2, np.int64)
        most = _stack(nodes.parent, sizes, owner, share, swept, side, start, height)
        own = top_alone if share == TOP else swept
        start[own] = base + np.where(side[own], most - start[own] - sizes[own], start[own])
        size, kept = max(size, base + int(most) + _GAP), base + int(height[0])
    is_top_short = own_work[top_alone].sum() < _SPIN
    return Schedule(
        owner, shares, top, top_alone, is_in_a_share, top_columns, start, size, is_top_short
    )


def _share_out(parent: Ints, work: Floats, for_blas: float, threads: int) -> list[list[int]]:
    """Move the root of the heaviest subtree to the top, for as long as that may pay."""
    total = work[parent < 0].sum()
    large = np.flatnonzero(work >= _SMALLEST_SUBTREE * total / threads)
    large = large[np.argsort(parent[large], kind="stable")]
    above = parent[large]

    def children(s: int) -> list[int]:
        return large[slice(*np.searchsorted(above, [s, s + 1]))].tolist()

    speed = 1 + _BLAS_GAIN * (threads - 1)
    best: list[list[int]] = []
    subtrees, least = children(-1), total - for_blas + for_blas / speed
    for _ in range(_MOST_SPLITS * threads):
        subtrees.sort(key=work.item, reverse=True)
        shares: list[list[int]] = [[] for _ in range(threads)]
        loads = [0.0] * threads
        for root in subtrees:
            lightest = loads.index(min(loads))
            shares[lightest].append(root)
            loads[lightest] += work.item(root)
        rest = total - sum(loads)
        top = rest if rest < _SPIN else rest - min(rest, for_blas) * (1 - 1 / speed)
        if top + max(loads) < least:
            best, least = [share for share in shares if share], top + max(loads)
        if not subtrees or rest / speed + sum(loads) / threads >= least:
            break
        subtrees[:1] = children(subtrees[0])
    return best


@noalloc_kernel
def _sum_subtrees(parent: Ints, work: Floats, first: Ints) -> None:
    for s in range(len(parent)):
        if parent[s] >= 0:
            work[parent[s]] += work[s]
            first[parent[s]] = min(first[parent[s]], first[s])


@noalloc_kernel
def _stack(
    parent: Ints, size: Ints, owner: Ints, share: int, swept: Ints, side: Ints, start: Ints,
    height: Ints,
) -> int:  # fmt: skip
    """Place the updates of one share on two stacks, each on the other `side` from its parent's.

    An update is needed from the end of its front's first child until the parent has taken it in.
    The stacks will grow towards each other, so the result is their greatest height together.
    The updates of the share's roots are left on the first.

    `swept` must be the very list that the numeric sweep takes. The top's has the roots of the
    shares' subtrees, which have their places already, but open their parents as any child does.
    """
    most = 0
    for t in range(len(swept) - 1, -1, -1):
        s = swept[t]
        side[s] = 1 - side[parent[s]] if parent[s] >= 0 and owner[parent[s]] == share else 0
    for t in range(len(swept)):
        s = swept[t]
        goes_on = parent[s] >= 0 and owner[parent[s]] == share
        for front in (s, parent[s] if goes_on else s):
            if start[front] < 0:
                start[front] = height[side[front]]
                height[side[front]] += size[front]
                most = max(most, height[0] + height[1])
        if goes_on and owner[s] == share:
            height[side[s]] -= size[s]
    return most
