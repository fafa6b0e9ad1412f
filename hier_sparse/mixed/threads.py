"""When a mixed model holds BLAS to one thread.

BLAS's threads spin for a long time after each call. So it is held if the work is large enough for
it to start them, but cannot gain from them. Smaller work is left alone, since a hold takes 0.1 ms.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from ..support.threads import single_threaded_blas
from ..support.types import Floats

# BLAS starts threads from this many entries of a matrix, or random effects of a crossed model.
MIN_ENTRIES_TO_FACTOR, MIN_ENTRIES_TO_MULTIPLY, _MIN_EFFECTS = 8000, 50_000, 2000
# They pay off from this many columns of a matrix, or operations of one evaluation.
_PARALLEL_COLUMNS, _PARALLEL_FLOPS = 32, 2e7


def threads_for(matrix: Floats, min_entries: int = MIN_ENTRIES_TO_FACTOR) -> AbstractContextManager:
    """The context for dense algebra on a model matrix."""
    is_wasteful = matrix.size > min_entries and matrix.shape[1] < _PARALLEL_COLUMNS
    return single_threaded_blas() if is_wasteful else nullcontext()


def threads_for_crossed(n_effects: int, flops: Callable[[], float]) -> AbstractContextManager:
    """The context for a crossed model's fit. Counting `flops` needs an analysis, so it is lazy."""
    is_wasteful = n_effects >= _MIN_EFFECTS and flops() <= _PARALLEL_FLOPS
    return single_threaded_blas(1) if is_wasteful else nullcontext()
