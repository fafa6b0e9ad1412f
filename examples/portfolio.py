"""A long-only portfolio by an interior-point method, checked against CVXPY.

    minimize ½ wᵀΣw - μᵀw    subject to    1ᵀw = 1,    0 ≤ w ≤ cap,    Gw ≤ limits

G adds up each sector. A step of a predictor-corrector method solves with Σ plus a diagonal
from the bounds, bordered by the few other constraints. The solves go unrefined, since the answer's
residual is measured afresh. CVXPY gets Σ in factor form.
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
    """The weights, and the number of steps from equal weights, which must be strictly feasible.

    The inequalities have the slacks s and the multipliers z, and the budget has the multiplier y.
    """
    cov, returns, cap, G, limits = problem
    n, plan = len(returns), hs.analyze(cov.hierarchy, cov.ranks)
    C = np.column_stack([np.ones(n), G.T]).T  # stored by columns, as a border is
    lower, upper, sectors = slice(n), slice(n, 2 * n), slice(2 * n, None)

    def gradient():
        """Of the Lagrangian, but for the bounds' terms."""
        return cov @ w - returns + np.append(y, z[sectors]) @ C

    def direction(top, aim):
        """Newton's step that adds `aim` times s z to it, and how far s and z can follow that.

        `step` is for w and C's multipliers. ds and dz are shares of s and z.
        """
        bottom = aim[sectors] * s[sectors]
        step = kkt.solve(np.concatenate([top, shortfall, -bottom]), refine=False)
        ds = np.concatenate([step[:n], -step[:n], bottom - corner[1:] * step[n + 1 :]]) / s
        dz = aim - ds
        return step, ds, dz, -1 / min(-1, ds.min()), -1 / min(-1, dz.min())

    w, y, size = np.full(n, 1 / n), 0.0, np.abs(returns).mean()
    s = np.concatenate([w, cap - w, limits - G @ w])
    z, to_zero = np.full(len(s), size / 3), np.full(len(s), -1.0)
    slope, corner = gradient(), np.zeros(len(C))
    for steps in range(100):
        products, ratio, shortfall = s * z, z / s, [1 - w.sum()]
        if (gap := products.sum()) < tolerance * size:
            slope, excess = gradient(), (G @ w - limits).max()
            if max(np.abs(slope + z[upper] - z[lower]).mean() / size, excess) < tolerance:
                return w, steps
        barrier, corner[1:] = ratio[lower] + ratio[upper], 1 / ratio[sectors]
        kkt = plan.factorize(cov.add_diagonal(barrier)).bordered(C, corner)

        _, ds, dz, primal, dual = direction(-slope, to_zero)
        pull = ((1 - primal) * (1 - dual)) ** 2 * gap / len(s) / products - ds * dz
        top = pull[lower] * z[lower] - pull[upper] * z[upper] - slope
        step, ds, dz, primal, dual = direction(top, pull - 1)

        primal, dual = 0.999 * primal, 0.999 * dual
        w, y = w + primal * step[:n], y + dual * step[n]
        s *= 1 + primal * ds
        z *= 1 + dual * dz
        # Newton's equation gives Σ times the step, which spares a product.
        slope += primal * (top - barrier * step[:n]) + (dual - primal) * step[n:] @ C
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
