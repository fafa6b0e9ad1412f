"""The scores of moves, against dense algebra and SciPy's densities."""

import numpy as np
from scipy import stats

import hier_sparse as hs
from hier_sparse.factor_analysis.learning.candidate import fitted
from hier_sparse.factor_analysis.learning.moves import fits_by_leaf
from hier_sparse.factor_analysis.learning.prior import LoadingPrior
from hier_sparse.factor_analysis.learning.sample import Sample


def test_a_feature_is_regressed_on_the_scores_that_the_others_give(monkeypatch):
    monkeypatch.setattr(LoadingPrior, "log_densities", lambda *arguments: 0.0)
    rng, n, N = np.random.default_rng(0), 24, 60
    h = hs.Hierarchy.from_labels([["a", 1], ["a", 2], ["b", 1], ["b", None]] * 6)
    X = hs.MLRCovariance(h, (2, 1, 1), rng.normal(size=(n, 4)) * [1, 1, 1, 0], 1.0).sample(N, rng).T
    X = np.ascontiguousarray(X / np.linalg.norm(X, axis=1, keepdims=True))
    model = fitted(Sample(X, N, np.full(N, 1 / N), None, np.ones(n)), h, (2, 1, 1), None)
    found = np.vstack([fits for _, _, fits in fits_by_leaf(model)])

    structure = model.structure
    F = model.covariance.F.toarray()[structure.layout.order][:, np.argsort(structure.f_order)]
    for i, x in enumerate(model.data()):
        rest = np.arange(n) != i
        Z = F[rest].T @ np.linalg.solve(
            F[rest] @ F[rest].T + np.diag(model.noise[rest]), model.data()[rest]
        )
        left = [np.linalg.lstsq(Z[path[path >= 0]].T, x)[1][0] for path in model.paths]
        np.testing.assert_allclose(found[i], -N / 2 * np.log(left), rtol=1e-5)


def test_the_prior_predicts_loadings_by_students_law():
    rng, count = np.random.default_rng(0), 50
    first, second = rng.normal(size=(7, 2)), rng.normal(size=(5, 2)) * [3, 1]
    moments = np.array([first.T @ first, second.T @ second])
    prior = LoadingPrior(np.array([7, 5]), moments, np.ones((2, 2), dtype=bool), count, pooling=1)
    found = prior.log_densities(np.stack([first.T, first.T]), own=0)[0]

    borrowed = 2 * np.diag((np.vstack([first, second]) ** 2).mean(axis=0))
    for leaf, others in enumerate([first[1:], second]):
        freedom = len(others) + 4
        law = stats.multivariate_t(shape=(others.T @ others + borrowed) / freedom, df=freedom)
        assert np.isclose(found[leaf], law.logpdf(first[0]) + np.log(2 * np.pi / count))
