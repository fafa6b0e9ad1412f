"""Model-predictive control of a pendulum, with one analysis and a workspace for all its steps.

Each step linearizes the dynamics at the present angle, and finds the torques u that minimize
Σ xₜᵀQxₜ + r uₜ² over the horizon, subject to xₜ₊₁ = Axₜ + Buₜ. The optimality system

    [[H, Cᵀ], [C, 0]] + diag(shift)

keeps its pattern. A tiny negative shift of the constraints makes it quasi-definite, so it needs no
pivots. Each step is checked against a dense solve.
"""

import argparse
import time

import numpy as np
from scipy import sparse

import hier_sparse as hs

HORIZON, DT, GRAVITY = 40, 0.05, 9.81


def optimality_system(stiffness: float) -> sparse.csc_array:
    """The unknowns are the states, the torques and the multipliers."""
    A, B, eye = [[1, DT], [stiffness * DT, 1]], [[0], [DT]], sparse.eye_array
    moves = sparse.kron(eye(HORIZON, k=-1), A, "csr") - eye(2 * HORIZON)
    C = sparse.hstack([moves, sparse.kron(eye(HORIZON), B, "csr")])
    H = sparse.diags_array([10.0, 1.0] * HORIZON + [0.1] * HORIZON)
    return sparse.block_array([[H, C.T], [C, None]], format="csc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="take 80 steps, not 400")
    steps = 80 if parser.parse_args().quick else 400
    K = optimality_system(1.0)
    changing = np.flatnonzero(optimality_system(2.0).data != K.data)  # where the stiffness stands
    shift = np.repeat([0, -1e-7], [3 * HORIZON, 2 * HORIZON])
    workspace = hs.analyze(K, definite=False).workspace(pivoting=False)

    (angle, speed), b, x, seconds = (1.0, 0.0), np.zeros(5 * HORIZON), np.empty(5 * HORIZON), []
    for _ in range(steps):
        K.data[changing] = DT * GRAVITY * np.sinc(angle / np.pi)
        drift = angle + DT * speed, speed + DT * GRAVITY * np.sin(angle)
        b[3 * HORIZON : 3 * HORIZON + 2] = np.negative(drift)
        start = time.perf_counter()
        workspace.factorize(K.data, shift)
        workspace.solve(b, out=x)
        seconds.append(time.perf_counter() - start)
        exact = np.linalg.solve(K.toarray() + np.diag(shift), b)
        assert abs(x - exact).max() <= 1e-6 * abs(exact).max()
        angle, speed = drift[0], drift[1] + DT * x[2 * HORIZON]

    print(f"After {steps * DT:g} s, the pendulum is {abs(angle):.0e} from upright.")
    print(f"The quickest step factored and solved {len(b)} rows in {1e6 * min(seconds):.0f} µs.")
    assert abs(angle) < 1e-3


if __name__ == "__main__":
    main()
