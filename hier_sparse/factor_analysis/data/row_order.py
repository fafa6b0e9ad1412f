"""An order of the samples that follows from their values, not from where they stand in a table."""

import numpy as np

from ...support.types import Floats, Ints


def by_content(X: Floats, weights: Floats) -> Ints:
    """Sort the columns of a standardized features × samples array, which has 0 in its gaps.

    The key does not depend on the features' order or signs either. Each feature counts by its own
    skewness and kurtosis, so that few samples tie but those that are equal.
    """
    squares = X * X
    skewness, kurtosis = (np.einsum("it,it->i", squares, Y) for Y in (X, squares))
    return np.argsort(skewness @ X + kurtosis @ squares + weights, kind="stable")
