"""What the game and the numeric steps share: a sequence of steps that can also be a page."""

import html
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..support.text import format_table
from ..symbolic.factor import SymbolicFactor

_STEPS_SHOWN = 20

AnyStep = TypeVar("AnyStep")


class Walkthrough(Sequence[AnyStep]):
    """Steps that index like a tuple, print as a table, and appear in Jupyter as a page."""

    factor: SymbolicFactor
    steps: tuple[AnyStep, ...]

    @abstractmethod
    def to_html(self) -> str:
        """One self-contained page."""

    def _repr_html_(self) -> str:
        """The page in a frame, which keeps it apart from the notebook's own page."""
        return (
            f'<iframe srcdoc="{html.escape(self.to_html())}" sandbox="allow-scripts" '
            'title="Elimination, step by step" '
            'style="width:100%;height:640px;border:0"></iframe>'
        )

    def __getitem__(self, index: Any) -> Any:
        return self.steps[index]

    def __len__(self) -> int:
        return len(self.steps)

    def _table(self, title: str, header: list[str], cells: Callable[[AnyStep], list[str]]) -> str:
        rows = [[str(k), *cells(step)] for k, step in enumerate(self.steps[:_STEPS_SHOWN], 1)]
        lines = [title, format_table(["step", *header], rows, left=1 + len(header))]
        if len(self) > _STEPS_SHOWN:
            lines.append(f"and {len(self) - _STEPS_SHOWN:,} more")
        return "\n".join(lines)
