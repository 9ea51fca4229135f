"""Plots of a sweep."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from conn_envs._files import replacing
from conn_envs.harness.statistics import distinct, summarise
from conn_envs.scenario.limits import EPSILON
from conn_envs.sweeps.ranking import is_challenge, plot_ranking
from conn_envs.sweeps.reports import HEADLINE
from conn_envs.sweeps.row import Row, Sweep, grouped
from conn_envs.sweeps.tables import printable

_MARKERS = "osD^vP"
_MOST_PANELS = 24


def _save(figure: Figure, labels: list[str], caption: str, path: Path) -> None:
    handles = [Line2D([], [], color=f"C{k % 10}", marker=_MARKERS[k % len(_MARKERS)]) for k in range(len(labels))]
    legend = figure.legend(
        handles,
        ["x"] * len(labels),
        loc="outside lower center",
        ncols=min(len(labels), 3),
        frameon=False,
        title=caption,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label)[:60], parse_math=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)


def _title(axes: Axes, text: str) -> None:
    axes.set_title(printable(text)[-50:], fontsize=10, parse_math=False)


def _plot_summary(rows: list[Row], labels: list[str], path: Path) -> None:
    """A row of panels for each layout and density: each headline metric against team size."""
    groups = grouped(rows)
    settings = list(dict.fromkeys((case.layout, case.obstacle_density) for case in groups))[:_MOST_PANELS]
    figure = Figure((10.5, 0.9 + 2.3 * len(settings)), layout="constrained")
    for (layout, density), panels in zip(
        settings, figure.subplots(len(settings), len(HEADLINE), squeeze=False), strict=True
    ):
        cases = sorted(case for case in groups if (case.layout, case.obstacle_density) == (layout, density))
        for axes, (metric, heading) in zip(panels, HEADLINE.items(), strict=True):
            for k, label in enumerate(labels):
                points = [
                    (x, *summarise(groups[case][label], metric))
                    for x, case in enumerate(cases)
                    if label in groups[case]
                ]
                x, mean, _, low, high = np.reshape(points, (-1, 5)).T
                errors = np.nan_to_num([mean - low, high - mean]).clip(0.0)
                x += 0.3 * ((k + 0.5) / len(labels) - 0.5)
                style: dict[str, Any] = {"color": f"C{k % 10}", "marker": _MARKERS[k % len(_MARKERS)], "markersize": 4}
                axes.errorbar(x, mean, errors, linewidth=1, **style)
                lone = np.isnan(low)  # or it would look like an interval of no width
                axes.plot(x[lone], mean[lone], linestyle="", markerfacecolor="white", zorder=3, **style)
            axes.set_xticks(range(len(cases)), [str(case.num_robots) for case in cases])
            axes.set(xlabel="robots", ylabel=heading, xlim=(-0.4, len(cases) - 0.6))
            if metric.endswith("_pct"):
                least = max(min(axes.get_ylim()[0], 90.0), 0.0)
                room = 0.05 * (100.0 - least)  # for whole markers at either end
                axes.set_ylim(least - room, 100.0 + room)
            else:
                axes.set_ylim(0.0, 1.05 * axes.get_ylim()[1])
            _title(axes, layout if density is None else f"{layout}, {100 * density:g} %")
    _save(figure, labels, "Means and 95 % intervals. A hollow marker is a single distinct episode.", path)


def _plot_lambda2(rows: list[Row], labels: list[str], path: Path) -> None:
    """The median over seeds and the band between their quartiles. A finished episode keeps its last value."""
    groups = list(grouped(rows).items())[:_MOST_PANELS]
    columns, lines = min(len(groups), 2), -(-len(groups) // 2)
    figure = Figure((10.5, 0.9 + 2.6 * lines), layout="constrained")
    for index, (case, by_label) in enumerate(groups):
        axes = figure.add_subplot(lines, columns, index + 1)
        for label, repeated in by_label.items():
            group = distinct(repeated)
            times = np.linspace(0.0, max(row.lambda2_period * (len(row.lambda2) - 1) for row in group), 200)
            curves = [np.interp(times, row.lambda2_period * np.arange(len(row.lambda2)), row.lambda2) for row in group]
            low, middle, high = np.percentile(curves, [25, 50, 75], axis=0)
            axes.fill_between(times, low, high, color=f"C{labels.index(label) % 10}", alpha=0.15, linewidth=0)
            axes.plot(times, middle, color=f"C{labels.index(label) % 10}")
        axes.axhline(EPSILON, color="black", linestyle="--", linewidth=0.8)
        axes.set_yscale("symlog", linthresh=2 * EPSILON)
        axes.set_yticks([0, EPSILON, 0.2, 0.5, 1, 2], ["0", "ε", "0.2", "0.5", "1", "2"])
        axes.set(xlabel="time (s)", ylabel="λ₂", ylim=(-0.01, None))
        _title(axes, str(case))
    _save(figure, labels, "Medians and quartiles", path)


def write_plots(results: Sweep, folder: Path) -> None:
    labels = list(dict.fromkeys(row.label for row in results.rows))
    if results.rows:
        _plot_summary(results.rows, labels, folder / "summary.png")
    if is_challenge(results):
        plot_ranking(results, folder / "challenge.png")
    if apart := [row for row in results.rows if row.lambda2]:
        _plot_lambda2(apart, labels, folder / "lambda2.png")
