"""Pictures that commands write to files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..support.atomic import atomic_write
from .paths import output

picture_output = output(".png", ".svg", ".pdf")


def check_can_draw(*paths: str | None) -> None:
    """Fail before the work starts if a picture is wanted and matplotlib is absent."""
    if any(paths):
        from ..plot.axes import matplotlib

        matplotlib("figure")


@contextmanager
def drawing(path: str, size: tuple[float, float], columns: int = 1) -> Iterator[Any]:
    """Axes whose figure is then written to `path`. No window system is involved."""
    from ..plot.axes import matplotlib

    figure = matplotlib("figure").Figure(size, layout="compressed")
    yield figure.subplots(1, columns)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=os.path.splitext(path)[1][1:].lower(), dpi=150)
