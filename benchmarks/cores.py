"""A prediction of the numeric phase on more cores than this machine has.

One thread runs the factorization and records how long each piece of each task takes. The pieces are
then replayed on p simulated cores, in the order in which the library's queue would hand them out.
Each piece first waits for the interpreter's lock and holds it for a further 20 µs. The entries are
read in equal parts, and the other work before the tasks stays serial. Contention for memory and
caches is left out, so real machines will gain less. A real run on this machine's cores stands
beside the prediction.

    python -m benchmarks.cores
"""

import heapq
import os
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

import hier_sparse as hs
from hier_sparse.factorization.sparse.reader import Reader
from hier_sparse.inputs.sparse import as_compressed
from hier_sparse.sparse.analysis import Analysis
from hier_sparse.sparse.entries import Entries
from hier_sparse.sparse.multifrontal import Sweep
from hier_sparse.sparse.panels import Panels
from hier_sparse.sparse.pivots import Pivots
from hier_sparse.support.tasks import run_tasks
from hier_sparse.support.text import format_table
from hier_sparse.support.threads import single_threaded_blas

from .reference import backward_error, probe
from .sparse_workloads import laplacian
from .timing import Job, accept, best_time, describe_machine, verdict

TARGETS = {2: None, 4: None, 8: 6, 16: None, 32: 14}
ROUNDS = 5
LOCKED = 20e-6  # seconds: handing over the lock, and the Python around one kernel


class Piece(NamedTuple):
    """What a task does up to a yield, and what it then waits for: a task, or jobs' seconds."""

    seconds: float
    request: int | list[float] | None


def recorded(task: Iterator, pieces: list[Piece]) -> Iterator:
    """The same task, which appends to `pieces` as it runs."""

    def timed(job: Callable, jobs: list[float]) -> None:
        start = time.perf_counter()
        job()
        jobs.append(time.perf_counter() - start)

    start = time.perf_counter()
    for request in task:
        jobs: list[float] = []
        pieces.append(
            Piece(time.perf_counter() - start, jobs if isinstance(request, list) else request)
        )
        yield (
            [partial(timed, job, jobs) for job in request] if isinstance(request, list) else request
        )
        start = time.perf_counter()
    pieces.append(Piece(time.perf_counter() - start, None))


def replay(tasks: list[list[Piece]], order: list[int], cores: int, locked: float) -> float:
    """The seconds until all have ended, if each piece and job first holds the lock for `locked`."""
    ready: deque[tuple[int, float | None]] = deque((task, None) for task in order)
    left, waiting, ended = [deque(pieces) for pieces in tasks], defaultdict(list), set()
    running: list[tuple[float, int, int, Any]] = []
    jobs_left, now, lock_free, tick = [0] * len(tasks), 0.0, 0.0, count()
    while ready or running:
        while ready and len(running) < cores:
            task, job = ready.popleft()
            seconds, request = left[task].popleft() if job is None else (job, "job")
            lock_free = max(lock_free, now) + locked
            heapq.heappush(running, (lock_free + seconds, next(tick), task, request))
        now, _, task, request = heapq.heappop(running)
        following: list[tuple[int, float | None]] = [(task, None)]
        if request == "job":
            jobs_left[task] -= 1
            following = [] if jobs_left[task] else following
        elif isinstance(request, list) and request:
            jobs_left[task], following = len(request), [(task, job) for job in request]
        elif isinstance(request, int) and request not in ended:
            waiting[request].append(following.pop())
        elif not left[task]:
            ended.add(task)
            following = waiting.pop(task, [])
        ready.extendleft(reversed(following))
    assert len(ended) == len(tasks)
    return now


def record(analysis: Analysis, A: Any) -> tuple[list[list[Piece]], list[int], float, float, float]:
    """The pieces and the tasks' order; the seconds of reading, before the tasks, and in all."""
    entries = Entries.searched(as_compressed(A, None), None, analysis)
    start, stored = time.perf_counter(), as_compressed(A, None)
    assert entries.fits(stored, None)
    reading = time.perf_counter()
    values = np.empty(len(entries.source))
    entries.read(stored.data, stored.rounding, analysis, values)
    reading = time.perf_counter() - reading
    pivots = Pivots.new(A.shape[0])
    sweep, order = Sweep(analysis, pivots), analysis.tree.tasks.preorder
    pieces: list[list[Piece]] = [[] for _ in order]
    tasks, before = [*map(recorded, sweep.tasks(values), pieces)], time.perf_counter() - start
    run_tasks(tasks, order, 1, True)
    total, b = time.perf_counter() - start, probe(A.shape[0])
    x = Panels(analysis, sweep.C, pivots).solve(b[analysis.order].reshape(len(b), -1))
    accept("the recorded run", backward_error(A, b, x[analysis.position].reshape(b.shape)), 1e-11)
    return pieces, order, reading, before, total


def measure(name: str, A: Any) -> list[str]:
    plan, b = hs.analyze(A), probe(A.shape[0])
    job = Job(partial(plan.factorize, A), lambda f: backward_error(A, b, f.solve(b)), 1e-11)
    job.call()
    runs, real, analysis = [], defaultdict(list), Reader(A, "auto").analysis
    for _ in range(ROUNDS):
        with single_threaded_blas(1):
            runs.append(record(analysis, A))
        for threads in (1, os.cpu_count()):
            with single_threaded_blas(threads):
                real[threads].append(best_time(name, job, 0, 1, warm=False))
    pieces, order, reading, before, _ = min(runs, key=lambda run: run[-1])
    one = before + replay(pieces, order, 1, 0.0)
    gains = {
        p: one / (before - reading + reading / p + replay(pieces, order, p, LOCKED))
        for p in TARGETS
    }
    measured = min(real[1]) / min(real[os.cpu_count()])
    cells = (verdict(gain, at_least=TARGETS[p]) for p, gain in gains.items())
    return [name, str(len(order)), f"{min(real[1]):.2f}", f"{measured:.2f}", *cells]


def main() -> None:
    print(describe_machine() + "\n")
    rows = []
    for name, side, dimensions in (("55³", 55, 3), ("1000²", 1000, 2)):
        print(f"measuring {name}", file=sys.stderr, flush=True)
        rows.append(measure(name, laplacian(side, dimensions)))
    header = ["grid", "tasks", "seconds on 1", f"gain on {os.cpu_count()}"]
    print(format_table([*header, *(f"predicted on {p}" for p in TARGETS)], rows))


if __name__ == "__main__":
    main()
