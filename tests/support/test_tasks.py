"""Tasks on threads: their order, their errors and Ctrl-C."""

import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest

from hier_sparse.support.tasks import run_tasks


@pytest.fixture(autouse=True)
def many_threads(monkeypatch):
    monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", "7")


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_a_task_goes_on_only_after_what_it_waits_for(threads):
    rng, log = np.random.default_rng(threads), []
    needs = [rng.choice(task, min(task, 3)).tolist() for task in range(1, 200)]

    def task(number, earlier):
        yield from earlier
        assert all((other, "end") in log for other in earlier)
        yield [partial(log.append, (number, job)) for job in range(number % 5)]
        assert all((number, job) in log for job in range(number % 5))
        log.append((number, "end"))

    run_tasks([*map(task, range(200), [[], *needs])], rng.permutation(200).tolist(), threads, False)
    assert len(log) == len(set(log)) == 600


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_an_error_in_a_job_ends_the_tasks_that_wait_for_it(threads):
    def task(number):
        yield [lambda: 1 / 0] * 3 if number == 0 else 0
        pytest.fail("it went on")

    with pytest.raises(ZeroDivisionError):
        run_tasks([*map(task, range(5))], range(5), threads, False)


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot signal a thread")
def test_ctrl_c_stops_the_other_threads_while_the_caller_only_waits():
    both, stints = threading.Barrier(2, timeout=60), []

    def task():
        both.wait()
        while threading.current_thread() is not threading.main_thread() and len(stints) < 1000:
            stints.append(time.sleep(0.01))
            if len(stints) == 5:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            yield

    with pytest.raises(KeyboardInterrupt):
        run_tasks([task(), task()], [0, 1], 2, False)
    assert len(stints) < 1000
