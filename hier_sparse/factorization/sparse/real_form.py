"""A complex matrix Z as a real symmetric one M of twice the order, with a block for each entry.

    a + ib  ↦  [[a, -b], [b, a]]  if Z is Hermitian;      [[a, b], [b, -a]]  if it is symmetric.

A vector has its real and imaginary parts in turn. Then M x is Z x for the first kind, and Z x̄ for
the second, whose M is indefinite. Each singular value of Z is one of M twice.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...inputs.sparse import Triangle, check_finite_entries, rounding_of, without_padding
from ...inputs.types import Sparse
from ...support.types import Bools, Floats, Ints


class RealForm(NamedTuple):
    matrix: sparse.csc_array
    is_hermitian: bool


def is_complex(A: Any) -> bool:
    """Whether A is a sparse matrix of complex type."""
    return sparse.issparse(A) and A.dtype.kind == "c"


def magnitudes(Z: Sparse) -> Sparse:
    """A real matrix with the pattern of Z."""
    Z = without_padding(Z).tocsc(copy=True) if Z.ndim == 2 else Z
    return abs(Z)


def doubled(rows: Ints) -> Ints:
    """The two rows of M for each of these."""
    return np.add.outer(2 * rows, [0, 1]).ravel()


def as_real(X: np.ndarray) -> Floats:
    """An n×k array as 2n×k."""
    return np.stack([X.real, X.imag], axis=1).reshape(2 * len(X), X.shape[1])


def as_complex(X: Floats) -> np.ndarray:
    """The reverse of `as_real`."""
    return X[::2] + 1j * X[1::2]


def with_blocks(pattern: sparse.csc_array, values: np.ndarray, is_hermitian: bool) -> RealForm:
    """M with all four entries of each block stored, for these values on a symmetric pattern."""
    a, b = values.real, values.imag
    columns = np.stack([a, b, -b, a] if is_hermitian else [a, b, b, -a], axis=1).reshape(-1, 2, 2)
    transposed = sparse.bsr_array((columns, pattern.indices, pattern.indptr))
    return RealForm(transposed.tocsr().T, is_hermitian)


def real_form(
    Z: Sparse, pattern: sparse.csc_array, triangle: Triangle, hermitian: bool | None, shift: Any = 0
) -> RealForm:
    """M for Z + diag(shift), from Z's entries on the `pattern`. None lets the entries decide."""
    rounding, Z = rounding_of(Z.dtype), sparse.csc_array(Z, dtype=complex, copy=True)
    Z.sum_duplicates()
    rows, columns = pattern.indices, np.repeat(np.arange(Z.shape[0]), np.diff(pattern.indptr))
    own, mirror, is_diagonal = Z[rows, columns], Z[columns, rows], rows == columns
    is_read = {None: rows >= 0, "lower": rows >= columns, "upper": rows <= columns}[triangle]
    read = np.where(is_read, own, 0), rows, pattern.indptr
    check_finite_entries(sparse.csc_array(read, pattern.shape), "A")
    own[is_diagonal] = mirror[is_diagonal] = own[is_diagonal] + shift
    root = np.sqrt(np.abs(own[is_diagonal]))

    def faults(image: np.ndarray) -> Bools:
        size = np.maximum(root[rows] * root[columns], np.abs(own))
        return (np.abs(own - image) > rounding * size) & (is_diagonal | (triangle is None))

    def entry(is_wrong: Bools) -> str:
        i, j, a, b = (x[is_wrong.argmax()].item() for x in (rows, columns, own, mirror))
        return f"A[{i}, {j}] is {a}" + (f", but A[{j}, {i}] is {b}" if i != j else "")

    unhermitian, unsymmetric = faults(mirror.conj()), faults(mirror)
    if hermitian is None:
        hermitian = not unhermitian.any()
        if hermitian and triangle and own.imag[is_read].any():
            raise ValueError(
                "one triangle with a real diagonal may stand for a Hermitian matrix or a symmetric "
                "one: pass hermitian=True or False"
            )
    if unhermitian.any() and unsymmetric.any():
        both = unhermitian & unsymmetric
        where = entry(both) if both.any() else f"{entry(unhermitian)}; and {entry(unsymmetric)}"
        raise ValueError(f"the matrix is neither Hermitian nor symmetric: {where}")
    if hermitian and unhermitian.any():
        raise ValueError(
            f"the matrix is not Hermitian: {entry(unhermitian)}. For a complex symmetric matrix, "
            "pass definite=False."
        )
    if not hermitian and unsymmetric.any():
        raise ValueError(f"the matrix is Hermitian, and not symmetric: {entry(unsymmetric)}")
    image = mirror.conj() if hermitian else mirror
    values = np.where(is_read, own, image) if triangle else own - (own - image) / 2
    values.imag[is_diagonal & hermitian] = 0.0
    return with_blocks(pattern, values, hermitian)
