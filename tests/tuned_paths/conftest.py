"""Ways to make a small input take a tuned path, and to see that it did."""

import sys
from collections import Counter

import numpy as np
import pytest

from hier_sparse.sparse import tree
from hier_sparse.support import threads
from tests.cases import assert_close, random_case, uneven_case


@pytest.fixture(params=range(8))
def seed(request):
    return request.param


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def case(seed, rng):
    """A random covariance with so few factors beside its features that threads may share it."""
    n, depth = int(rng.integers(200, 400)), int(rng.integers(1, 3))
    if seed % 2:
        return uneven_case(seed, n, depth)
    return random_case(seed, n, (*rng.integers(0, 4, depth).tolist(), int(rng.integers(1, 3))))


@pytest.fixture
def spy(monkeypatch):
    """`spy(owner, name)` is a list that gets the arguments of each call. Not for kernels' calls."""

    def watch(owner, name):
        calls, real = [], getattr(owner, name)

        def watched(*arguments, **options):
            calls.append(arguments)
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)
        return calls

    return watch


@pytest.fixture
def on_threads():
    """The arrays that `compute()` gives on one thread, once every count has given the same.

    `shared` names the functions, as "module.function", that `map_threads` must have been given
    with several parts.
    """

    def run(compute, count):
        most_parts, real = Counter(), threads.map_threads

        def counted(function, parts, *given, **options):
            name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
            most_parts[name] = max(most_parts[name], len(parts))
            return real(function, parts, *given, **options)

        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("HIER_SPARSE_NUM_THREADS", str(count))
            patch.setattr(threads, "_WORK_PER_THREAD", 1)
            patch.setattr(tree, "_LEAST_WORK", 0)
            patch.setattr(tree, "_LEAST_ENTRIES", 0)
            for name, module in list(sys.modules.items()):
                is_user = name.startswith("hier_sparse.") and "map_threads" in vars(module)
                if is_user:
                    patch.setattr(module, "map_threads", counted)
            return compute(), most_parts

    def compare(compute, shared, counts=(2, 3, 7, 32), tolerance=1e-11):
        plain, most_parts = run(compute, 1)
        assert max(most_parts.values(), default=1) == 1
        for count in counts:
            found, most_parts = run(compute, count)
            assert [name for name in shared if most_parts[name] < 2] == []
            for actual, expected in zip(found, plain, strict=True):
                assert np.isfinite(actual).all()
                assert_close(actual, expected, tolerance)
        return plain

    return compare
