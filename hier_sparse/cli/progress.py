"""What a command says while it works. All of it goes to stderr, so stdout is the result alone."""

import sys
from typing import Any
from weakref import WeakSet

_bars: WeakSet[Any] = WeakSet()
_FIRST_LINE = 10.0  # seconds; each later line waits until the time has doubled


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
    """A tqdm bar that appears once the work has proved long. A log file gets a few plain lines."""
    from tqdm import tqdm

    class Lines(tqdm):
        due = _FIRST_LINE

        def display(self, msg: str | None = None, pos: int | None = None) -> bool:
            if msg is None and (elapsed := self.format_dict["elapsed"]) >= self.due:
                self.due = 2 * elapsed
                print(self, file=sys.stderr)
            return False  # there is nothing to clear

    shared = {"desc": description, "total": total, "unit": f" {unit}", "file": sys.stderr}
    if not sys.stderr.isatty():
        return Lines(**shared, leave=False, ncols=0)
    _bars.add(bar := tqdm(**shared, leave=False, delay=0.5))
    return bar
