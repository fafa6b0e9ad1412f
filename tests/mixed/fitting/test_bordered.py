"""The solvers that need no analysis, against the general ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hier_sparse as hs
from hier_sparse.mixed.fitting.solvers import make_solver
from hier_sparse.mixed.fitting.solvers.bordered import direct_solver
from tests.mixed.models import simulated


@pytest.mark.parametrize(
    "random", ["(x + z|b)", "(1|a) + (1|d)", "(x||d) + (x|a) + (0 + z|e)", "(1|a) + (1|c) + (x|d)"]
)
def test_both_give_the_same_factor(random):
    gram = hs.lmer(f"y ~ {random}", simulated(), max_iter=0)._model.gram
    solvers = direct_solver(gram), make_solver("builtin", gram)
    direct, general = (solver.factorize(gram.products) for solver in solvers)
    b = np.random.default_rng(0).normal(size=(gram.size, 3))
    assert_allclose(direct.logdet, general.logdet)
    assert_allclose(direct.solve(b), general.solve(b), atol=1e-12)
    assert_allclose(direct.inverse(), general.inverse(), atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        solvers[0].factorize(-gram.products)
