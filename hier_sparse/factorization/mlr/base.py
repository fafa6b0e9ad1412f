"""What the methods for an MLR covariance have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...hierarchy import Hierarchy, Ranks, skeleton_of
from ...hierarchy.ranks import describe_ranks
from ...matrices import MLRCovariance, MLRPlusSparse, parts_of
from ...matrices.parts import Parts
from ...support.types import Floats
from ...sweeps.products import project
from ..base import Factorization, Gradient, Matrix, Plan
from .gradient import by_level, by_walks


class MLRPlan(Plan):
    """What follows from the hierarchy and the ranks alone."""

    def __init__(self, hierarchy: Hierarchy, ranks: Ranks, **options: Any) -> None:
        self._structure = skeleton_of(hierarchy).structure(ranks)
        self.hierarchy, self.ranks = hierarchy, self._structure.ranks
        self._analyze(**options)
        self._seal()

    def _analyze(self, **options: Any) -> None:
        """Whatever the method needs beyond the `Structure`. It takes the method's options."""
        if options:
            raise TypeError(f"method {self.method!r} has no option {next(iter(options))!r}")

    @abstractmethod
    def _factorize(self, covariance: MLRCovariance) -> Factorization:
        """Factor a matrix that has this plan's structure."""

    def factorize(self, covariance: Matrix) -> Factorization:
        """The numeric phase. Earlier results of this plan stay valid."""
        if isinstance(covariance, MLRPlusSparse):
            raise TypeError("this plan is for a covariance alone: call analyze(cov + S)")
        return self._factorize(self._checked(covariance))

    def _checked(self, covariance: Any) -> MLRCovariance:
        """A covariance that has this plan's structure."""
        check_covariance(covariance)
        structure = parts_of(covariance).structure
        is_same_tree = structure.layout.same_grouping(self._structure.layout)
        if not (
            structure.same_pattern(self._structure)
            if is_same_tree
            else covariance.ranks == self.ranks
        ):
            ours, theirs = describe_ranks(self.ranks), describe_ranks(covariance.ranks)
            raise ValueError(f"this plan is for ranks {ours}, not {theirs}: call analyze again")
        if not is_same_tree:
            raise ValueError(
                f"this plan is for another hierarchy ({self.hierarchy!r}), which groups the "
                "features differently from the matrix's: call analyze again"
            )
        named = self.hierarchy.feature_names and covariance.hierarchy.feature_names
        if named and covariance.hierarchy != self.hierarchy:
            raise ValueError(
                "this plan is for a hierarchy with other feature names, or with the same in "
                "another order: call analyze again"
            )
        return covariance

    def __repr__(self) -> str:
        return (
            f"Plan({self.method!r}, {self.hierarchy.n_features:,} features, "
            f"{self._structure.tree.n_factors:,} factors)"
        )


class MLRFactorization(Factorization):
    """A factored Σ, which is its `covariance`."""

    def __init__(self, covariance: MLRCovariance) -> None:
        self.covariance, self._parts = covariance, parts_of(covariance)
        self._structure = self._parts.structure
        super().__init__(self._parts)

    def logdet_gradient(self) -> Gradient:
        loadings, diagonal = self._solved_loadings(2.0)
        return Gradient(by_level(self._structure, loadings), diagonal)

    def _solved_loadings(self, scale: float) -> tuple[Floats, Floats]:
        """scale Σ⁻¹F on the pattern of F, packed, and the diagonal of Σ⁻¹."""
        return by_walks(self._parts, scale)

    def _solved_rows(self, B: Floats) -> tuple[Floats, Floats]:
        """X = Σ⁻¹B and FᵀX, as accurate as `_solved_loadings`."""
        X, tree, order = self._solve(B), self._structure.tree, self._structure.layout.order
        return X, project(tree, self._parts.left, np.ones(len(B)), X, order)

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of {self.covariance!r})"


def solved_loadings_of(factorization: Any, scale: float) -> tuple[Floats, Floats]:
    """scale Σ⁻¹F, packed, and the diagonal of Σ⁻¹, from any `MLRFactorization`."""
    return factorization._solved_loadings(scale)  # noqa: SLF001


def solved_rows_of(factorization: Any, B: Floats) -> tuple[Floats, Floats]:
    """X = Σ⁻¹B and FᵀX for a gradient, from any `MLRFactorization`."""
    return factorization._solved_rows(B)  # noqa: SLF001


def trace_of_ratio(factorization: Any, other: Parts) -> float:
    """tr(Σ⁻¹A) for a covariance A on any hierarchy, from what "auto" has made of Σ."""
    return factorization._trace_with(other)  # noqa: SLF001


def check_covariance(covariance: object) -> None:
    """Raise a TypeError unless `covariance` is an MLRCovariance."""
    if not isinstance(covariance, MLRCovariance):
        raise TypeError(f"expected an MLRCovariance, not {type(covariance).__name__}")
