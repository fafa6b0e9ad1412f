"""The elimination game: Gaussian elimination, played on the matrix's graph."""

from collections.abc import Hashable, Iterable, Sequence

from ..inputs.types import MatrixOrGraph
from ..support.memory import check_fits
from ..support.text import list_some
from ..support.types import Seed
from ..symbolic import SymbolicFactor, symbolic_factor
from ..symbolic.graph import BYTES_PER_EDGE, EliminationGraph, Step
from ..symbolic.orderings.choice import Ordering
from .pages.moves import game_page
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
    """The steps of `elimination_game`. Jupyter shows it as a page with a slider.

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

    def to_html(self, title: str = "The elimination game") -> str:
        """One self-contained page: the graph, the matrix and the tree, with a slider over steps.

        Above 60 nodes it summarizes: a chart of the steps and a map of L take their place.
        """
        return game_page(self.factor, self.steps, title)

    def __repr__(self) -> str:
        return self._table(
            f"Elimination game, {self.factor.ordering} order. "
            f"Steps: {len(self):,}. Fill edges: {self.factor.fill:,}.",
            ["pivot", "neighbours", "fill"],
            lambda s: [list_some([s.pivot]), list_some(s.neighbours, 6), list_some(s.fill, 4)],
        )
