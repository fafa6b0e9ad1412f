"""The elimination game: Gaussian elimination, played on the matrix's graph."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from scipy import sparse

from ..inputs.types import MatrixOrGraph
from ..support.memory import check_fits
from ..support.text import list_some
from ..support.types import Seed
from ..symbolic import SymbolicFactor, symbolic_factor
from ..symbolic.graph import BYTES_PER_EDGE, EliminationGraph, Step, minimum_degree
from ..symbolic.orderings.choice import Ordering
from ..symbolic.pattern import inverse_permutation, with_diagonal
from .best_order import best_order
from .pages.moves import game_page, game_summary
from .pages.page import MAX_NODES
from .walkthrough import Walkthrough


def elimination_game(
    A: MatrixOrGraph,
    ordering: Ordering = "natural",
    *,
    labels: Iterable[Hashable] | None = None,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
) -> "EliminationGame":
    """Remove the nodes of A's graph one by one, joining each one's neighbours to each other.

    The arguments are those of `symbolic_factor`. A game too large to hold is refused beforehand.
    On its page a student chooses the pivots, and `ordering` is the one that Next follows.

    Examples
    --------
    >>> import networkx as nx
    >>> game = elimination_game(nx.cycle_graph("abcd"))
    >>> game[0]
    Step(pivot='a', neighbours=('b', 'd'), fill=(('b', 'd'),))
    >>> [len(step.fill) for step in game]
    [1, 0, 0, 0]
    """
    return EliminationGame(symbolic_factor(A, ordering, labels=labels, sizes=sizes, rng=rng))


class EliminationGame(Walkthrough[Step]):
    """The steps of `elimination_game`. Jupyter shows it as a page to play on.

    Attributes
    ----------
    steps : tuple of Step
        Each has a `pivot`, its `neighbours` and the `fill` edges. The game indexes like this tuple.
    factor : SymbolicFactor
        The tree and the counts of the same elimination.

    Examples
    --------
    >>> elimination_game([[1, 1, 1], [1, 1, 0], [1, 0, 1]])
    Elimination game, natural order. Steps: 3. Fill edges: 1.
    step  pivot  neighbours  fill
    1     0      1, 2        (1, 2)
    2     1      2
    3     2
    """

    def __init__(self, factor: SymbolicFactor) -> None:
        check_fits(
            2 * BYTES_PER_EDGE * factor.nnz,
            f"A game in which L has {factor.nnz:,} entries",
            "symbolic_factor counts the fill without listing it.",
        )
        lower, names = factor.matrix_pattern(), factor.labels
        graph = EliminationGraph(lower + lower.T)
        steps = []
        for pivot in range(factor.n):
            clique, fill = graph.eliminate(pivot)
            neighbours = tuple(names[v] for v in sorted(clique))
            edges = tuple((names[u], names[v]) for u, v in sorted(fill))
            steps.append(Step(names[pivot], neighbours, edges))
        self.factor, self.steps = factor, tuple(steps)

    @cached_property
    def best(self) -> SymbolicFactor | None:
        """The analysis in an order with the least possible fill, or None if that is out of reach.

        Nodes that make no fill go first, and every order of up to 20 others is searched.

        Examples
        --------
        >>> import networkx as nx
        >>> game = elimination_game(nx.star_graph(4))
        >>> game.factor.fill, game.best.fill, game.best.labels
        (6, 0, (1, 2, 3, 4, 0))
        """
        order = best_order(self._pattern)
        names = [self.factor.labels[j] for j in inverse_permutation(self.factor.perm)]
        return None if order is None else SymbolicFactor(self._pattern, order, names, "best")

    @cached_property
    def _pattern(self) -> sparse.csc_array:
        """In the caller's order, so that ties and the layout are the same under every ordering."""
        lower, place = self.factor.matrix_pattern(), inverse_permutation(self.factor.perm)
        return with_diagonal((lower + lower.T)[place][:, place])

    def to_html(self, title: str = "The elimination game") -> str:
        """One self-contained page, on which to play against minimum degree and the best order.

        Above 60 nodes it only replays the steps, as charts and a map of L.
        """
        if self.factor.n > MAX_NODES:
            return game_summary(title, self.factor, self.steps)
        rule = SymbolicFactor(self._pattern, minimum_degree(self._pattern))
        return game_page(title, self._pattern, self.factor, rule, self.best)

    def __repr__(self) -> str:
        return self._table(
            f"Elimination game, {self.factor.ordering} order. "
            f"Steps: {len(self):,}. Fill edges: {self.factor.fill:,}.",
            ["pivot", "neighbours", "fill"],
            lambda s: [list_some([s.pivot]), list_some(s.neighbours, 6), list_some(s.fill, 4)],
        )
