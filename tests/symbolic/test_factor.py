import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import hier_sparse as hs
from hier_sparse.sparse import cholmod
from tests.symbolic.patterns import arrow, brute_force, grid, positive_definite, random_pattern


@pytest.mark.parametrize("seed", range(60))
def test_everything_equals_brute_force_elimination(seed):
    A = random_pattern(seed)
    s = hs.symbolic_factor(A, "random", rng=seed)
    L = brute_force(A, s.perm)
    below = np.tril(L, -1)
    own = np.tril(A.toarray()[np.ix_(s.perm, s.perm)]) | np.eye(s.n, dtype=bool)
    inverse = np.linalg.matrix_power(L, s.n)
    assert np.array_equal(s.parent, np.where(below.any(axis=0), below.argmax(axis=0), -1))
    assert np.array_equal(s.column_counts, L.sum(axis=0))
    assert np.array_equal(s.pattern().toarray(), L)
    assert np.array_equal(s.matrix_pattern().toarray(), own)
    assert np.array_equal(s.inverse_pattern().toarray(), inverse)
    assert s.pattern().has_canonical_format and s.inverse_pattern().has_canonical_format
    assert (s.nnz, s.matrix_nnz, s.fill) == (L.sum(), own.sum(), L.sum() - own.sum())
    assert s.inverse_nnz == inverse.sum()
    assert s.flops == (L.sum(axis=0) ** 2).sum()
    assert s.height == nx.dag_longest_path_length(s.tree) + 1
    assert set(s.tree.edges) == {(p, j) for j, p in enumerate(s.parent) if p != -1}
    starts = [0] + [j for j in range(1, s.n) if not np.array_equal(below[:, j - 1], L[:, j])]
    assert [columns.start for columns in s.supernodes] == starts
    assert [j for columns in s.supernodes for j in columns] == list(range(s.n))
    assert s.n_supernodes == len(starts)


@pytest.mark.parametrize("seed", range(10))
def test_postorder_keeps_subtrees_together_and_the_fill_the_same(seed):
    A = random_pattern(seed)
    s = hs.symbolic_factor(A)
    for place, j in enumerate(s.postorder):
        below = nx.descendants(s.tree, j)
        assert set(s.postorder[place - len(below) : place]) == below
    assert hs.symbolic_factor(A, s.perm[s.postorder]).nnz == s.nnz


def test_patterns_are_those_of_a_numeric_factor_and_its_inverse():
    A = positive_definite(grid(5))
    s = hs.symbolic_factor(A, "minimum_degree")
    L = np.linalg.cholesky(A.toarray()[np.ix_(s.perm, s.perm)])
    assert np.array_equal(s.pattern().toarray(), L != 0)
    assert np.array_equal(s.inverse_pattern().toarray(), np.linalg.inv(L) != 0)


@pytest.mark.cholmod
@pytest.mark.parametrize("ordering", ["natural", "amd", "metis"])
def test_counts_equal_those_of_cholmod(ordering):
    for A in [grid(12), *map(random_pattern, range(15))]:
        lower = sparse.tril(positive_definite(A), format="csc")
        symbolic = cholmod.Cholmod(lower, ordering)
        s = hs.symbolic_factor(A, symbolic.perm)
        assert np.array_equal(s.column_counts, np.diff(symbolic(lower.data).lower().indptr))


def test_the_arrow_both_ways():
    assert hs.symbolic_factor(arrow(6)).nnz == 21
    assert hs.symbolic_factor(arrow(6), "reverse").nnz == 11
    assert hs.symbolic_factor(arrow(100_000)).nnz == 5_000_050_000
    assert hs.symbolic_factor(arrow(100_000), "reverse").nnz == 199_999


def test_flops_beyond_64_bits_are_exact_and_the_patterns_are_refused_with_their_size():
    n = 3_100_000
    s = hs.symbolic_factor(arrow(n))
    assert s.flops == n * (n + 1) * (2 * n + 1) // 6 > 2**63
    assert s.column_counts.dtype == s.parent.dtype == s.perm.dtype == np.int64
    for build in s.pattern, s.inverse_pattern:
        with pytest.raises(hs.TooLargeError, match=f"{n * (n + 1) // 2:,} entries"):
            build()


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "dia"])
@pytest.mark.parametrize("convert", [sparse.csc_array, sparse.csc_matrix])
def test_every_sparse_format(kind, convert):
    assert hs.symbolic_factor(convert(arrow(6)).asformat(kind)).nnz == 21


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, complex])
def test_dense_arrays(dtype):
    assert hs.symbolic_factor(arrow(6).toarray().astype(dtype)).nnz == 21


def test_stored_zeros_and_cancelling_duplicates_count_and_the_input_is_left_alone():
    indices, data = [2, 1, 1, 0, 0], [0.0, 1.0, -1.0, np.nan, 0.0]
    A = sparse.csc_array((np.array(data), np.array(indices), np.array([0, 3, 4, 5])), shape=(3, 3))
    order = np.arange(3)
    s = hs.symbolic_factor(A, order)
    assert (s.matrix_nnz, s.fill) == (5, 1)
    assert A.indices.tolist() == indices and np.array_equal(A.data, data, equal_nan=True)
    assert order.flags.writeable and not s.perm.flags.writeable


def test_a_graph_keeps_its_nodes_and_ignores_weights():
    graph = nx.MultiGraph([("hub", (1, 2)), ("hub", "b"), ("hub", "b"), ("b", "b")])
    graph.add_edge("hub", 7, weight=0)
    s = hs.symbolic_factor(graph, [7, "b", (1, 2), "hub"])
    assert s.perm.tolist() == [3, 2, 1, 0] and s.labels == (7, "b", (1, 2), "hub")
    assert set(s.tree["hub"]) == {7, "b", (1, 2)} and nx.is_frozen(s.tree)
    assert s.tree.nodes["b"] == {"column": 1, "row": 2, "count": 2}
    assert hs.symbolic_factor(graph, s.perm).labels == s.labels


@pytest.mark.parametrize("empty", [nx.Graph(), sparse.csc_array((0, 0))])
def test_no_rows(empty):
    for s in hs.compare_orderings(empty).values():
        assert (s.nnz, s.flops, s.height, s.supernodes, s.pattern().shape) == (0, 0, 0, [], (0, 0))


def test_an_unsymmetric_pattern_is_refused_with_a_remedy_that_works():
    A = sparse.csc_array([[1, 0, 0], [2, 1, 3], [0, -3, 1]])
    with pytest.raises(ValueError, match=r"has \(1, 0\) but not \(0, 1\).*abs\(A\) \+ abs\(A\).T"):
        hs.symbolic_factor(A)
    assert hs.symbolic_factor(abs(A) + abs(A).T).nnz == 5
    with pytest.raises(ValueError, match=r"\('a', 'b'\).*to_undirected"):
        hs.symbolic_factor(nx.DiGraph([("a", "b")]))


@pytest.mark.parametrize(
    ("A", "options", "error", "message"),
    [
        (np.ones((2, 3)), {}, ValueError, "square"),
        (np.ones(3), {}, ValueError, "square"),
        ("matrix.mtx", {}, TypeError, "mmread"),
        (np.eye(3), {"ordering": "best"}, ValueError, "one of natural"),
        (np.eye(3), {"ordering": None}, TypeError, "name or a sequence"),
        (np.eye(3), {"ordering": [0, 1]}, ValueError, "each of the 3 rows"),
        (np.eye(3), {"ordering": [0, 1, 1]}, ValueError, "leaves out 2"),
        (np.eye(3), {"ordering": [1, 2, 3]}, ValueError, "numbered from 0"),
        (np.eye(3), {"ordering": [0, 1, -1]}, ValueError, "leaves out 2"),
        (np.eye(3), {"ordering": [0.0, 1.5, 2.0]}, ValueError, "integers"),
        (nx.path_graph("abc"), {"ordering": ["a", "b", "z"]}, ValueError, "not exist: 'z'"),
        (np.eye(3), {"labels": "aab"}, ValueError, "2 of them distinct"),
        (sparse.coo_array((10**13, 10**13)), {}, hs.TooLargeError, "rows"),
    ],
)
def test_bad_input(A, options, error, message):
    with pytest.raises(error, match=message):
        hs.symbolic_factor(A, **options)


@pytest.mark.parametrize("form", ["bsr", "dia"])
def test_padding_is_no_entry(form):
    T, eye = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(4, 4)), np.eye(4)
    A = np.kron(eye, T.toarray()) + np.kron(T.toarray(), eye)
    padded = sparse.bsr_array(A, blocksize=(4, 4)) if form == "bsr" else sparse.dia_array(A)
    stored, s = padded.nnz, hs.symbolic_factor(padded)
    assert (s.nnz, s.fill, padded.nnz) == (67, 27, stored)


@pytest.mark.filterwarnings("error")
def test_what_the_library_returns_goes_back_in():
    star = nx.Graph([(5, i) for i in range(5)])
    s = hs.symbolic_factor(star, "minimum_degree")
    for ordering in s.perm, s.labels:
        assert np.array_equal(hs.symbolic_factor(star, ordering).perm, s.perm)
    for ordering in hs.bates_ordering(star), hs.symbolic_factor(star, "amd").perm:
        assert hs.symbolic_factor(star, ordering).nnz == 11
    for own in list(range(6)), np.arange(6):
        with pytest.warns(UserWarning, match="taken as labels"):
            assert hs.symbolic_factor(star, own).nnz == 11
    assert hs.symbolic_factor(nx.star_graph(5), [5, 4, 3, 2, 1, 0]).nnz == 11
