"""A metric against anything that a sweep varies."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from conn_envs._options import unknown_name
from conn_envs._types import Array
from conn_envs.harness.records.statistics import summarise
from conn_envs.render.figures.look import as_labels, axes_or_new, legend_of, series_style
from conn_envs.sweeps.reports.factors import MEASURES, UNSET, Factor, checked_metric, factors_of, varied_factors
from conn_envs.sweeps.row import Row

_MOST_TICKS = 8


def _set_axis(axes: Axes, factor: Factor) -> dict[str, float]:
    """Return the place of each value, by its text. Numbers over a wide range get a logarithmic axis."""
    values = {factor.text(k): value for k, value in enumerate(factor.values) if value is not UNSET}
    axes.set_xlabel(as_labels([factor.heading])[0])
    if not factor.is_numeric:
        axes.set_xticks(range(len(values)), as_labels(list(values), 14))
        axes.set_xlim(-0.4, len(values) - 0.6)
        return {text: float(k) for k, text in enumerate(values)}
    if values and 0.0 < 20.0 * min(values.values()) <= max(values.values()):
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(list(values.values()), list(values))
        axes.xaxis.set_minor_locator(NullLocator())
    return values


def _series(rows: Sequence[Row], factors: dict[str, Factor], x: str) -> dict[str, dict[str, list[Row]]]:
    """By the name of a line, and then by the text of x."""
    others = {name: factor for name, factor in factors.items() if name != x and factor.differs}
    series: dict[str, dict[str, list[Row]]] = {}
    for k, row in enumerate(rows):
        words = [
            factor.text(k) if name in ("label", "layout") else f"{factor.heading}={factor.text(k)}"
            for name, factor in sorted(others.items(), key=lambda entry: entry[0] != "label")
            if factor.values[k] is not UNSET
        ]
        name = ", ".join(words) or (row.label if x != "label" else "all")
        series.setdefault(name, {}).setdefault(factors[x].text(k), []).append(row)
    return series


def _means(groups: dict[str, list[Row]], places: dict[str, float], metric: str) -> Array:
    """Rows of x, the mean, and the interval's reach below and above it."""
    estimates = {places[text]: summarise(rows, metric) for text, rows in groups.items() if text in places}
    points = [(x, mean, mean - low, high - mean) for x, (mean, _, low, high) in sorted(estimates.items())]
    return np.reshape(points, (-1, 4))


def draw_trend(axes: Axes, rows: Sequence[Row], x: str, metric: str) -> int:
    """Return the number of lines. Episodes that x has no bearing on are a level line."""
    factors = factors_of(rows)
    places = _set_axis(axes, factors[x])
    joined = factors[x].is_numeric
    series = _series(rows, factors, x)
    for index, (groups, label) in enumerate(zip(series.values(), as_labels(list(series)), strict=True)):
        style = series_style(index) | {"linewidth": 1.1}
        if len(points := _means(groups, places, metric)):
            spread = 0.0 if joined else 0.5 * ((index + 0.5) / len(series) - 0.5)
            errors = np.nan_to_num(points[:, 2:].T).clip(0.0)
            line = style if joined else style | {"linestyle": ""}
            across = points[:, 0] + spread
            axes.errorbar(across, points[:, 1], errors, fmt="none", color=style["color"], linewidth=0.7, capsize=1.5)
            axes.plot(across, points[:, 1], label=label, **line)
        for text in groups.keys() - places.keys():
            level = summarise(groups[text], metric).mean
            name = f"{label}, default" if len(points) else label
            dashes = series_style(index + 1)["linestyle"] if len(points) else style["linestyle"]
            axes.axhline(level, label=name, color=style["color"], linestyle=dashes, linewidth=1.1)
    low, high = axes.get_ylim()
    if metric.endswith("_pct") and low <= axes.dataLim.y0 == axes.dataLim.y1 <= high:  # all is level
        axes.set_ylim(-5.0, 105.0)
    axes.set_ylabel(MEASURES[metric].heading)
    return len(series)


def plot_trend(rows: Sequence[Row], x: str | None, y: str, ax: Axes | None) -> Axes:
    factors = factors_of(rows)
    differing = [name for name in (*varied_factors(rows), "num_robots", *factors) if factors[name].differs]
    chosen = next(iter(differing), "label") if x is None else "label" if x == "controller" else x
    if not (isinstance(chosen, str) and chosen in factors):
        raise ValueError(f"x: {unknown_name('thing varied', x, factors)}")
    metric = checked_metric(y)
    axes = axes_or_new(ax, (3.4, 2.5))
    lines = draw_trend(axes, rows, chosen, metric)
    if ax is None:
        axes.spines[["top", "right"]].set_visible(False)
    if lines > 4 and ax is None:  # they would hide the data
        legend = legend_of(axes, [axes], loc="upper center", bbox_to_anchor=(0.5, -0.28), fontsize="small")
        axes.figure.set_size_inches(3.4, 2.5 + legend.get_window_extent().height / axes.figure.dpi)  # type: ignore[union-attr]
    elif lines > 1 or chosen != "label":
        legend_of(axes, [axes], fontsize="small")
    return axes
