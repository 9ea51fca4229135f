"""The plots of docs/results.md and docs/speed.md, drawn from the published tables. It measures nothing.

python benchmarks/plot_results.py
"""

from common import published

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator
from plotting import PLOTS, column, intervals, name_rows, save

from conn_envs.render.figures.look import COLOURS

BLUE, ORANGE, GREEN, PINK, SKY, BLACK = COLOURS
GREY = "#888888"
CONTROLLERS = {  # a table's label: the name, colour and marker in a plot
    "convoy": ("Convoy", PINK, "^"),
    "mpc-clf-cbf on the route": ("MPC–CLF–CBF on the route", SKY, "v"),
    "mpc-clf-cbf": ("MPC–CLF–CBF", BLUE, "o"),
    "clf-cbf": ("CLF–CBF", ORANGE, "s"),
    "mpc-cbf": ("MPC–CBF", GREEN, "D"),
    "pd": ("PD", GREY, "x"),
    "no barrier, no recovery": ("no barrier, no recovery", BLACK, "X"),
    "mpc-clf-cbf, no sight term": ("MPC–CLF–CBF, no sight term", BLACK, "X"),
    "mpc-clf-cbf, relays only dragged": ("MPC–CLF–CBF, relays only dragged", BLACK, "X"),
}
STAGES = {
    "observe": "observations",
    "find_lambda2": "λ₂",
    "advance": "motion and collisions",
    "find_links": "links",
    "pay": "rewards",
    "limit_commands": "limiting commands",
    "judge": "judging the outcome",
    "measure_state": "measuring the state",
    "decode": "decoding actions",
}
SUCCESS, CONNECTED, MAKESPAN = range(3)  # the order in a cell of the tables `hard` and `scale`
STYLE = {"font.size": 10, "axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False}


def new_figure(height: float) -> Figure:
    return Figure(figsize=(8.5, height), layout="constrained")


def log_robots(ax: Axes, robots: np.ndarray) -> None:
    ax.set(xscale="log", xlabel="robots")
    ax.set_xticks(robots, [f"{count:,.0f}" for count in robots])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.grid(alpha=0.3)


def hard() -> None:
    rows = published("hard")
    labels = list(rows[0])[1:]
    figure = new_figure(4.4)
    axes = figure.subplots(1, 2, sharey=True)
    for ax, position, title in zip(axes, (SUCCESS, CONNECTED), ("success (%)", "connected (% of steps)"), strict=True):
        values = np.column_stack([column(rows, label, position) for label in labels])
        ax.imshow(values, cmap="cividis", vmin=0, vmax=100, aspect="auto")
        for (y, x), value in np.ndenumerate(values):
            ax.text(x, y, f"{value:g}", ha="center", va="center", color="black" if value > 50 else "white")
        names = [CONTROLLERS[label][0].replace(" on", "\non") for label in labels]
        ax.set_xticks(range(len(labels)), names, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_title(title)
    name_rows(axes[0], [row["case"] for row in rows])
    save(figure, PLOTS / "results-hard.png")


def scale() -> None:
    rows = published("scale")
    robots = column(rows, "case")
    figure = new_figure(3.6)
    axes = figure.subplots(1, 2)
    for ax, position, unit in zip(axes, (CONNECTED, MAKESPAN), ("connected (% of steps)", "makespan (s)"), strict=True):
        for label in list(rows[0])[1:]:
            name, colour, marker = CONTROLLERS[label]
            name += ", which collides" if column(rows, label, -1).any() else ""
            ax.plot(robots, column(rows, label, position), color=colour, marker=marker, label=name)
        log_robots(ax, robots)
        ax.set(ylabel=unit, ylim=(0, None))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(figure, PLOTS / "results-scale.png")


def wide() -> None:
    rows = published("wide")
    figure = new_figure(2.5)
    axes = figure.subplots(1, 2, sharey=True)
    for ax, metric in zip(axes, ("connected (%)", "makespan (s)"), strict=True):
        means, errors = intervals(rows, metric)
        colours = [CONTROLLERS[row["controller"]][1].replace(BLACK, GREY) for row in rows]
        ax.bar_label(ax.barh(range(len(rows)), means, 0.6, xerr=errors, color=colours), fmt="%.1f", padding=3)
        ax.set_xlabel(f"{metric}: mean and 95 % interval")
        ax.margins(x=0.15)
    name_rows(axes[0], [CONTROLLERS[row["controller"]][0] for row in rows])
    save(figure, PLOTS / "results-wide.png")


def sight() -> None:
    rows = published("sight")
    cases = list(dict.fromkeys(row["case"] for row in rows))
    labels = list(dict.fromkeys(row["controller"] for row in rows))
    figure = new_figure(3.4)
    ax = figure.subplots()
    for label, shift in zip(labels, np.linspace(-0.25, 0.25, len(labels)), strict=True):
        name, colour, marker = CONTROLLERS[label]
        means, errors = intervals([row for row in rows if row["controller"] == label], "connected (%)")
        ax.errorbar(np.arange(len(cases)) + shift, means, errors, fmt=marker, color=colour, label=name)
    ax.set_xticks(range(len(cases)), [case.rpartition(",")[0] for case in cases])
    ax.set_ylabel("connected (% of steps):\nmean and 95 % interval")
    ax.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, PLOTS / "results-sight.png")


def relay() -> None:
    rows = published("paper-relay")
    figure = new_figure(3.6)
    sites, connected = figure.subplots(1, 2, sharey=True)
    for links, shift, colour in (("range", -0.19, BLUE), ("sight", 0.19, ORANGE)):
        own = [row for row in rows if row["links"] == links]
        places = np.arange(len(own)) + shift
        bars = sites.barh(places, column(own, "all sites reached"), 0.36, color=colour, label=f"{links} links")
        sites.bar_label(bars, padding=3)
        means, errors = intervals(own, "connected (%)")
        connected.barh(places, means, 0.36, xerr=errors, color=colour)
    runs = column(rows, "all sites reached", 1).max()
    sites.set(xlabel=f"runs that reached all sites (of {runs:.0f})", xlim=(0, 1.1 * runs))
    connected.set_xlabel("connected (% of steps):\nmean and 95 % interval")
    name_rows(sites, [CONTROLLERS[row["controller"]][0].replace(", ", ",\n") for row in own])
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save(figure, PLOTS / "results-relay.png")


def environments() -> None:
    tables = {"one PettingZoo environment": published("single-speed"), "1,024 worlds": published("batch-speed")}
    figure = new_figure(3.9)
    axes = figure.subplots(2, 1, height_ratios=[len(rows) for rows in tables.values()])
    for ax, (title, rows) in zip(axes, tables.items(), strict=True):
        names = [row["environment"] for row in rows]
        colours = [BLUE if name.startswith("conn-envs") else GREY for name in names]
        bars = ax.barh(range(len(rows)), column(rows, "agent-steps/s"), 0.65, color=colours)
        ax.bar_label(bars, [row["agent-steps/s"] for row in rows], padding=3)
        name_rows(ax, names)
        ax.set(title=title, xlabel="agent-steps a second")
        ax.xaxis.set_major_formatter(EngFormatter())
        ax.margins(x=0.2)
    save(figure, PLOTS / "speed-environments.png")


def profile() -> None:
    rows = published("step-profile")
    figure = new_figure(3.1)
    ax = figure.subplots()
    bars = ax.barh(range(len(rows)), column(rows, "µs a world-step"), 0.65, color=BLUE)
    ax.bar_label(bars, [f"{row['%']} %" for row in rows], padding=3)
    name_rows(ax, [STAGES.get(row["part"], row["part"]) for row in rows])
    ax.set_xlabel("time in a world-step (µs)")
    ax.margins(x=0.1)
    save(figure, PLOTS / "speed-profile.png")


def teams() -> None:
    panels = (
        ("team-scaling", "µs a robot-step, shield on", "a step of the environment", "time for each robot (µs)"),
        ("replan-growth", "median µs a robot", "a replan of MPC–CLF–CBF", "median time for each robot (µs)"),
        ("convoy-scale", "times real time", "an episode of Convoy", "speed (times real time)"),
    )
    figure = new_figure(2.9)
    for ax, (table, name, title, unit) in zip(figure.subplots(1, 3), panels, strict=True):
        rows = published(table)
        robots, values = column(rows, "robots"), column(rows, name)
        ax.plot(robots, values, "o-", color=BLUE)
        log_robots(ax, robots)
        ax.set(title=title, ylabel=unit, ylim=(0, 1.1 * values.max()))
    save(figure, PLOTS / "speed-teams.png")


if __name__ == "__main__":
    with mpl.rc_context(STYLE):
        for plot in (hard, scale, wide, sight, relay, environments, profile, teams):
            plot()
