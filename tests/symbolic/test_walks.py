"""Row subtrees, reaches and column elimination trees, against dense algebra."""

import json

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.linalg import solve_triangular

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.symbolic import column_elimination_tree
from tests.symbolic.patterns import arrow, brute_force, random_pattern


@pytest.mark.parametrize("seed", range(15))
def test_row_subtrees_and_reaches(seed):
    A = random_pattern(seed)
    s = hs.symbolic_factor(A, "random", rng=seed)
    L = brute_force(A, s.perm)
    for i in range(s.n):
        assert np.array_equal(s.row_subtree(i), np.flatnonzero(L[i]))
    b = 1.0 * (np.random.default_rng(seed).random(s.n) < 0.1)
    x = solve_triangular(2 * np.eye(s.n) - L, b, lower=True)
    rows = np.flatnonzero(b).tolist()
    for given in b, b > 0, rows, set(rows), sparse.csc_array(b[:, None]), sparse.coo_array(b):
        assert np.array_equal(s.reach(given), np.flatnonzero(x))


@pytest.mark.filterwarnings("error")
def test_integers_that_could_be_b_itself_are_rows_with_a_warning():
    s, b = hs.symbolic_factor(arrow(9), "reverse"), [0, 0, 0, 1, 0, 0, 0, 0, 0]
    for given in b, np.array(b, np.uint8), np.c_[b]:
        with pytest.warns(UserWarning, match="rows in which b has entries, or b itself"):
            assert s.reach(given).tolist() == [0, 1, 8]
    with pytest.warns(UserWarning, match="floats for b"), pytest.raises(ValueError, match="row -1"):
        s.reach(-np.array(b))
    assert s.reach(np.array(b, float)).tolist() == [3, 8]
    assert s.reach(set(b)).tolist() == s.reach([0, 1, 1]).tolist() == [0, 1, 8]
    assert s.reach(range(9)).tolist() == [*range(9)]


def test_rows_that_do_not_exist():
    s = hs.symbolic_factor(arrow(4))
    for call, argument in (s.row_subtree, 4), (s.row_subtree, -1), (s.reach, [0, 9]):
        with pytest.raises(ValueError, match="There is no row"):
            call(argument)
    with pytest.raises(ValueError, match="a vector of 4 numbers"):
        s.reach(np.ones(3))


@pytest.mark.parametrize("seed", range(20))
def test_the_column_tree_is_that_of_the_gram_matrix(seed):
    rng = np.random.default_rng(seed)
    A = rng.random(rng.integers(1, 25, 2)) < 0.12
    L = np.tril(brute_force(sparse.csc_array(A.T @ A), np.arange(A.shape[1])), -1)
    expected = np.where(L.any(axis=0), L.argmax(axis=0), -1)
    for given in A, sparse.coo_array(A):
        assert np.array_equal(column_elimination_tree(given), expected)


def test_a_dense_row_costs_no_more_than_its_entries():
    n = 200_000
    A = sparse.vstack([sparse.eye_array(n), np.ones((1, n))])
    assert np.array_equal(column_elimination_tree(A)[:-1], np.arange(1, n))


def test_etree_takes_the_columns_of_a_rectangular_matrix(tmp_path, capsys):
    path = str(tmp_path / "A.mtx")
    scipy.io.mmwrite(path, sparse.coo_array([[1, 0, 1, 0], [0, 1, 1, 1], [1, 0, -1, 0]]))
    assert main(["etree", path]) == 1 and "--columns" in capsys.readouterr().err
    assert main(["etree", path, "--columns", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parent"] == [2, 2, 3, -1]
