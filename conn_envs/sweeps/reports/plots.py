"""Plots of a sweep."""

import contextlib
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from conn_envs._files import replacing
from conn_envs.harness.records.statistics import distinct, summarise
from conn_envs.render.figures.look import legend_of, series_style
from conn_envs.render.figures.names import plot_names
from conn_envs.scenario.limits import EPSILON
from conn_envs.sweeps.jobs import Case
from conn_envs.sweeps.reports.factors import HEADLINE, varied_factors
from conn_envs.sweeps.reports.paper_figures import table2_mean
from conn_envs.sweeps.reports.ranking import is_challenge, plot_ranking
from conn_envs.sweeps.reports.reproduction import TABLE2_METRICS, paper_table
from conn_envs.sweeps.reports.trends import draw_trend
from conn_envs.sweeps.row import Row, Sweep, compared
from conn_envs.sweeps.varying import with_values

_PANELS_A_PAGE = 24
_MOST_IN_A_LEGEND = 16
_OUR_MARK = "conn-envs sweep report"
Cases = dict[Case, dict[str, list[Row]]]


def _style(index: int, **changes: Any) -> dict[str, Any]:
    return series_style(index) | changes


def _save(figure: Figure, labels: list[str], caption: str, path: Path, **style: Any) -> None:
    handles = [Line2D([], [], **_style(k, **style)) for k in range(len(labels))]
    names = plot_names(labels, 36)
    legend = figure.legend(
        handles,
        ["x"] * len(labels),
        loc="outside lower center",
        ncols=min(len(labels), 3),
        frameon=False,
        title=caption,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    lines = -(-len(names) // 3) * (1 + max(name.count("\n") for name in names))
    figure.set_figheight(figure.get_figheight() + 0.2 * (lines - 1))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110, metadata={"Software": _OUR_MARK, "Title": path.name})


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=10, parse_math=False)


def _draw_means(axes: Axes, cases: Cases, labels: list[str], metric: str, **style: Any) -> None:
    """The metric against team size, for cases that differ in nothing else."""
    for k, label in enumerate(labels):
        points = [(x, *summarise(group[label], metric)) for x, group in enumerate(cases.values()) if label in group]
        x, mean, _, low, high = np.reshape(points, (-1, 5)).T
        errors = np.nan_to_num([mean - low, high - mean]).clip(0.0)
        x += 0.3 * ((k + 0.5) / len(labels) - 0.5)
        axes.errorbar(x, mean, errors, linewidth=1, **_style(k, **style))
        lone = np.isnan(low)  # or it would look like an interval of no width
        axes.plot(x[lone], mean[lone], markerfacecolor="white", zorder=3, **_style(k, linestyle=""))
    axes.set_xticks(range(len(cases)), [str(case.num_robots) for case in cases])
    axes.set(xlabel="robots", ylabel=HEADLINE[metric], xlim=(-0.4, len(cases) - 0.6))


def _draw_paper(axes: Axes, cases: list[Case], labels: list[str], metric: str) -> None:
    for k, label in enumerate(labels):
        quoted = np.array([table2_mean(label, case, metric) for case in cases], float)
        axes.plot(quoted, linewidth=1.2, markerfacecolor="none", **_style(k, linestyle=":"))


def _set_range(axes: Axes, metric: str) -> None:
    if metric.endswith("_pct"):
        least = max(min(axes.get_ylim()[0], 90.0), 0.0)
        room = 0.05 * (100.0 - least)  # for whole markers at either end
        axes.set_ylim(least - room, 100.0 + room)
    else:
        axes.set_ylim(0.0, 1.05 * axes.get_ylim()[1])


def _by_setting(rows: list[Row]) -> list[tuple[str, Cases]]:
    """With a title for each layout, density and varied option, its cases in order of team size."""
    settings: dict[str, Cases] = {}
    for group in compared(rows).values():
        row = next(iter(group.values()))[0]
        settings.setdefault(with_values(row.layout + row.case.density_text, row.varied_options), {})[row.case] = group
    titles = plot_names(settings, 34)
    return [(title, dict(sorted(cases.items()))) for title, cases in zip(titles, settings.values(), strict=True)]


def _plot_table2(settings: list[tuple[str, Cases]], labels: list[str], page: str, path: Path) -> None:
    """A column of panels for each density, on shared scales, with the paper's means."""
    figure = Figure((max(3.5 * len(settings), 8.0), 7.5), layout="constrained")
    grid = figure.subplots(len(TABLE2_METRICS), len(settings), sharey="row", squeeze=False)
    for panels, metric in zip(grid, TABLE2_METRICS, strict=True):
        for axes, (title, cases) in zip(panels, settings, strict=True):
            _draw_means(axes, cases, labels, metric, linestyle="-")  # here dashes say whose figures they are
            _draw_paper(axes, list(cases), labels, metric)
            _title(axes, title)
        _set_range(panels[0], metric)
    _save(
        figure, labels, f"Solid: our means and 95 % intervals. Dotted: the paper's Table II.{page}", path, linestyle="-"
    )


def _plot_summary(settings: list[tuple[str, Cases]], labels: list[str], page: str, path: Path) -> None:
    """A row of panels for each layout and density: each headline metric against team size."""
    figure = Figure((10.5, 0.9 + 2.3 * len(settings)), layout="constrained")
    grid = figure.subplots(len(settings), len(HEADLINE), squeeze=False)
    for (title, cases), panels in zip(settings, grid, strict=True):
        for axes, metric in zip(panels, HEADLINE, strict=True):
            _draw_means(axes, cases, labels, metric)
            _set_range(axes, metric)
            _title(axes, title)
    _save(
        figure,
        labels,
        f"Means and 95 % intervals. A hollow marker has none, as its episodes do not differ.{page}",
        path,
    )


def _plot_lambda2(groups: list[tuple[str, dict[str, list[Row]]]], labels: list[str], page: str, path: Path) -> None:
    """The median over seeds and the band between their quartiles. A finished episode keeps its last value."""
    columns = min(len(groups), 2)
    lines = -(-len(groups) // 2)
    figure = Figure((10.5, 0.9 + 2.6 * lines), layout="constrained")
    for index, (title, by_label) in enumerate(groups):
        axes = figure.add_subplot(lines, columns, index + 1)
        for label, repeated in by_label.items():
            group = distinct(repeated)
            times = np.linspace(0.0, max(row.lambda2_period * (len(row.lambda2) - 1) for row in group), 200)
            curves = [np.interp(times, row.lambda2_period * np.arange(len(row.lambda2)), row.lambda2) for row in group]
            low, middle, high = np.percentile(curves, [25, 50, 75], axis=0)
            style = _style(labels.index(label))
            axes.fill_between(times, low, high, color=style["color"], alpha=0.15, linewidth=0)
            axes.plot(times, middle, markevery=40, **style)
        axes.axhline(EPSILON, color="black", linestyle="--", linewidth=0.8)
        axes.set_yscale("symlog", linthresh=2 * EPSILON)
        top, ticks = axes.get_ylim()[1], [0.2, 0.5, 1, 2, 5, 10, 20, 50]
        axes.set_yticks([0, EPSILON, *ticks], ["0", "ε", *map(str, ticks)])
        axes.set(xlabel="time (s)", ylabel="λ₂ (log scale above 0.2)", ylim=(-0.01, max(top, 2.0)))
        _title(axes, title)
    _save(figure, labels, f"Medians and quartiles.{page}", path)


def _plot_varied(rows: list[Row], names: list[str], path: Path) -> None:
    """A row of panels for each thing varied."""
    figure = Figure((13.5, 2.6 * len(names)), layout="constrained")
    for name, panels in zip(names, figure.subplots(len(names), len(HEADLINE), squeeze=False), strict=True):
        for axes, metric in zip(panels, HEADLINE, strict=True):
            lines = draw_trend(axes, rows, name, metric)
            axes.spines[["top", "right"]].set_visible(False)
        if lines <= _MOST_IN_A_LEGEND:
            legend_of(axes, [axes], loc="center left", bbox_to_anchor=(1.02, 0.5), fontsize="x-small")
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)


def _is_later_page(path: Path) -> bool:
    """And not a user's file of that name, such as a copy of an earlier plot."""
    with contextlib.suppress(OSError), Image.open(path) as picture:
        return picture.info.get("Software") == _OUR_MARK and picture.info.get("Title") == path.name
    return False


def _in_pages(plot: Callable[..., None], panels: list[Any], labels: list[str], first: Path) -> None:
    """Write NAME.png, NAME-2.png and so on, and remove later pages of an earlier report."""
    count = -(-len(panels) // _PANELS_A_PAGE)
    for page in itertools.count(1):
        path = first if page == 1 else first.with_stem(f"{first.stem}-{page}")
        if page <= count:
            caption = f" Page {page} of {count}, for {len(panels)} cases in all." if count > 1 else ""
            plot(panels[(page - 1) * _PANELS_A_PAGE : page * _PANELS_A_PAGE], labels, caption, path)
        elif count and _is_later_page(path):
            path.unlink()
        else:
            return


def write_plots(results: Sweep, folder: Path) -> None:
    labels = list(dict.fromkeys(row.arm for row in results.rows))
    settings = _by_setting(results.rows)
    _in_pages(_plot_summary, settings, labels, folder / "summary.png")
    if varied := varied_factors(results.rows):
        _plot_varied(results.rows, list(varied), folder / "varied.png")
    if is_challenge(results):
        plot_ranking(results, folder / "challenge.png")
    if paper_table(results) == 2:
        _in_pages(_plot_table2, settings, labels, folder / "table2.png")
    apart = compared(row for row in results.rows if row.lambda2)
    curves = list(zip(plot_names(apart, 50), apart.values(), strict=True))
    _in_pages(_plot_lambda2, curves, labels, folder / "lambda2.png")
