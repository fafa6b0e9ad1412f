"""The Frobenius norm, by orthogonal transformations.

Gram matrices would be shorter, but they square the loadings first: the norm of a difference of
two close matrices would keep only half of its digits.
"""

import numpy as np
from scipy import linalg

from ..compiled.jit import kernel
from ..support.types import Floats
from ..sweeps.walks import Walk
from .parts import Parts


def frobenius_norm(a: Parts) -> float:
    """The root of the sum of the squares of all entries, in O(nR²) time."""
    walk = Walk.of(a.structure.tree)
    lower = _lower_squares(walk, a.left, a.right)
    upper = lower if a.left is a.right else _lower_squares(walk, a.right, a.left)
    return float(np.hypot(np.sqrt(lower + upper), linalg.norm(a.whole_diagonal())))


@kernel
def _lower_squares(walk: Walk, left: Floats, right: Floats) -> float:
    """The sum of the squares of the entries below the diagonal.

    T is the triangle of a QR factorization of the rows of `right` so far, so that the entries of
    row i before the diagonal have the norm ‖T left_i‖. Its leading block serves a shorter path.
    """
    R, total = left.shape[1], 0.0
    T, x = np.zeros((R, R)), np.empty(R)
    for run in range(len(walk.width)):
        width = walk.width[run]
        for c in range(walk.shared[run], width):
            for a in range(c + 1):
                T[a, c] = 0.0
        for i in range(walk.start[run], walk.start[run + 1]):
            for c in range(width):
                x[c] = right[i, c]
            for a in range(width):
                length = np.sqrt(T[a, a] ** 2 + x[a] ** 2)
                cosine, sine = (T[a, a] / length, x[a] / length) if length else (1.0, 0.0)
                entry = 0.0
                for c in range(a, width):
                    t = T[a, c]
                    entry += t * left[i, c]
                    T[a, c], x[c] = cosine * t + sine * x[c], cosine * x[c] - sine * t
                total += entry**2
    return total
