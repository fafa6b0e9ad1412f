import pytest


def pytest_itemcollected(item):
    """Small random fits often warn. The tests of those warnings ask for them."""
    item.add_marker(pytest.mark.filterwarnings("ignore::hier_sparse.FitWarning"), append=False)
