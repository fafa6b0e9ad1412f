"""What all pictures share: axes, colours, legends, and labels that stay plain text."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..support.extras import require
from ..symbolic.drawing import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
AMBER, SKY, YELLOW = "#e69f00", "#56b4e9", "#f0e442"
INK, GREY, FAINT = "#222222", "#888888", "#dddddd"

# Keywords for any matplotlib text that shows a user's label, so that $ and \ mean nothing in it.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Keywords that put a legend to the right of its axes.
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def matplotlib(module: str = "pyplot") -> Any:
    """A module of matplotlib, or an ImportError that says how to install it."""
    return require(f"matplotlib.{module}", "plot", "Drawing")


def take_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The caller's axes, or those of a new figure of `size` inches."""
    if ax is None:
        return matplotlib().subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def take_several(ax: Iterable[Axes] | None, count: int, size: tuple[float, float]) -> list[Axes]:
    """The caller's `count` axes, or that many side by side in a new figure."""
    if ax is None:
        return list(matplotlib().subplots(1, count, figsize=size, layout="compressed")[1])
    several = list(ax) if isinstance(ax, Iterable) else [ax]
    if len(several) != count:
        raise ValueError(f"This picture needs {count} axes, as from plt.subplots(1, {count}).")
    return [take_axes(one) for one in several]


def set_tick_labels(
    axis: Any, places: Iterable[float], labels: Iterable[Hashable], **style: Any
) -> None:
    """Put users' labels on `ax.xaxis` or `ax.yaxis`."""
    axis.set_ticks(list(places), [short_name(label) for label in labels], **PLAIN, **style)


def colour_key(ax: Axes, colours: Mapping[str, Any], **style: Any) -> None:
    """A legend of coloured squares, with plain texts, by default to the right of the axes."""
    patches = [matplotlib("patches").Patch(color=colour) for colour in colours.values()]
    style = style if "loc" in style else BESIDE | style
    style = {"frameon": False, "fontsize": 9, "handlelength": 0.9, **style}
    legend = ax.legend(patches, [" "] * len(patches), **style)
    for text, label in zip(legend.get_texts(), colours, strict=True):
        text.set(text=label, **PLAIN)


def size_in_points(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes, which decide how much detail fits."""
    box = ax.get_window_extent()
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi
