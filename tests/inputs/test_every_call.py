"""Every public call that takes features, crossed with every kind of frame in shuffled order.

A case gets `t`, which wraps its labelled arguments. Its result must be the one that pandas objects
in the features' own order give. A call that takes a frame fails here until it has a case.
"""

import inspect
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import hier_sparse as hs
from tests.inputs.frames import KINDS
from tests.test_public_interface import public_objects

NAMES, SHUFFLED = list("ABCDEFGH"), list("FCHADGBE")
rng = np.random.default_rng(0)
h = hs.Hierarchy.from_labels(list("xyxyxyxy"), feature_names=NAMES)
wrong = hs.Hierarchy.from_labels(list("xyxyxyxx"), feature_names=NAMES)
F = pd.DataFrame(rng.uniform(0.7, 1.4, (8, 2)), NAMES, ["root", "group"])
w = pd.Series(rng.uniform(1, 2, 8), NAMES)
cov = hs.MLRCovariance(h, (1, 1), F, w)
S = pd.DataFrame(cov.toarray(), NAMES, NAMES)
Y = pd.DataFrame(cov.sample(400, rng), columns=NAMES)
X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["A", "F"])
GAPS = Y.mask(rng.random(Y.shape) < 0.05)
PATH = pd.DataFrame(np.eye(8) + np.eye(8, k=1) + np.eye(8, k=-1), NAMES, NAMES)
ROWS = Y.assign(G=np.arange(400) % 20.0)
g = hs.Gaussian(w, cov)
flat = hs.MLRCovariance(hs.Hierarchy.flat(8, feature_names=NAMES), 1, F[["root"]], 1)


def new(**options):
    return hs.MultilevelFactorAnalysis((1, 1), h, tol=1e-13, **options)


@cache
def model(covariates=False):
    return new().fit(Y, covariates=X if covariates else None)


@cache
def mixed():
    return hs.lmer("A ~ B + F + (1 | G)", ROWS)


def named(fitted):
    """A fitted covariance under its own names."""
    return pd.DataFrame(fitted.get_covariance(), *[fitted.feature_names_in_] * 2)


def together(tree):
    """Which features share the group of the first."""
    groups = tree.to_labels().iloc[:, -1]
    return groups == groups["A"]


def drawn(ax):
    names = [label.get_text() for label in ax.get_yticklabels()]
    return pd.DataFrame(np.asarray(ax.images[0].get_array()), names, names)


def in_order(t, call):
    """For a call that takes its order from its argument."""
    return call(t(PATH, rows=False))


M = "MultilevelFactorAnalysis."
CASES = {
    "MLRCovariance": lambda t: hs.MLRCovariance(h, (1, 1), t(F), t(w)).toarray(),
    "MLRCovariance.from_factors": lambda t: [
        hs.MLRCovariance.from_factors(F, t(w)).toarray(),
        hs.MLRCovariance.from_factors(t(F), w).block(NAMES),
    ],
    "MLRMatrix": lambda t: hs.MLRMatrix(h, (1, 1), t(F), t(F**2), t(w)).toarray(),
    "MLRMatrix.add_diagonal": lambda t: cov.add_diagonal(t(w)).diagonal(),
    "MLRMatrix.dot": lambda t: [
        x @ t(F) for x in (cov, cov + flat, cov @ flat, cov**2, -(cov**2) / 2, (cov**2).T)
    ],
    "MLRMatrix.matvec": lambda t: cov.matvec(t(w)),
    "MLRMatrix.rmatvec": lambda t: (cov**2).rmatvec(t(w)),
    "MLRMatrix.rdot": lambda t: cov.rdot(t(Y[:2])),
    "MLRMatrix.matmat": lambda t: cov.matmat(t(F)),
    "MLRMatrix.rmatmat": lambda t: cov.rmatmat(t(F)),
    "Factorization.solve": lambda t: [hs.factorize(cov, m).solve(t(F)) for m in ("auto", "dense")],
    "Factorization.as_operator": lambda t: hs.factorize(cov).as_operator() @ t(w),
    "Factorization.whiten": lambda t: hs.factorize(cov, "cholesky").whiten(t(F)),
    "Factorization.colorize": lambda t: hs.factorize(cov, "cholesky").colorize(t(F)),
    "Factorization.updated": lambda t: hs.factorize(cov).updated(t(F)).inverse_diagonal(),
    "Factorization.bordered": lambda t: hs.factorize(cov).bordered(t(Y[:2])).inverse_diagonal(),
    "Gaussian": lambda t: hs.Gaussian(t(w), cov).mean,
    "Gaussian.logpdf": lambda t: g.logpdf(t(Y)),
    "Gaussian.gradient": lambda t: g.gradient(t(Y)).loadings,
    "Gaussian.conditional": lambda t: [
        g.conditional(t(w[:3])).mean,
        g.conditional(NAMES[:3], t(w[:3])).mean,
    ],
    "scipy_covariance": lambda t: [
        multivariate_normal(cov=hs.scipy_covariance(cov)).logpdf(t(Y)),
        multivariate_normal.pdf(t(Y), w, hs.scipy_covariance(cov)),
        hs.scipy_covariance(cov).whiten(t(Y)),
    ],
    "CholeskyMLE": lambda t: hs.CholeskyMLE(t(Y.cov(), columns=False), 399).root_logpdf(cov),
    "CholeskyMLE.from_data": lambda t: np.linalg.det(hs.CholeskyMLE.from_data(t(Y)).root),
    "CholeskyMLE.root_logpdf": lambda t: hs.CholeskyMLE.from_data(Y).root_logpdf(t(S)),
    "CholeskyMLE.inverse_root_logpdf": lambda t: hs.CholeskyMLE(S, 9).inverse_root_logpdf(t(S)),
    M + "fit": lambda t: [named(new().fit(t(x), covariates=t(X))) for x in (Y, GAPS)],
    M + "fit_covariance": lambda t: named(new().fit_covariance(t(S), 400, t(w))),
    M + "fit_transform": lambda t: new().fit_transform(t(Y))[:, 0],
    M + "transform": lambda t: model(True).transform(t(Y), t(X)),
    M + "factor_scores": lambda t: model().factor_scores(t(GAPS)).to_numpy(),
    M + "score": lambda t: model(True).score(t(Y), t(X)),
    M + "score_samples": lambda t: model().score_samples(t(GAPS)),
    M + "aic": lambda t: model().aic(t(Y)),
    M + "bic": lambda t: model().bic(t(Y)),
    M + "impute": lambda t: model().impute(t(GAPS))[NAMES].to_numpy(),
    M + "predict_mean": lambda t: model(True).predict_mean(t(X)),
    M + "standard_errors": lambda t: model().standard_errors(t(Y)).noise,
    M + "likelihood_ratio_test": lambda t: model().likelihood_ratio_test(t(Y), cov).statistic,
    M + "confidence_region": lambda t: cov in model().confidence_region(t(Y)),
    M + "bootstrap": lambda t: model().bootstrap(t(Y), n_samples=2).samples,
    "select_ranks": lambda t: hs.select_ranks(new(), t(Y), [(1, 0)], "cv", cv=2).table["cv"].item(),
    "allocate_ranks": lambda t: named(hs.allocate_ranks(new(), t(Y), 1).model),
    "learn_hierarchy": lambda t: [
        together(hs.learn_hierarchy(t(Y), (1, 1), 2)),
        together(hs.learn_hierarchy(t(Y), (1, 1), start=wrong)),
    ],
    "misplaced_features": lambda t: hs.misplaced_features(t(Y), (0, 1), wrong).gain["H"],
    "plot.correlations": lambda t: drawn(hs.plot.correlations(t(Y), h)),
    "Linkage": lambda t: [NAMES.index(x) for x in sorted(hs.Linkage(t(GAPS), h).blocks[1])],
    "plot.missingness": lambda t: len(hs.plot.missingness(t(GAPS)).get_title()),
    "symbolic_factor": lambda t: in_order(t, hs.symbolic_factor).parent,
    "compare_orderings": lambda t: in_order(t, hs.compare_orderings)["natural"].parent,
    "bates_ordering": lambda t: in_order(t, hs.bates_ordering),
    "elimination_game": lambda t: in_order(t, hs.elimination_game).factor.parent,
    "elimination_steps": lambda t: hs.elimination_steps(t(S, rows=False)).factor.parent,
    "lmer": lambda t: hs.lmer("A ~ B + F + (1 | G)", t(ROWS)).fixed_effects,
    "lmer_arrays": lambda t: hs.lmer_arrays(Y.B.to_numpy(), t(X), t(ROWS[["G"]])).fixed_effects,
    "glmer": lambda t: hs.glmer("I(A > 0) ~ B + (1 | G)", t(ROWS)).fixed_effects,
    "MixedModelFit.predict_interval": lambda t: mixed().predict_interval(t(ROWS)).to_numpy(),
    "MixedModelFit.predict": lambda t: mixed().predict(t(ROWS)).to_numpy(),
}

# Their frames have no features to align, or they pass them on to a call above.
ELSEWHERE = {"Hierarchy.from_labels", "MixedModelFit.refit", "write_table"}
ELSEWHERE |= {"plot.fill", "plot.elimination_tree", "plot.game", "plot.steps", "plot.separators"}
ELSEWHERE |= {"plot.supernodes", "column_elimination_tree", "MixedModelFit.contrast"}


def comparable(result):
    if isinstance(result, list):
        return np.concatenate([comparable(item) for item in result])
    if isinstance(result, pd.Series | pd.DataFrame):
        result = pd.DataFrame(result).sort_index().rename(columns=str).sort_index(axis=1)
    return np.ravel(np.asarray(result, dtype=float))


@cache
def expected(name):
    return comparable(CASES[name](lambda data, **axes: data))


@pytest.mark.filterwarnings("error:Y does not have valid feature names")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CASES)
def test_shuffled_frames_give_the_same_result(name, kind):
    def shuffled(data, rows=True, columns=True):
        if rows and set(data.index) <= set(NAMES):
            data = data.loc[[x for x in SHUFFLED if x in data.index]]
        if columns and data.ndim == 2 and set(data.columns) <= set(NAMES):
            data = data[[x for x in SHUFFLED if x in data.columns]]
        return KINDS[kind](data)

    np.testing.assert_allclose(comparable(CASES[name](shuffled)), expected(name), 1e-4, 1e-5)


def public_signatures():
    for name, thing in public_objects():
        if not inspect.isclass(thing):
            yield name, thing
            continue
        for key, member in inspect.getmembers(
            thing, lambda x: inspect.isroutine(x) and callable(x)
        ):
            ours = (getattr(member, "__module__", None) or "").startswith("hier_sparse")
            is_inherited = name == "MLRCovariance" and key not in vars(thing)
            if ours and not is_inherited and (key == "__init__" or not key.startswith("_")):
                yield name if key == "__init__" else f"{name}.{key}", member


def annotations(function):
    parameters = inspect.signature(function).parameters.values()
    return " ".join(str(p.annotation) for p in parameters if p.kind != p.VAR_KEYWORD)


def test_every_call_that_takes_a_frame_has_a_case():
    takers = {
        name
        for name, function in public_signatures()
        if re.search(r"\b(Frame|Values|Data|MatrixOrGraph)\b", annotations(function))
    }
    assert len(takers) > 30
    assert takers - set(CASES) - ELSEWHERE == set()


def test_no_public_argument_hides_its_type():
    hidden = [
        name
        for name, function in public_signatures()
        for p in inspect.signature(function).parameters.values()
        if str(p.annotation) in ("Any", "typing.Any") and p.kind != p.VAR_KEYWORD
    ]
    assert hidden == []
