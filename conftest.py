"""Settings for every test and doctest."""

import os
import sys

import pytest

from hier_sparse.compiled.jit import StrictKernel
from hier_sparse.sparse import cholmod

os.environ["MPLBACKEND"] = "Agg"
StrictKernel.seconds_left = 0.0  # the tests are of the compiled code, unless they say otherwise


@pytest.fixture(autouse=True)
def figures_are_closed():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_collection_modifyitems(items):
    """Skip what needs CHOLMOD where it is missing, except in CI, where that must fail."""
    if os.environ.get("CI") or cholmod.available():
        return
    for item in items:
        if item.get_closest_marker("cholmod"):
            item.add_marker(pytest.mark.skip(reason="scikit-sparse is not installed"))
