"""A long-only portfolio by an interior-point method, checked against CVXPY.

    minimize ½ wᵀΣw - μᵀw    subject to    1ᵀw = 1,    0 ≤ w ≤ cap,    Gw ≤ limits

G adds up each sector. A step of Mehrotra's predictor-corrector method solves with Σ plus a diagonal
from the bounds, bordered by the few other constraints. CVXPY gets Σ in factor form.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import sparse

import hier_sparse as hs


class Problem(NamedTuple):
    cov: hs.MLRCovariance
    returns: np.ndarray
    cap: float
    G: np.ndarray
    limits: np.ndarray

    def objective(self, w: np.ndarray) -> float:
        return w @ (self.cov @ w) / 2 - self.returns @ w


def problem_on(cov: hs.MLRCovariance) -> Problem:
    """Random returns that favour some sectors. No sector may exceed 1.2 times its share."""
    h, n, rng = cov.hierarchy, cov.shape[0], np.random.default_rng(0)
    G = np.array([np.isin(np.arange(n), h.features_of(g)) for g in h.groups(1)], dtype=float)
    returns = 10 * cov.noise.mean() / n * (rng.normal(size=n) + rng.normal(size=len(G)) @ G)
    return Problem(cov, returns, 10 / n, G, 1.2 * G.mean(axis=1))


def interior_point(problem: Problem, tolerance: float = 1e-8) -> tuple[np.ndarray, int]:
    """The weights, and the number of steps. Inequalities are Aw + s = b, with multipliers z."""
    cov, returns, cap, G, limits = problem
    n, C = len(returns), np.vstack([np.ones(len(returns)), G])
    b = np.concatenate([np.zeros(n), np.full(n, cap), limits])
    lower, upper, sectors = slice(n), slice(n, 2 * n), slice(2 * n, None)

    def A(w):
        return np.concatenate([-w, w, G @ w])

    def direction(target):
        """Newton's step towards feasibility and s z = target."""
        pull = z + (target - s * z + z * primal) / s
        top = pull[lower] - pull[upper] - gradient - y - z[sectors] @ G
        bottom = np.append(1 - w.sum(), (s - target / z - primal)[sectors])
        dw, dy, dz_sectors = np.split(kkt.solve(np.append(top, bottom)), [n, n + 1])
        ds = -primal - A(dw)
        dz = (target - z * (s + ds)) / s
        dz[sectors] = dz_sectors
        return dw, dy, ds, dz, 1 / max(1, (-ds / s).max(), (-dz / z).max())

    w, y, size = np.full(n, 1 / n), 0.0, np.abs(returns).mean()
    s = b - A(w)
    z = size / n / s
    for steps in range(100):
        gradient, primal = cov @ w - returns, A(w) + s - b
        dual = gradient + y + z[upper] - z[lower] + z[sectors] @ G
        if max(s @ z / abs(w @ (gradient - returns) / 2), np.abs(dual).max() / size) < tolerance:
            return w, steps
        f = hs.factorize(cov.add_diagonal(z[lower] / s[lower] + z[upper] / s[upper]))
        kkt = f.bordered(C, corner=np.append(0, s[sectors] / z[sectors]))
        _, _, ds, dz, length = direction(0.0)
        centring = ((s + length * ds) @ (z + length * dz) / (s @ z)) ** 3
        *step, length = direction(centring * (s @ z) / len(s) - ds * dz)
        w, y, s, z = (x + 0.995 * length * dx for x, dx in zip((w, y, s, z), step, strict=True))
    raise RuntimeError("no convergence")


def with_cvxpy(problem: Problem) -> np.ndarray:
    """The weights from Clarabel. The exposures Fᵀw are variables, so Σ is never formed."""
    import cvxpy as cp

    cov, returns, cap, G, limits = problem
    n = len(returns)
    x = cp.Variable(n)  # n times the weights, which is a scale that suits the solver
    risk = cp.sum_squares(cov.F.T @ x) + cov.noise @ cp.square(x)
    constraints = [cp.sum(x) == n, x >= 0, x <= n * cap, sparse.csr_array(G) @ x <= n * limits]
    cp.Problem(cp.Minimize(risk / 2 - n * returns @ x), constraints).solve(cp.CLARABEL)
    return x.value / n


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 500 assets, not 5,000")
    cov = hs.workload("assets").covariance
    problem = problem_on(cov.marginal(range(500)) if parser.parse_args().quick else cov)

    w, steps = interior_point(problem)
    full = np.count_nonzero(problem.G @ w > 0.9999 * problem.limits)
    print(f"{problem.cov}\n{steps} steps: the objective is {problem.objective(w):.9g}")
    print(f"{np.count_nonzero(w > 1e-4 * problem.cap):,} assets held, {full} sectors at the limit")
    try:
        other = problem.objective(with_cvxpy(problem))
    except ImportError:
        print("For a second opinion, pip install cvxpy.")
    else:
        print(f"CVXPY: the objective is {other:.9g}")
        assert np.isclose(problem.objective(w), other, rtol=1e-6, atol=0)


if __name__ == "__main__":
    main()
