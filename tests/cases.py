"""Random hierarchies of every shape, with dense answers that use none of the library's arrays."""

from typing import NamedTuple

import numpy as np

import hier_sparse as hs


class Case(NamedTuple):
    labels: list
    cov: hs.MLRCovariance
    dense: np.ndarray


def random_labels(rng, n, depth):
    """Shuffled paths with unequal groups, reused labels, singletons and uneven depth."""
    labels = []
    for _ in range(n):
        length = depth if rng.random() < 0.7 else rng.integers(depth + 1)
        path = [int(rng.geometric(0.45)) for _ in range(length)]
        labels.append(path + [None] * (depth - length))
    return labels


def on_path(labels, ranks):
    """Which of the n×R loadings belong to a factor."""
    lengths = np.array([sum(label is not None for label in path) for path in labels])
    return np.repeat(np.arange(len(ranks)), ranks) <= lengths[:, None]


def dense_factors(labels, ranks, loadings):
    """F from the definition: a block of columns for each path of labels, level by level."""
    blocks, offsets = [np.zeros((len(labels), 0))], np.cumsum([0, *ranks])
    for level in range(len(ranks)):
        paths = [tuple(path[:level]) for path in labels]
        for group in dict.fromkeys(path for path in paths if None not in path):
            members = np.array([path == group for path in paths])
            blocks.append(members[:, None] * loadings[:, offsets[level] : offsets[level + 1]])
    return np.hstack(blocks)


def random_case(seed, n=None, ranks=None):
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(1, 60))
    ranks = ranks or tuple(rng.integers(0, 4, rng.integers(1, 6)).tolist())
    labels = random_labels(rng, n, len(ranks) - 1)
    loadings = rng.standard_normal((n, sum(ranks))) * on_path(labels, ranks)
    noise = rng.uniform(0.1, 2.0, n)
    F = dense_factors(labels, ranks, loadings)
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(labels), ranks, loadings, noise)
    return Case(labels, cov, F @ F.T + np.diag(noise))


def uneven_case(seed, n=None, depth=None):
    """A `random_case` in which each group has a rank of its own."""
    rng = np.random.default_rng(seed)
    n, depth = n or int(rng.integers(1, 60)), depth or int(rng.integers(1, 5))
    labels = random_labels(rng, n, depth)
    ranks, (loadings, F) = uneven_factors(labels, rng)
    noise = rng.uniform(0.1, 2.0, n)
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(labels), ranks, loadings, noise)
    return Case(labels, cov, F @ F.T + np.diag(noise))


def uneven_factors(labels, rng, count=1):
    """Random ranks by group, and `count` pairs of loadings and their F from the definition."""
    ranks, used = [], []
    for level in range(len(labels[0]) + 1):
        paths = [tuple(path[:level]) for path in labels]
        ranks.append({path: int(rng.integers(4)) for path in paths if None not in path})
        own = np.array([ranks[-1].get(path, 0) for path in paths])
        used.append(np.arange(own.max()) < own[:, None])
    widths, used = [mask.shape[1] for mask in used], np.hstack(used)
    pairs = [rng.standard_normal(used.shape) * used for _ in range(count)]
    exists = dense_factors(labels, widths, used).any(axis=0)
    return ranks, *[(X, dense_factors(labels, widths, X)[:, exists]) for X in pairs]


def assert_close(actual, expected, tolerance=1e-10):
    """Equal shapes, and entries within `tolerance` of the largest expected one."""
    assert np.shape(actual) == np.shape(expected)
    scale = np.abs(expected).max(initial=0) or 1.0
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale)
