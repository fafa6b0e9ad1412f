"""A fitted model as tables, text and graphs."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd

from ...hierarchy import skeleton_of
from ...hierarchy.ranks import describe_rank, largest
from ...inputs.table import as_table
from ...inputs.types import Data, Values
from ...matrices import parts_of
from ...support.text import format_table
from ...sweeps.products import project
from ..fitting import rotation
from . import graphs
from .fitted import FittedModel, adopt


class Interpretation(FittedModel):
    """The part of `MultilevelFactorAnalysis` that explains a fit."""

    def get_feature_names_out(self, input_features: Sequence[Hashable] | None = None) -> np.ndarray:
        """The factors' names, as in "root.1" and "Energy.2", in the order of the columns of F."""
        structure, n = parts_of(self._covariance).structure, self.n_features_in_
        skeleton = skeleton_of(self._covariance.hierarchy)
        if input_features is not None and len(input_features) != n:
            raise ValueError(f"input_features should have length equal to {n}")
        names_in: Any = getattr(self, "feature_names_in_", input_features)
        if input_features is not None and list(input_features) != list(names_in):
            raise ValueError("input_features is not equal to feature_names_in_")
        groups = pd.Series(map(skeleton.describe_group, range(len(skeleton.groups))))
        repeat = groups.groupby(groups).cumcount()  # as for a group that is itself called "root"
        groups = groups.where(repeat == 0, groups + "#" + (repeat + 1).astype(str)).tolist()
        number = structure.place + 1
        names = [f"{groups[structure.group[j]]}.{number[j]}" for j in structure.f_order]
        return np.array(names, dtype=object)

    def factor_scores(self, Y: Data, covariates: Values | None = None) -> pd.DataFrame:
        """`transform` as a DataFrame, with the factors' names and the rows' labels."""
        table, names = as_table(Y), self.get_feature_names_out()
        return pd.DataFrame(self._factor_means(table, covariates), table.index, names)

    def loadings(self, standardized: bool = False) -> pd.DataFrame:
        """A row per feature: its loadings on its own groups' factors, and then its "noise".

        Column "level1.2" is the second factor of the feature's group at level 1, and 0 if that
        group has no second. `standardized` scales every feature to variance 1: loadings become
        correlations, and noise uniquenesses.
        """
        covariance = self._covariance
        variance = covariance.diagonal() if standardized else np.ones(covariance.shape[0])
        widths = enumerate(map(largest, covariance.ranks))
        names = [f"level{level}.{k + 1}" for level, width in widths for k in range(width)]
        values = covariance.loadings / np.sqrt(variance)[:, None]
        table = pd.DataFrame(values, self._feature_index(), names)
        return table.assign(noise=covariance.noise / variance)

    def explained_variance(self, by: str = "level") -> pd.Series | pd.DataFrame:
        """The fraction of a feature's variance that factors explain.

        Parameters
        ----------
        by : {"level", "group", "feature"}
            For each level and the noise, the mean over all features; for each group that has
            factors, the mean over its own features; or each feature's fractions, by level.
        """
        covariance, parts = self._covariance, parts_of(self._covariance)
        structure, fractions = parts.structure, parts.left**2 / parts.whole_diagonal()[:, None]
        if by == "group":
            layout, ones = structure.layout, np.ones((len(fractions), 1))
            sums = project(structure.tree, fractions, ones[:, 0], ones, structure.in_place)[:, 0]
            groups = np.unique(structure.group)
            groups = groups[np.argsort(layout.level[groups], kind="stable")]
            fraction = np.bincount(structure.group, sums)[groups] / layout.size[groups]
            names = map(skeleton_of(covariance.hierarchy).describe_group, groups)
            sizes = {"level": layout.level[groups], "features": layout.size[groups]}
            return pd.DataFrame(sizes | {"share": fraction}, pd.Index(list(names), name="group"))
        if by not in ("level", "feature"):
            raise ValueError(f'by must be "level", "group" or "feature", not {by!r}')
        levels = range(len(covariance.ranks))
        by_level = parts.published(fractions) @ np.equal.outer(parts.column_level, levels)
        table = pd.DataFrame(by_level, self._feature_index(), [f"level{level}" for level in levels])
        table["noise"] = covariance.noise / covariance.diagonal()
        return table if by == "feature" else table.mean().rename("share")

    def varimax(self, group: Hashable = None, normalize: bool = True) -> Self:
        """A copy of the model in which one group's factors, or every group's, are varimax rotated.

        Σ and the likelihood stay as they are. `group` is a node of the hierarchy's tree, and
        `normalize` gives every feature the same say, as Kaiser advised and R does.
        """
        skeleton = skeleton_of(self._covariance.hierarchy)
        groups = range(len(skeleton.groups)) if group is None else [skeleton.number_of(group)]
        rotated = rotation.varimax(self._covariance, groups, normalize)
        return adopt(copy.copy(self), replace(self._fit, covariance=rotated))

    def partial_correlation_graph(self, n_edges: int = 100) -> nx.Graph:
        """The `n_edges` pairs of features that are most correlated given all other features.

        Each edge has that correlation as its "weight". No n×n array is formed.
        """
        return graphs.partial_correlation_graph(self._covariance, n_edges)

    def factor_graph(self, n_edges: int = 100) -> nx.Graph:
        """The `n_edges` strongest correlations of a feature and a factor, given the other factors.

        Features have "bipartite" 0. Factors have 1, and are the nodes ("factor", name).
        """
        return graphs.factor_graph(self._covariance, self.get_feature_names_out(), n_edges)

    def summary(self) -> str:
        """The fit in a few lines: its size, convergence, likelihood, indices and variance by level.

        It also says if the starts ended at different maxima.
        """
        fit, covariance, count = self._fit, self._covariance, self.n_parameters_
        n, fractions = covariance.shape[0], self.explained_variance().tolist()
        groups = np.bincount(
            skeleton_of(covariance.hierarchy).layout.level, minlength=len(covariance.ranks)
        )
        rows = [
            [str(level), f"{groups[level]:,}", describe_rank(rank), f"{fractions[level]:.1%}"]
            for level, rank in enumerate(covariance.ranks)
            if rank or len(groups) <= 12
        ]
        gaps = 1 - fit.n_cells / (n * fit.n_samples)
        lines = [
            f"Multilevel factor model of {n:,} features, from {fit.n_samples:,.10g} samples"
            + f" with {gaps:.1%} missing" * bool(gaps > 1e-12)
            + f" and {fit.coef.shape[1]} covariate(s)" * bool(fit.coef.shape[1]),
            f"{'Converged' if fit.converged else 'NOT converged'} after {self.n_iter_:,} passes",
            f"Log-likelihood {fit.loglik:,.2f}, or {fit.loglik / fit.n_samples:,.3f} "
            f"± {self.score_std_:.3f} per sample",
            f"{count:,} parameters, " + "AIC {aic:,.1f}, BIC {bic:,.1f}".format(**fit.criteria()),
        ]
        if fit.indices is not None:
            lines.append(str(fit.indices))
        if fit.starts.agreed < fit.starts.tried:
            lines.append(
                "The starts ended at different maxima: {1} of {0} reached this one, "
                "the best".format(*fit.starts)
            )
        header = ["level", "groups", "rank", "share of variance"]
        return "\n".join(
            [*lines, "", format_table(header, [*rows, ["noise", "", "", f"{fractions[-1]:.1%}"]])]
        )

    def _feature_index(self) -> pd.Index:
        names = self._covariance.hierarchy.feature_names or range(self._covariance.shape[0])
        return pd.Index(names, name="feature", tupleize_cols=False)
