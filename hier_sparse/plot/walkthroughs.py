"""Web pages on which to play the elimination game, or to step through an algorithm."""

from ..inputs.types import MatrixOrGraph
from ..support.atomic import FilePath, atomic_write
from ..teaching.game import EliminationGame
from ..teaching.steps import EliminationSteps, elimination_steps
from .subjects import Analysed, Covariance, as_factor


def game(subject: Analysed, path: FilePath | None = None) -> EliminationGame:
    """The elimination game as a self-contained page to play on. Jupyter shows the result inline.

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
    if not isinstance(subject, EliminationGame):
        subject = EliminationGame(as_factor(subject))
    _write(subject, path)
    return subject


def steps(
    subject: EliminationSteps | Covariance | MatrixOrGraph, path: FilePath | None = None
) -> EliminationSteps:
    """An algorithm's steps as a self-contained page with a slider. Jupyter shows it inline.

    Parameters
    ----------
    subject : EliminationSteps, matrix, graph or MLRCovariance
        All but the first are taken by the multifrontal method, in their natural order.
    path : path, optional
        Where to write the page.

    Examples
    --------
    >>> steps([[2, 1], [1, 2]]).to_html()[:15]
    '<!DOCTYPE html>'
    """
    taken = subject if isinstance(subject, EliminationSteps) else elimination_steps(subject)
    _write(taken, path)
    return taken


def _write(walkthrough: EliminationGame | EliminationSteps, path: FilePath | None) -> None:
    if path is not None:
        with atomic_write(path) as stream:
            stream.write(walkthrough.to_html().encode())
