"""Bilinear finite elements on the unit square: the heat equation, and the lowest vibrations.

One analysis serves M + ½ dt K, for Crank and Nicolson's steps, and K - σM, for shift-invert
eigenvalues. That one is indefinite, and its inertia counts the eigenvalues below σ. Products of
sines are the exact eigenvectors, and that gives every answer a second time.
"""

import argparse

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import eigsh

import hier_sparse as hs

GRAIN = 1.3  # how much better the plate conducts in one direction


def assemble(side: int) -> tuple[sparse.csc_array, sparse.csc_array]:
    """The stiffness K and the mass M of side² inner nodes."""
    h, shape = 1 / (side + 1), (side, side)
    k = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=shape) / h
    m = sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=shape) * h / 6
    return sparse.kron(k, m, "csc") + GRAIN * sparse.kron(m, k, "csc"), sparse.kron(m, m, "csc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 40² nodes, not 200²")
    side = 40 if parser.parse_args().quick else 200
    K, M = assemble(side)
    cosines = np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    line = 6 * (side + 1) ** 2 * (1 - cosines) / (2 + cosines)
    spectrum = line[:, None] + GRAIN * line
    plan = hs.analyze(K + M)
    print(plan)

    dt, steps, start = 1e-4, 100, np.zeros((side, side))
    start[side // 4 : side // 2, side // 4 : side // 2] = 1.0  # a hot patch
    implicit, explicit, u = plan.factorize(M + dt / 2 * K), M - dt / 2 * K, start.ravel()
    for _ in range(steps):
        u = implicit.solve(explicit @ u)
    decay = ((2 - dt * spectrum) / (2 + dt * spectrum)) ** steps
    error = np.abs(u - fft.idstn(decay * fft.dstn(start, 1), 1).ravel()).max()
    print(f"After {steps} steps the peak is {u.max():.4f}; the sines agree to {error:.0e}.")

    shift = 150.0
    shifted = plan.factorize(K - shift * M, definite=False)
    values = eigsh(K, 4, M, sigma=shift, OPinv=shifted.as_operator(), v0=u)[0]
    nearest = np.sort(spectrum.flat[np.argsort(np.abs(spectrum - shift), axis=None)[:4]])
    print(
        f"{shifted.inertia[1]} eigenvalues lie below {shift:g}. The nearest are {values.round(4)},"
    )
    print(f"and by the sines {nearest.round(4)}.")
    assert error < 1e-10 and shifted.inertia[1] == np.sum(spectrum < shift)
    assert np.allclose(values, nearest, rtol=1e-9)


if __name__ == "__main__":
    main()
