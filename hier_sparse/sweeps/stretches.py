"""What whitening does to a column on a *stretch* of rows where the column is zero.

Its state s becomes Φs, and its sum of squares grows by sᵀNs. A stretch is held as the R×2R array
[N Φᵀ]. Two that follow each other can be joined, but none can be taken apart: that would subtract.

So that any range of short stretches still takes only two steps, it is cut at the multiple of the
highest power of 2 in it. `table[a]` reaches from a to that cut, and `recent[h]` from the last
multiple of 2ʰ to the current stretch. This is a disjoint sparse table, updated during the walk.
"""

from ..compiled.blas import AS_IS, TRANSPOSED, gemm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats


@noalloc_kernel
def join(first: Floats, second: Floats, work: Floats) -> None:
    """Lengthen `first`: N ← N₁ + Φ₁ᵀN₂Φ₁, and Φᵀ ← Φ₁ᵀΦ₂ᵀ. `work` holds three more stretches."""
    R = len(first)
    own, carry, product = pointer_at(first, 0), pointer_at(work, 0), pointer_at(work, 2 * R * R)
    for a in range(R):
        for c in range(R):
            carry[2 * R * c + a] = own[2 * R * a + R + c]
    gemm(TRANSPOSED, AS_IS, R, 2 * R, R, work[0], second, work[1])
    for a in range(R):
        for c in range(R):
            own[2 * R * a + R + c] = product[2 * R * a + R + c]
    gemm(AS_IS, AS_IS, R, R, R, work[1], work[0], work[2])
    for a in range(R):
        for c in range(R):
            own[2 * R * a + c] += product[2 * R * (R + a) + c]


@noalloc_kernel
def cross(stretch: Floats, states: Floats, product: Floats) -> float:
    """Carry a state per row over the stretch, and return what their squares gain."""
    total, (count, R) = 0.0, states.shape
    gemm(AS_IS, AS_IS, count, 2 * R, R, states, stretch, product)
    for k in range(count):
        state, new = pointer_at(states, k * R), pointer_at(product, 2 * k * R)
        for c in range(R):
            total += state[c] * new[c]
            state[c] = new[R + c]
    return total


@noalloc_kernel
def skip(
    table: Floats, recent: Floats, start: int, now: int, states: Floats, work: Floats
) -> float:
    """`cross` the short stretches start, ..., now - 1. There are 1 to 2 ** (len(recent) - 1)."""
    h = 0
    while h + 1 < len(recent) and start >> (h + 1) != now >> (h + 1):
        h += 1
    total = cross(table[start], states, work)
    return total + cross(recent[h], states, work) if now % (1 << h) else total


@noalloc_kernel
def update_table(table: Floats, recent: Floats, done: int, work: Floats) -> None:
    """Add the short stretch number `done`, so that `skip` can reach the next."""
    top, now = len(recent) - 1, done + 1
    for h in range(top + 1):
        span = 1 << h
        if h < top and not done & span:
            continue  # no range is cut there
        if done % span:
            join(recent[h], table[done], work)
        else:
            for t in range(recent[h].size):
                pointer_at(recent[h], 0)[t] = pointer_at(table[done], 0)[t]
        if h < top and now % (2 * span) == 0:
            for a in range(now - 2 * span, now - span):
                join(table[a], recent[h], work)
