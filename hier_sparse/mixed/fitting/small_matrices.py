"""Compiled algebra for matrices of a few rows, on which a NumPy call costs more than its work.

The random terms' matrices stand on the diagonal of one Q×Q matrix, and `term` gives the term of
each of its rows. Nothing here mixes two terms.
"""

import numpy as np

from ...compiled.jit import kernel
from ...support.types import Floats, Ints

RELATIVE_ZERO = 1e-14  # An eigenvalue below this fraction of its term's largest is zero.
_MAX_SWEEPS = 50


@kernel
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def product(A: Floats, B: Floats) -> Floats:
    result = np.zeros((len(A), B.shape[1]))
    for i in range(len(A)):
        for k in range(len(B)):
            if A[i, k] != 0:
                for j in range(B.shape[1]):
                    result[i, j] += A[i, k] * B[k, j]
    return result


@kernel
def transposed(A: Floats) -> Floats:
    result = np.zeros((A.shape[1], len(A)))
    for i in range(len(A)):
        for j in range(A.shape[1]):
            result[j, i] = A[i, j]
    return result


@kernel
def sandwich(A: Floats, M: Floats) -> Floats:
    """A M Aᵀ."""
    result = np.zeros(M.shape)
    for i in range(len(M)):
        for k in range(len(M)):
            half = 0.0
            for j in range(len(M)):
                half += A[i, j] * M[j, k]
            for j in range(len(M)):
                result[i, j] += half * A[j, k]
    return result


@kernel
def eigen(M: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors of M's symmetric part, by Jacobi's rotations.

    They come unsorted, so those of a diagonal block stay in its place.
    """
    n = len(M)
    A, vectors, values = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        vectors[i, i] = 1.0
        for j in range(n):
            A[i, j] = (M[i, j] + M[j, i]) / 2
    for _ in range(_MAX_SWEEPS):
        is_diagonal = True
        for j in range(n):
            for i in range(j):
                if abs(A[i, j]) > 1e-17 * (abs(A[i, i]) + abs(A[j, j])):
                    _rotate(A, vectors, i, j)
                    is_diagonal = False
        if is_diagonal:
            break
    for i in range(n):
        values[i] = A[i, i]
    return values, vectors


@kernel
def _rotate(A: Floats, vectors: Floats, i: int, j: int) -> None:
    """Turn the axes i and j so that A[i, j] becomes zero."""
    gap = (A[j, j] - A[i, i]) / (2 * A[i, j])
    tangent = np.copysign(1.0, gap) / (abs(gap) + np.sqrt(1 + gap * gap))
    c = 1 / np.sqrt(1 + tangent * tangent)
    s = tangent * c
    for k in range(len(A)):
        A[k, i], A[k, j] = c * A[k, i] - s * A[k, j], s * A[k, i] + c * A[k, j]
        left, right = vectors[k, i], vectors[k, j]
        vectors[k, i], vectors[k, j] = c * left - s * right, s * left + c * right
    for k in range(len(A)):
        A[i, k], A[j, k] = c * A[i, k] - s * A[j, k], s * A[i, k] + c * A[j, k]
    A[i, j] = A[j, i] = 0.0


@kernel
def _largest_in_term(values: Floats, term: Ints, i: int) -> float:
    largest = 0.0
    for j in range(len(values)):
        if term[j] == term[i]:
            largest = max(largest, abs(values[j]))
    return largest


@kernel
def half_powers(M: Floats, term: Ints, floor: float) -> tuple[Floats, Floats]:
    """The symmetric square root and its inverse, with no eigenvalue below `floor` or rounding."""
    values, vectors = eigen(M)
    root, inverse = np.zeros(M.shape), np.zeros(M.shape)
    for i in range(len(M)):
        rounding = 1e-15 * _largest_in_term(values, term, i)
        root[i, i] = np.sqrt(max(values[i], floor, rounding, 1e-100))
        inverse[i, i] = 1 / root[i, i]
    return sandwich(vectors, root), sandwich(vectors, inverse)


@kernel
def square_root(M: Floats, term: Ints) -> Floats:
    """A root of the positive semidefinite matrix nearest to a symmetric one."""
    values, vectors = eigen(M)
    root = np.zeros(M.shape)
    for i in range(len(M)):
        if not values[i] <= RELATIVE_ZERO * _largest_in_term(values, term, i):
            root[i, i] = np.sqrt(values[i])
    return product(vectors, root)
