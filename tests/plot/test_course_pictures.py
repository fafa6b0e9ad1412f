import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import hier_sparse as hs
from hier_sparse.plot.subjects import level_colour
from hier_sparse.plot.work import _threads_of
from hier_sparse.symbolic.drawing import mesh_layout
from hier_sparse.symbolic.supernodes import relaxed_supernodes
from tests.plot.test_pictures import assert_no_texts_overlap, coloured
from tests.symbolic.patterns import arrow, grid, random_pattern


def three_axes():
    return Figure((12, 4)).subplots(1, 3)


def dots(ax, level):
    (found,) = [
        c
        for c in ax.collections[1:]
        if np.allclose(c.get_facecolor()[0, :3], to_rgb(level_colour(level)))
    ]
    return {tuple(point) for point in found.get_offsets().astype(int).tolist()}


def area(collections):
    return sum(np.ptp(box.vertices, axis=0).prod() for c in collections for box in c.get_paths())


def test_the_coloured_nodes_separate_the_mesh():
    graph = nx.grid_2d_graph(20, 20)
    mesh, tree, L = hs.plot.separators(graph, three_axes(), levels=2)
    for level in 0, 1:
        separator = dots(mesh, level)
        assert 0 < len(separator) <= 30 and coloured(L, level_colour(level)).any()
        graph.remove_nodes_from(separator)
        assert sum(len(part) > 20 for part in nx.connected_components(graph)) == 2 ** (level + 1)
    assert sum(int(text.get_text()) for text in tree.texts) == 400
    assert_no_texts_overlap(tree)


def test_points_follow_the_rows_of_the_matrix():
    s, points = hs.symbolic_factor(nx.path_graph(3), [0, 2, 1]), [[0, 0], [5, 7], [9, 0]]
    assert dots(hs.plot.separators(s, three_axes(), points=points)[0], 0) == {(5, 7)}
    with pytest.raises(ValueError, match="3 × 2"):
        hs.plot.separators(s, points=points[1:])


def test_a_mesh_without_points_is_laid_out_flat():
    true = np.indices((12, 12)).reshape(2, -1).T
    assert np.corrcoef(pdist(mesh_layout(grid(12))), pdist(true))[0, 1] > 0.95


@pytest.mark.parametrize("A", [np.eye(1), np.eye(30), arrow(50), random_pattern(1)], ids=range(4))
def test_any_pattern_can_be_drawn(A):
    mesh = hs.plot.separators(A, three_axes())[0]
    assert sum(len(c.get_offsets()) for c in mesh.collections[1:]) == A.shape[0]
    assert area(hs.plot.supernodes(A, Figure().subplots()).collections) == pytest.approx(1)


@pytest.mark.parametrize("threads", [1, 3])
def test_each_threads_area_is_its_work(threads):
    s = hs.symbolic_factor(grid(60), "nested_dissection")
    ax = hs.plot.supernodes(s, Figure((8, 4)).subplots(), threads=threads)
    nodes, _ = relaxed_supernodes(s.parent.copy(), s.column_counts.copy())
    work, owner = nodes.work() / nodes.work().sum(), _threads_of(nodes, threads)
    assert len(set(owner) - {-1}) == threads * (threads > 1)
    for share in set(owner) - {-1}:
        colour = to_rgb(level_colour(share))
        own = [c for c in ax.collections if np.allclose(c.get_edgecolor()[0, :3], colour)]
        assert area(own) == pytest.approx(work[owner == share].sum(), abs=0.005)
    assert_no_texts_overlap(ax)
