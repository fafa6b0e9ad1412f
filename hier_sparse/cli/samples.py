"""For `hier-sparse warm`: small problems that between them run every compiled loop."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io
from scipy import sparse as sp

import hier_sparse as hs


def _grid(*sides: int) -> Any:
    paths = [sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(k, k)) for k in sides]
    return sp.csc_array(paths[0] if len(sides) == 1 else sp.kronsum(paths[0], _grid(*sides[1:])))


def _answers(f: Any, n: int) -> None:
    f.solve(np.ones(n)), f.solve(np.ones((n, 3))), f.logdet(), f.inverse_diagonal(), f.condition()


def sparse() -> None:
    f: Any
    small, band = _grid(12, 12), _grid(30_000)
    wide = sp.csc_array((small.data, small.indices.astype(int), small.indptr.astype(int)))
    for A in (small, wide, band, _grid(26, 26, 26)):  # the last has large fronts
        n = A.shape[0]
        _answers(f := hs.factorize(A), n)
        f.L, f.colorize(np.ones(n)), f.updated(np.ones(n)).bordered(np.ones(n))
        _answers(f := hs.factorize(A, definite=False, shift=-0.9), n)
        f.ldl()
    for method in ("up_looking", "left_looking"):
        _answers(f := hs.factorize(small, method), 144)
        f.L  # noqa: B018
    _answers(hs.factorize(small, allow_singular=True, shift=-small.sum(axis=0)), 144)
    hs.factorize(small, checked=False), hs.factorize(small, definite=False, shift=-4 + 1e-11)
    plan: Any = hs.analyze(small)
    workspace = plan.workspace()
    workspace.factorize(small.data)
    workspace.solve(np.ones(144)), workspace.solve(np.ones((144, 2))), workspace.selected_inverse()
    for A in (small, wide):
        s = hs.symbolic_factor(A, "amd")
        s.pattern(), s.inverse_pattern()
    hs.symbolic_factor(band, "auto")


def _covariance(noise: Any, groups: int = 3) -> Any:
    rng = np.random.default_rng(groups)
    labels = rng.permutation(np.arange(60) % groups)
    return hs.MLRCovariance(
        hs.Hierarchy.from_labels(labels), (2, 2), rng.normal(size=(60, 4)), noise
    )


def covariances() -> None:
    for noise in (1.0, np.where(np.arange(60) < 2, 0.0, 1.0)):
        cov, other = _covariance(noise), _covariance(1.0, 4)
        Y, gaussian = cov.sample(5, 0), hs.Gaussian(0, cov)
        _answers(f := hs.factorize(cov), 60)
        f.logdet_gradient(), hs.verify(cov), cov.inverse() @ Y.T, cov @ Y[0], cov.frobenius_norm()
        gaussian.logpdf(Y), gaussian.gradient(Y), gaussian.kl_divergence(other)
        hs.Gaussian(0, other).kl_divergence(cov), gaussian.conditional([5], [0.0])
        _answers(hs.factorize(cov + _grid(60)), 60)


def factor_models() -> None:
    cov = _covariance(1.0)
    Y = cov.sample(200, 0)
    gaps = np.where(np.random.default_rng(0).random(Y.shape) < 0.02, np.nan, Y)
    for data in (Y, Y.astype(np.float32), Y[:40], sp.csr_array(Y[:40]), gaps):
        model = hs.MultilevelFactorAnalysis((2, 2), cov.hierarchy, n_init=2, max_iter=200).fit(data)
        model.transform(data), model.score(data)
    model.impute(gaps)
    hs.learn_hierarchy(Y, (2, 2), n_groups=3)


def mixed_models() -> None:
    rng, rows = np.random.default_rng(0), np.arange(4000)
    data = {"a": rows % 20, "b": rows % 7, "x": rng.normal(size=len(rows))}
    data |= {"c": rng.integers(0, 900, len(rows)), "d": rng.integers(0, 900, len(rows))}
    effects = sum(rng.normal(size=900)[data[name]] for name in "abcd")
    data |= {"y": effects + rng.normal(size=len(rows)), "k": rng.poisson(np.exp(effects / 4))}
    for terms in ("(x|a)", "(1|a/b)", "(1|a) + (1|b)", "(1|c) + (1|d)"):
        fit = hs.lmer(f"y ~ x + {terms}", data)
        fit.summary(), fit.predict(data)
        hs.glmer(f"k ~ x + {terms}", data, "poisson")
    hs.glmer("k ~ x + (1|a)", data, "poisson", nodes=3)


def files() -> None:
    with tempfile.TemporaryDirectory() as folder:
        io.mmwrite(matrix := Path(folder, "A.mtx"), _grid(5))
        hs.read_matrix(matrix)
