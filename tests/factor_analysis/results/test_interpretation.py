import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.decomposition._factor_analysis import _ortho_rotation

import hier_sparse as hs
from hier_sparse import MultilevelFactorAnalysis as Model
from hier_sparse.factor_analysis.results import graphs
from hier_sparse.factor_analysis.results.graphs import partial_correlation_graph
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, random_case

TRUTH = random_covariance(40, (4,), (3, 2))
Y = pd.DataFrame(TRUTH.sample(400, rng=0)).add_prefix("$x").set_axis(range(10, 410))


@pytest.fixture(scope="module")
def model():
    return Model((3, 2), TRUTH.hierarchy).fit(Y)


def test_the_rotation_is_canonical(model):
    cov = model.covariance_
    F = cov.F.toarray()
    gram = F.T @ (F / cov.noise[:, None])
    for block in [slice(0, 3), *(slice(j, j + 2) for j in range(3, 11, 2))]:
        assert_close(gram[block, block], np.diag(np.sort(gram[block, block].diagonal())[::-1]))
    assert np.all((F / np.sqrt(cov.diagonal())[:, None]).sum(axis=0) > 0)


def test_varimax_turns_one_group_as_scikit_learn_does(model):
    rotated = model.varimax((), normalize=False)
    before, after = (m.loadings(standardized=True).to_numpy() for m in (model, rotated))
    expected = _ortho_rotation(before[:, :3], tol=1e-13, max_iter=2000).T
    assert_close(np.sort(np.abs(after[:, :3])), np.sort(np.abs(expected)), 1e-4)
    assert_close(np.abs(after[:, 3:]), np.abs(before[:, 3:]))
    assert_close(model.varimax().get_covariance(), model.get_covariance())
    with pytest.raises(ValueError, match="not a group"):
        model.varimax("nowhere")


def test_tables(model):
    cov, shares = model.covariance_, model.loadings(standardized=True)
    assert_close((shares.iloc[:, :5] ** 2).sum(axis=1) + shares.noise, np.ones(40))
    by_level = model.explained_variance()
    assert by_level["level1"] == pytest.approx((shares.iloc[:, 3:5] ** 2).sum(axis=1).mean())
    assert by_level.sum() == pytest.approx(1)
    members = shares.iloc[cov.hierarchy.features_of((2,)), 3:5]
    assert model.explained_variance("group").share["2"] == pytest.approx(
        (members**2).sum(axis=1).mean()
    )
    scores = model.factor_scores(Y)
    assert scores.index.equals(Y.index) and list(scores.columns[:2]) == ["root.1", "root.2"]
    assert model.score_std_ == pytest.approx(np.sqrt(40 / 800))
    assert f"{by_level['noise']:.1%}" in model.summary()


@pytest.mark.parametrize("n", [30, 1300])
def test_the_strongest_partial_correlations_are_the_dense_ones(n):
    cov = random_covariance(n, (3,), (2, 1))
    precision = np.linalg.inv(cov.toarray())
    dense = np.triu(-precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)), 1)
    edges = list(partial_correlation_graph(cov, 25).edges(data="weight"))
    assert_close([w for *_, w in edges], [dense[min(i, j), max(i, j)] for i, j, _ in edges], 1e-8)
    assert_close(sorted(abs(w) for *_, w in edges), np.sort(np.abs(dense), axis=None)[-25:], 1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_skipping_tiles_loses_no_edge_on_random_hierarchies(seed, monkeypatch):
    monkeypatch.setattr(graphs, "_TILE", 3)
    cov = random_case(seed, n=40).cov
    precision = np.linalg.inv(cov.toarray())
    sizes = np.abs(np.triu(precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)), 1))
    expected = np.sort(sizes[sizes > 1e-12])[-30:]
    edges = partial_correlation_graph(cov, 30).edges(data="weight")
    assert sorted(abs(w) for *_, w in edges) == pytest.approx(expected, abs=1e-9)


def test_the_factor_graph(model):
    F, names = model.components_.T, model.get_feature_names_out()
    dense = F / np.sqrt(F**2 + model.noise_variance_[:, None])
    i, j = np.unravel_index(np.abs(dense).argmax(), dense.shape)
    graph = model.factor_graph(7)
    assert graph.number_of_edges() == 7
    assert graph[f"$x{i}"]["factor", names[j]]["weight"] == pytest.approx(dense[i, j])


@pytest.mark.parametrize(
    "name", ["loadings", "convergence", "partial_correlations", "factor_graph", "missingness"]
)
def test_pictures_draw_on_the_axes_given(model, name):
    ax = Figure(figsize=(7, 8)).subplots()
    assert getattr(hs.plot, name)(Y.mask(Y > 4) if name == "missingness" else model, ax=ax) is ax
    assert ax.has_data()
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("criterion", ["bic", "aic", "cv"])
def test_each_criterion_chooses_among_candidates(criterion):
    search = hs.select_ranks(
        Model(hierarchy=TRUTH.hierarchy, tol=1e-5), Y, [(3, 1), (3, 2), (1, 2)], criterion, cv=3
    )
    assert search.ranks == search.model.ranks == (3, 2)
    assert search.table.bic.iloc[1] == pytest.approx(search.model.bic(Y))


def test_searches_find_the_true_ranks():
    model = Model(hierarchy=TRUTH.hierarchy, tol=1e-5)
    assert hs.allocate_ranks(model, Y, 5).ranks == (3, 2)
    assert hs.select_ranks(model, Y).ranks == (3, 2)
    with pytest.raises(ValueError, match="more than the data supports"):
        hs.allocate_ranks(model, Y, 50)
