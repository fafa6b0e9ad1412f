"""An interior-point step for a nonconvex problem, with its inertia corrected as IPOPT does.

To minimize ½xᵀHx + gᵀx subject to Cx = d and x > 0, each step solves with

    K = [[H + Σ + δI, Cᵀ], [C, 0]],

where Σ holds the barrier's terms. The step goes downhill only if K has n positive eigenvalues and m
negative ones, so δ grows until the factorization says so (Wächter and Biegler, 2006). The least
eigenvalue of H + Σ on the null space of C says the same, by dense algebra.
"""

import argparse

import numpy as np
from scipy import linalg, sparse

import hier_sparse as hs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 300 variables, not 1,500")
    n, rng = 300 if parser.parse_args().quick else 1500, np.random.default_rng(0)
    m = n // 3
    H = sparse.random_array((n, n), density=2 / n, rng=rng, data_sampler=rng.standard_normal)
    C = sparse.random_array((m, n), density=3 / n, rng=rng) + sparse.eye_array(m, n)
    W = H + H.T + sparse.diags_array(10 ** rng.uniform(-8, 8, n))  # late: x or its dual is near 0
    gradient = rng.normal(size=n)

    def kkt(delta: float) -> sparse.csc_array:
        return sparse.block_array([[W + delta * sparse.eye_array(n), C.T], [C, None]], format="csc")

    plan, delta = hs.analyze(kkt(0), definite=False), 0.0  # one analysis serves every δ
    Z = linalg.null_space(C.toarray())
    curvatures = linalg.eigvalsh(Z.T @ (W @ Z))
    print("       δ       inertia  delayed  2×2")
    while True:
        f = plan.factorize(kkt(delta))
        print(f"{delta:8.2g}  {f.inertia!s:>12}  {f.n_delayed:7}  {f.n_two_by_two:3}")
        assert f.inertia[1] == m + np.count_nonzero(curvatures + delta < 0)
        if f.inertia == (n, m):
            break
        delta = max(8 * delta, 1e-4)

    step = f.solve(np.append(-gradient, np.zeros(m)))[:n]
    print(f"\nThe least δ that would do is {-curvatures[0]:.3g}.")
    print(
        f"The step has the slope {gradient @ step:.3g}, and |C step| ≤ {abs(C @ step).max():.0e}."
    )
    exact = -Z @ linalg.solve(Z.T @ (W @ Z) + delta * np.eye(n - m), Z.T @ gradient)
    assert gradient @ step < 0 and np.allclose(step, exact, atol=1e-6)


if __name__ == "__main__":
    main()
