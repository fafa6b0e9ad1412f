import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import hier_sparse as hs
from tests.symbolic.patterns import random_pattern
from tests.teaching.test_game import data_of

SMALL = [[1e-9, 0, 1, 0], [0, 2, 1, 0], [1, 1, 0.5, 1], [0, 0, 1, 3]]


def indefinite(pattern, rng):
    """Symmetric, with a small diagonal and other entries of all sizes."""
    A = np.tril(pattern * rng.uniform(-1, 1, pattern.shape) ** 3, -1)
    return A + A.T + np.diag(rng.uniform(-1, 1, len(A)) * 10.0 ** rng.integers(-4, 0, len(A)))


def chain_of_fronts(seed):
    """Three fronts that the compiled method does not merge, and rows that it need not scale.

    Each row's largest entry is a 1, which for some lies in a later front.
    """
    rng, pattern = np.random.default_rng(seed), np.zeros((40, 40), bool)
    for rows in np.r_[0:17, 24], np.r_[12:30], np.r_[24:40]:
        pattern[np.ix_(rows, rows)] = True
    A = indefinite(pattern, rng)
    weak = [1, 5, 7, 19, 22]
    A[weak] /= 1000
    A[:, weak] /= 1000
    for i in range(40):
        j = np.flatnonzero(pattern[i])[-1 - i % 5] if i in weak else i ^ 1
        j = i if j in weak else j
        A[i, j] = A[j, i] = 1
    return sparse.csc_array(A)


@pytest.mark.parametrize("threshold", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_the_pivots_are_those_of_the_compiled_method(seed, threshold):
    A, options = chain_of_fronts(seed), {"definite": False, "threshold": threshold}
    steps = hs.elimination_steps(A, **options)
    f = hs.factorize(A, ordering="natural", **options)
    assert (steps.n_delayed, steps.n_two_by_two) == (f.n_delayed, f.n_two_by_two)
    assert steps.n_delayed > 0 and steps.n_two_by_two > 0
    (L, D, perm), (their_L, their_D, their_perm) = steps.ldl(), f.ldl()
    assert perm.tolist() == their_perm.tolist()
    assert_allclose(L.toarray(), their_L.toarray(), atol=1e-10)
    assert_allclose(D.toarray(), their_D.toarray(), atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_the_result_is_a_factor_with_small_multipliers(seed):
    A = indefinite(random_pattern(seed).toarray(), np.random.default_rng(seed))
    u = [0.01, 0.1, 0.5][seed % 3]
    steps = hs.elimination_steps(
        A, "multifrontal", "random", supernodes=seed % 2, definite=False, threshold=u
    )
    L, D, perm = steps.ldl()
    L, D = L.toarray(), D.toarray()
    assert_allclose(L @ D @ L.T, A[np.ix_(perm, perm)], atol=1e-13)
    assert abs(L).max() <= 1 / u and np.array_equal(np.triu(L), np.eye(len(A)))
    assert np.count_nonzero(np.tril(D, -1)) == steps.n_two_by_two
    assert [v for step in steps for v in step.pivots] == perm.tolist()
    last = data_of(steps.to_html())["stops"][-1]
    assert steps.factor.perm[last["order"]].tolist() == perm.tolist() and last["done"] == len(A)


def test_a_delayed_column_goes_up_the_tree_into_a_two_by_two_pivot():
    steps = hs.elimination_steps(SMALL, labels="abcd", supernodes=False, definite=False)
    assert [(step.pivots, step.delayed) for step in steps[:3]] == [
        ((), ("a",)),
        (("b",), ()),
        (("c", "a"), ()),
    ]
    assert steps[0].searches[0].tests[-1] == (("a",), pytest.approx(1e9), 100)
    assert steps[2].rows == ("c", "a", "d") and "('c', 'a')" in repr(steps)
    stop = data_of(steps.to_html())["stops"][2]
    assert stop["delayed"] == [[0, 2]] and stop["order"] == [1, 2, 0, 3]
    with pytest.raises(np.linalg.LinAlgError, match=r"ldl\(\)"):
        _ = steps.D


def test_the_page_names_the_growth_without_pivots():
    assert "Growth: an entry is 3.3e8 times" in hs.elimination_steps(SMALL).to_html()
    assert "Growth" not in hs.elimination_steps([[1e-9, 1], [1, 2e9]]).to_html()


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_singular_matrices_are_refused_at_any_scale(scale):
    C = np.array([[0.1, 0.7, 0.3], [0.9, 0.2, 0.6], [1.0, 0.9, 0.9]])
    for corner in np.eye(3), np.zeros((3, 3)):
        K = np.block([[np.zeros((3, 3)), C], [C.T, corner]])
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            hs.elimination_steps(scale * K, definite=False)
    assert hs.elimination_steps([[0, scale], [scale, 0]], definite=False).n_two_by_two == 1
    assert_allclose(hs.elimination_steps([[1e15, 1], [1, 0]], definite=False).D, [1e15, -1e-15])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"definite": False, "threshold": 0.6}, "at most 0.5"),
        ({"definite": False, "threshold": "high"}, "at most 0.5"),
        ({"threshold": 0.1}, "definite=False"),
        ({"method": "up_looking", "definite": False, "threshold": 0.1}, "multifrontal"),
    ],
)
def test_a_threshold_that_cannot_be_used(options, message):
    with pytest.raises(ValueError, match=message):
        hs.elimination_steps(SMALL, **options)


def test_delays_that_make_a_front_too_large_are_refused():
    A = np.eye(300) * 1e-6
    A[-1] = A[:, -1] = 1
    with pytest.raises(hs.TooLargeError, match="delayed columns"):
        hs.elimination_steps(A, definite=False)
