"""What the plot_*.py scripts share: reading a published table's cells, labelling rows, and saving a picture."""

import io
import re
from pathlib import Path

from common import RESULTS, ROOT

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

MEDIA = ROOT / "assets" / "media"
PLOTS = RESULTS / "plots"


def numbers(cell: str) -> list[float]:
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", cell)]


def column(rows: list[dict[str, str]], name: str, position: int = 0) -> np.ndarray:
    """The number at that position in each cell."""
    return np.array([numbers(row[name])[position] for row in rows])


def intervals(rows: list[dict[str, str]], name: str) -> tuple[np.ndarray, np.ndarray]:
    """From cells `mean [low, high]`: the means, and how far their intervals reach down and up. A lone mean has none."""
    cells = (numbers(row[name]) for row in rows)
    means, lows, highs = np.array([cell * 3 if len(cell) == 1 else cell[:3] for cell in cells]).T
    return means, np.array([means - lows, highs - means])


def name_rows(axes: Axes, names: list[str]) -> None:
    """From the top down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def band_rows(axes: Axes, names: list[str]) -> None:
    """Name the rows and shade every other one, so that the eye finds a dot's name."""
    name_rows(axes, names)
    axes.spines[["top", "right"]].set_visible(False)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.96", linewidth=0, zorder=0)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file about a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=110, bbox_inches="tight")
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
