"""What a command says while it works. All of it goes to stderr, so stdout is the result alone."""

import sys
from typing import Any
from weakref import WeakSet

_bars: WeakSet[Any] = WeakSet()


def note(message: str, kind: str = "note") -> None:
    """Print one line, above the progress bar if there is one."""
    line = " ".join(part.strip() for part in message.splitlines())
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    # tqdm's own `write` would also bring out a bar that is still waiting to appear.
    shown = [bar for bar in _bars if not bar.disable and bar.last_print_t > bar.start_t]
    for bar in shown:
        bar.clear()
    print(f"{kind}: {line}", file=sys.stderr)
    for bar in shown:
        bar.refresh()


def print_notes(content: Any) -> Any:
    """Print what a reader decided about a table or a matrix, and return that table or matrix."""
    for message in content.attrs.pop("notes", ()):
        note(message)
    return content


def progress(description: str, total: int | None = None, unit: str = "step") -> Any:
    """A tqdm bar that appears once the work has proved long, and updates seldom in a log file."""
    from tqdm import tqdm

    is_terminal = sys.stderr.isatty()
    bar = tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        file=sys.stderr,
        leave=not is_terminal,
        delay=0.5 if is_terminal else 10,
        mininterval=0.1 if is_terminal else 10,
    )
    _bars.add(bar)
    return bar
