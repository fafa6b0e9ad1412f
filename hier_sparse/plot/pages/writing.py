"""Pages of whatever a caller holds, written to a file if asked."""

from ...support.atomic import FilePath, atomic_write
from ..subjects import Analysed, as_factor
from .game import EliminationGame


def game(subject: Analysed, path: FilePath | None = None) -> EliminationGame:
    """The elimination game as a self-contained page with a slider. Jupyter shows the result inline.

    Parameters
    ----------
    subject : EliminationGame, SymbolicFactor, matrix, graph or MLRCovariance
        A matrix, a graph or a covariance's E is taken in its natural order.
    path : path, optional
        Where to write the page.

    Examples
    --------
    >>> import networkx as nx
    >>> game(nx.cycle_graph(5)).to_html()[:15]
    '<!DOCTYPE html>'
    """
    played = (
        subject if isinstance(subject, EliminationGame) else EliminationGame(as_factor(subject))
    )
    if path is not None:
        with atomic_write(path) as stream:
            stream.write(played.to_html().encode())
    return played
