"""A workspace without pivoting against qdldl's update and solve, on problems of optimal control.

Each step factors the quasi-definite optimality system anew, and solves with it. qdldl gets the
upper triangle and checks nothing; the workspace gets both triangles, and checks them.
"""

from functools import partial

import numpy as np
import qdldl
from scipy import sparse
from scipy.stats import gmean

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .reference import backward_error, probe
from .timing import Job, best_times, describe_machine, shown, verdict

# states, inputs, steps of the horizon, and the density of the dynamics
PROBLEMS = [(2, 1, 10, 1), (4, 2, 10, 1), (4, 2, 30, 1), (12, 4, 10, 1), (8, 3, 20, 0.3)]
PROBLEMS += [(6, 2, 50, 1), (12, 4, 30, 1), (30, 10, 20, 1), (8, 3, 100, 0.3), (2, 1, 400, 1)]
STEPS = 20  # in one timed call, since a single one is shorter than the clock can tell


def optimality_system(states: int, inputs: int, horizon: int, density: float) -> sparse.csc_array:
    """Of the least ‖x‖² + ‖u‖² for which xₜ₊₁ = Axₜ + Buₜ, with regularized constraints."""
    rng, eye = np.random.default_rng(0), sparse.eye_array
    A, B = (sparse.random_array((states, k), density=density, rng=rng) for k in (states, inputs))
    moves = sparse.kron(eye(horizon, k=-1), A / states, "csr") - eye(horizon * states)
    C = sparse.hstack([moves, sparse.kron(eye(horizon), B, "csr")])
    return sparse.block_array([[eye(C.shape[1]), C.T], [C, -1e-3 * eye(C.shape[0])]], format="csc")


def measure(K: sparse.csc_array) -> dict[str, float]:
    b, upper = probe(K.shape[0]), sparse.csc_matrix(sparse.triu(K))
    w, data = hs.analyze(K, definite=False).workspace(pivoting=False), K.data
    solver = qdldl.Solver(upper, upper=True)

    def ours() -> np.ndarray:
        for _ in range(STEPS):
            w.factorize(data)
            x = w.solve(b)
        return x

    def theirs() -> np.ndarray:
        for _ in range(STEPS):
            solver.update(upper, upper=True)
            x = solver.solve(b)
        return x

    error = partial(backward_error, K, b)
    jobs = {"workspace": Job(ours, error, 1e-11), "qdldl": Job(theirs, error, 1e-11, peer=True)}
    return best_times(f"{K.shape[0]} rows", jobs, seconds=0.1)


def main() -> None:
    print(describe_machine() + "\n")
    rows, ratios = [], []
    for problem in PROBLEMS:
        times = measure(K := optimality_system(*problem))
        ratios.append(times["qdldl"] / times["workspace"])
        steps = (shown(1e6 * t / STEPS, ".1f") for t in times.values())
        rows.append([f"{K.shape[0]:,}", f"{K.nnz:,}", *steps, shown(ratios[-1])])
    print(format_table(["rows", "entries", "workspace µs", "qdldl µs", "ratio"], rows, left=0))
    print(f"\nqdldl's time over ours, geometric mean ≥1: {verdict(gmean(ratios), at_least=1)}")


if __name__ == "__main__":
    main()
