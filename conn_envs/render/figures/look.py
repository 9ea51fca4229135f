"""What all figures share. Whatever a colour tells apart, a shape or a dash does too."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from conn_envs._options import brief
from conn_envs.render.figures.names import plot_names

# Okabe and Ito's palette for colour-blind readers. Vermilion is kept for what went wrong, and yellow is too pale.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
ALARM = "#D55E00"
INK = "#222222"
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "osD^vPX"
EVENT_MARKS: dict[str, dict[str, Any]] = {
    "collision": {"marker": "X", "s": 30, "facecolors": ALARM, "edgecolors": "white", "linewidths": 0.4},
    "dropout": {"marker": "o", "s": 34, "facecolors": "none", "edgecolors": "#777777", "linewidths": 1.2},
    "split": {"marker": "v", "s": 26, "facecolors": ALARM, "edgecolors": INK, "linewidths": 0.5},
    "reconnect": {"marker": "^", "s": 26, "facecolors": "white", "edgecolors": INK, "linewidths": 0.7},
}


def series_style(index: int) -> dict[str, Any]:
    """The three cycles have no common factor, so it takes 210 series for a style to return."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
    }


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """New ones belong to pyplot, so that a notebook and `plt.show()` show them."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax: expected one Matplotlib Axes, got {brief(ax)}")
    return ax


def as_labels(names: Sequence[object], width: int = 36) -> list[str]:
    """Users' names for artists. A legend would take dollars for maths, and skip a name that begins with _."""
    return [("\u200b" if name.startswith("_") else "") + name.replace("$", r"\$") for name in plot_names(names, width)]


def legend_of(owner: Axes | Figure, panels: Sequence[Axes], **placing: Any) -> Legend:
    """With each label of the `panels` once."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    spacing: dict[str, Any] = {"frameon": False, "columnspacing": 1.0, "handletextpad": 0.4, "labelspacing": 0.3}
    return owner.legend(list(entries.values()), list(entries), **spacing | placing)
