"""Tasks that wait for each other, on a few threads.

A task is a generator. Where it yields a number, it waits until the task of that number has ended.
Where it yields a list of functions, it waits until they have run, on whichever threads are free.
Every yield, also of None, is a place to stop after an error or Ctrl-C.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from threading import Condition, Event

from .threads import map_threads, single_threaded_blas

Job = Callable[[], object]
Task = Iterator[int | list[Job] | None]


def run_tasks(tasks: Sequence[Task], order: Sequence[int], threads: int, uses_blas: bool) -> None:
    """Run all to their end. They start in this `order`, but work that is under way goes first.

    BLAS keeps to one thread even if only one task runs, since its own threads would change bits.
    """
    with single_threaded_blas() if uses_blas and threads == 1 else nullcontext():
        if threads == len(tasks) == 1:
            for request in tasks[0]:
                for job in request if isinstance(request, list) else ():
                    job()
        else:
            queue = _Queue(tasks, order)
            map_threads(queue.serve, range(threads), uses_blas, queue.abandoned)


class _Queue:
    """The jobs that can run now, and the tasks that wait."""

    def __init__(self, tasks: Sequence[Task], order: Sequence[int]) -> None:
        self._tasks, self._changed, self.abandoned = tasks, Condition(), Event()
        self._ready = deque[Job](partial(self._advance, task) for task in order)
        self._ended: set[int] = set()
        self._waiting_for = defaultdict[int, list[int]](list)
        self._jobs_left = [0] * len(tasks)

    def serve(self, thread: int) -> None:
        while not self.abandoned.is_set():
            with self._changed:
                if len(self._ended) == len(self._tasks):
                    return
                if not self._ready:
                    self._changed.wait(0.05)  # then look again whether all is abandoned
                    continue
                job = self._ready.popleft()
            job()
            del job  # and with it the arrays that it holds

    def _advance(self, task: int) -> None:
        """Run a task until it must wait."""
        for request in self._tasks[task]:
            with self._changed:
                if isinstance(request, int) and request not in self._ended:
                    return self._waiting_for[request].append(task)
                if isinstance(request, list) and request:
                    self._jobs_left[task] = len(request)
                    return self._put_first([partial(self._run, task, job) for job in request])
            if self.abandoned.is_set():
                return
        with self._changed:
            self._ended.add(task)
            self._put_first([partial(self._advance, t) for t in self._waiting_for.pop(task, ())])
            if len(self._ended) == len(self._tasks):
                self._changed.notify_all()

    def _run(self, task: int, job: Job) -> None:
        job()
        with self._changed:
            self._jobs_left[task] -= 1
            if self._jobs_left[task]:
                return
        self._advance(task)

    def _put_first(self, jobs: list[Job]) -> None:
        """This thread is about to take one, so others are woken for the rest."""
        self._ready.extendleft(reversed(jobs))
        self._changed.notify(max(len(jobs) - 1, 0))
