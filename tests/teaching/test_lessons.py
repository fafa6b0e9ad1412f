"""What the lessons claim. `.ci/snippets.py` runs their code, and `.ci/screens.py` their pages."""

import networkx as nx
import pytest

import hier_sparse as hs


@pytest.mark.parametrize(
    ("sides", "dissection_wins"), [((31, 31), False), ((100, 100), True), ((10, 10, 10), True)]
)
def test_dissection_wins_on_large_or_solid_grids(sides, dissection_wins):
    grid = nx.to_scipy_sparse_array(nx.grid_graph(sides))
    amd, dissection = (hs.symbolic_factor(grid, name) for name in ("amd", "nested_dissection"))
    assert (dissection.nnz < amd.nnz) == dissection_wins and dissection.height < amd.height
