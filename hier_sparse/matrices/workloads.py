"""Named synthetic problems, for benchmarks and comparisons."""

from dataclasses import dataclass

import numpy as np

from ..hierarchy import Hierarchy
from ..hierarchy.labels import even_labels, skeleton_of_labels
from ..support.types import Seed
from .covariance import MLRCovariance

#: name: (features, groups per level, ranks, samples)
SHAPES = {
    "paper": (10_000, (4, 8, 16, 32), (10, 5, 4, 3, 2), 80),
    "assets": (5_000, (11, 22, 66, 132), (14, 6, 4, 3, 2), 300),
    "large": (100_000, (4, 8, 16, 32), (30, 20, 10, 5, 4), 280),
    "cells": (280_535, (12,), (12, 8), 500),
    "bushy": (100_000, (10, 100, 1_000, 10_000), (4, 3, 2, 2, 1), 50),
}


@dataclass(frozen=True)
class Workload:
    """A random covariance, and the number of samples that is fitted with it."""

    name: str
    covariance: MLRCovariance
    n_samples: int


def workload(name: str, rng: Seed = 0, *, unequal: bool = False) -> Workload:
    """A random covariance of a named shape, with its features in shuffled order.

    As in §6.2 of Parshakova, Hastie and Boyd (2025), loadings are standard normal and the noise is
    uniform from zero, with a mean signal-to-noise ratio of 4.

    Parameters
    ----------
    name : {"paper", "assets", "large", "cells", "bushy"}
    rng : seed or numpy.random.Generator
    unequal : bool
        Draw the sizes of the finest groups from a log-normal law, and not all alike.

    Examples
    --------
    >>> workload("paper").covariance
    MLRCovariance(10,000 features, ranks (10, 5, 4, 3, 2), 174 factors)
    """
    if name not in SHAPES:
        raise ValueError(f"unknown workload {name!r}; choose from {', '.join(SHAPES)}")
    n, n_groups, ranks, n_samples = SHAPES[name]
    return Workload(name, random_covariance(n, n_groups, ranks, rng, unequal), n_samples)


def random_covariance(
    n: int, n_groups: tuple[int, ...], ranks: tuple[int, ...], rng: Seed = 0, unequal: bool = False
) -> MLRCovariance:
    """A `workload`'s covariance, of any shape."""
    generator = np.random.default_rng(rng)
    n_finest = n_groups[-1] if n_groups else 1
    finest = np.arange(n) % n_finest
    if unequal:
        fractions = generator.lognormal(size=n_finest)
        finest[n_finest:] = generator.choice(n_finest, n - n_finest, p=fractions / fractions.sum())
    generator.shuffle(finest)
    columns = [labels[finest] for labels in even_labels(n_finest, list(n_groups))]
    loadings = generator.standard_normal((n, sum(ranks)))
    signal = np.einsum("ic,ic->", loadings, loadings) / n
    noise = generator.uniform(0, 2 * signal / 4, n)
    return MLRCovariance(Hierarchy(skeleton_of_labels(columns, n)), ranks, loadings, noise)
