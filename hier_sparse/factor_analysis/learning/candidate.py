"""A candidate tree, fitted by a few passes of the library's EM."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import networkx as nx
import numpy as np

from ...hierarchy import Hierarchy, Ranks, Structure, skeleton_of
from ...hierarchy.skeleton import Skeleton
from ...matrices import MLRCovariance
from ...matrices.covariance import covariance_of
from ...support.types import Floats, Ints
from ...sweeps import updown
from ...sweeps.products import expand
from ..em.complete import CompleteData, whiten
from ..em.driver import EMRun
from ..em.problem import NOISE_FLOOR, Estimate, Iterate
from ..em.shard_set import LocalShards
from .prior import LoadingPrior, likeliest_prior
from .sample import Sample
from .subspaces import principal, unit

Path = tuple[int, ...]  #: a learnt group's name: its label at each level
Scores = Mapping[Hashable, Floats]  #: each group's factors, rank × m

_WORK = 1e7  # A small problem takes further passes until it has spent so many multiply-adds.
_TOL = 1e-5
_FLOOR = 0.15  # No noise falls below this fraction of the median noise.
_IMPUTATIONS = 4  # Imputing the gaps and fitting again alternate so many times.


class _FlooredProblem(CompleteData):
    """No feature's noise falls far below the others', so none becomes a factor by itself."""

    def __init__(self, sample: Sample, hierarchy: Hierarchy, ranks: Ranks) -> None:
        structure = skeleton_of(hierarchy).structure(ranks)
        self.sample, self.floor, X = sample, NOISE_FLOOR, sample.X[structure.layout.order]
        shards = LocalShards.of(structure, X)
        super().__init__(hierarchy, structure, shards, sample.summary, expand=True)

    def advance(self, point: Floats, floor: float) -> Iterate:
        iterate = super().advance(point, max(floor, self.floor))
        self.floor = max(_FLOOR * np.median(iterate.parameters[0].noise), NOISE_FLOOR)
        return iterate

    def scoring_step(self, iterate: Iterate, following: Iterate) -> Iterate:
        return following

    def run_em(self, start: Iterate, passes: int) -> "Candidate":
        """The model after `passes` from `start`, or after more if they cost little."""
        tree, m = self.structure.tree, self.sample.X.shape[1]
        passes += int(min(_WORK / (self.sample.X.size * max(tree.width, 8)), 12))
        start = replace(start, loglik=-np.inf)  # it has had no floor, so it cannot compete
        em_run = EMRun(self, start, accelerate=True)
        em_run.run(_TOL, passes)
        best = em_run.best
        posterior = best.update.reshape(tree.n_factors, tree.width + m)
        root, Z = map(np.ascontiguousarray, np.hsplit(posterior, [tree.width]))
        F, noise = best.parameters[0]
        return Candidate(
            self.sample, self.hierarchy, self.structure, F, noise, root, Z, best.loglik
        )


@dataclass(frozen=True)
class Candidate:
    """A hierarchy and its fit. Arrays by feature are in tree order."""

    sample: Sample
    hierarchy: Hierarchy
    structure: Structure
    loadings: Floats
    noise: Floats
    root: Floats  #: G, the path matrix for which GGᵀ is the factors' posterior covariance
    Z: Floats  #: their posterior means
    loglik: float

    @property
    def skeleton(self) -> Skeleton:
        return skeleton_of(self.hierarchy)

    @property
    def ranks(self) -> tuple[int, ...]:
        """The greatest rank of each level."""
        return tuple(np.diff(self.structure.offsets).tolist())

    @property
    def counts(self) -> list[int]:
        """The number of groups at each level below the root."""
        return np.bincount(self.structure.layout.level)[1:].tolist()

    @property
    def covariance(self) -> MLRCovariance:
        return covariance_of(
            self.hierarchy, self.structure, self.loadings.copy(), self.noise.copy()
        )

    @cached_property
    def leaves(self) -> Ints:
        """The groups at which some feature's path ends."""
        return np.flatnonzero(np.diff(self.skeleton.layout.start))

    @property
    def sizes(self) -> Ints:
        """The number of features that end at each leaf."""
        return np.diff(self.skeleton.layout.start)[self.leaves]

    @property
    def scores(self) -> dict[Hashable, Floats]:
        by_group = np.split(self.Z, self.structure.first_factor[1:-1])
        return dict(zip(self.skeleton.groups, by_group, strict=True))

    @cached_property
    def basis(self) -> tuple[Floats, Floats]:
        """Q, which along each path is an orthonormal basis of Z; and G in that basis."""
        tree, Q, root = self.structure.tree, self.Z.copy(), self.root.copy()
        whiten(tree, Q, Q, root)
        return Q, root

    @cached_property
    def paths(self) -> Ints:
        """The factors of each leaf's path, padded with -1."""
        tree = self.structure.tree
        return tree.paths(tree.last_factor()[self.structure.layout.start[self.leaves]])

    @cached_property
    def prior(self) -> LoadingPrior:
        start = self.structure.layout.start
        blocks = (self.data(slice(start[leaf], start[leaf + 1])) for leaf in self.leaves)
        Q = np.vstack([self.basis[0], np.zeros(self.sample.X.shape[1])])
        loadings = [X @ Q[path].T for X, path in zip(blocks, self.paths, strict=True)]
        return likeliest_prior(loadings, self.paths >= 0, self.sample.count)

    @property
    def log_joint(self) -> float:
        """The log density of the data, the loadings and the labels. Larger leaves are likelier."""
        return self.loglik + self.prior.evidence + float(self.sizes @ np.log(self.sizes))

    def data(self, rows: slice = slice(None)) -> Floats:
        """A copy of some rows of the sample. A search holds many models, so none keeps one."""
        return self.sample.X[self.structure.layout.order[rows]]

    def with_owners(self, owner: Ints) -> "Candidate":
        """The same groups, fitted again with each feature in the group of this number."""
        hierarchy = reassigned(self.hierarchy, owner)
        return fitted(self.sample, hierarchy, self.structure.ranks, self.scores)

    def on(self, sample: Sample) -> "Candidate":
        """The same tree, fitted to other rows from the scores that its loadings give them."""
        problem = _FlooredProblem(sample, self.hierarchy, self.ranks)
        start = problem.start(Estimate(self.covariance), seed=0)
        return problem.run_em(start, passes=6)

    def with_ranks(self, ranks: Sequence[int], rng: np.random.Generator) -> "Candidate":
        """The same tree with more factors, which start from what the present ones leave."""
        layout, scores, weights = self.structure.layout, self.scores, self.noise**-0.5
        tree, rows, plus = self.structure.tree, self.structure.in_place, (weights, self.data())
        E = expand(tree, self.loadings, self.Z, -weights, rows, plus)
        for number, group in enumerate(self.skeleton.groups):
            own = E[layout.rows(number)]
            more = unit(principal(own, ranks[layout.level[number]] - len(scores[group]), rng))
            own -= own @ more.T @ more
            scores[group] = np.vstack([scores[group], 0.8 * more])
        return fitted(self.sample, self.hierarchy, ranks, scores, passes=6)

    def reimputed(self) -> "Candidate":
        """Fill the sample's gaps and fit again. This makes `log_joint` incomparable with before."""
        model, ones = self, np.ones(len(self.sample.X))
        for _ in range(0 if self.sample.gaps is None else _IMPUTATIONS):
            tree, layout = model.structure.tree, model.structure.layout
            expected = expand(tree, model.loadings, model.Z, ones, layout.order)
            sample = model.sample.filled(expected, model.noise[layout.row])
            model = fitted(sample, model.hierarchy, model.structure.ranks, model.scores)
        return model


def fitted(
    sample: Sample, hierarchy: Hierarchy, ranks: Ranks, scores: Scores | None, passes: int = 3
) -> Candidate:
    """At least `passes` of EM from the groups' scores, or else from principal components."""
    skeleton = skeleton_of(hierarchy)
    problem = _FlooredProblem(sample, hierarchy, ranks)
    if scores is None:
        Z = problem.principal_scores(seed=0)
    else:
        Z = np.vstack([scores[group] for group in skeleton.groups])
    spread = np.sqrt((1 - np.einsum("jt,jt->j", Z, Z)).clip(min=1e-6))
    point = np.hstack([updown.path_diagonal(problem.structure.tree, spread), Z]).ravel()
    return problem.run_em(problem.advance(point, NOISE_FLOOR), passes)


def more_probable(first: Candidate, second: Candidate) -> Candidate:
    """Of two models on one sample, the one with the higher `log_joint`."""
    return second if second.log_joint > first.log_joint else first


def reassigned(
    hierarchy: Hierarchy, owner: Ints, names: Sequence[Hashable] | None = None
) -> Hierarchy:
    """A hierarchy's groups over other features, given the number of each one's group."""
    skeleton = skeleton_of(hierarchy)
    tree = nx.DiGraph()
    tree.add_nodes_from((group, skeleton.tree.nodes[group]) for group in skeleton.groups)
    tree.add_edges_from(skeleton.tree.edges)
    return Hierarchy(Skeleton(tree, owner, names, skeleton.n_levels))


def hierarchy_of(members: Mapping[Path, Ints]) -> Hierarchy:
    """The tree of some leaves' paths, given the features of each."""
    tree = nx.DiGraph()
    tree.add_nodes_from(members)
    owner = np.empty(sum(map(len, members.values())), dtype=np.int64)
    for number, (path, features) in enumerate(members.items()):
        owner[features] = number
        tree.add_edges_from(pairwise(path[:level] for level in range(len(path) + 1)))
    return Hierarchy(Skeleton(tree, owner, None))
