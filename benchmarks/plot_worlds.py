"""The pictures of the environments, and the plots of the tables on maps, links, effects, dropouts, drones and training.

    python benchmarks/plot_worlds.py [NAME ...]

The plots read the published tables, so run this after a benchmark's --publish.
"""

import argparse
import runpy

from common import BUILDING, CLUTTER, NAVIGATION, ROOT, STOCK_CRAZYFLIE, published

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from plotting import MEDIA, PLOTS, band_rows, column, numbers, save

import conn_envs
from conn_envs.render.figures.look import COLOURS

MARKERS = "osD^"


def percent(cell: str) -> float:
    """Of a cell that begins like 19/20."""
    passed, runs = numbers(cell)[:2]
    return 100 * passed / runs


def panels(labels: list[str], titles: list[str], row_height: float = 0.3) -> tuple[Figure, list[Axes]]:
    """Panels side by side, which share a row for each label."""
    figure = Figure((8, 1.1 + row_height * len(labels)), layout="constrained")
    row = list(figure.subplots(1, len(titles), sharey=True, squeeze=False)[0])
    for axes, title in zip(row, titles, strict=True):
        band_rows(axes, labels)
        axes.set_xlabel(title)
    return figure, row


def dots(axes: Axes, series: dict[str, list[float] | np.ndarray]) -> None:
    """Each series has a level of its own within a row, so that equal values stay visible."""
    for k, (label, values) in enumerate(series.items()):
        levels = np.arange(len(values)) + 0.7 * (k - (len(series) - 1) / 2) / len(series)
        axes.plot(values, levels, MARKERS[k], color=COLOURS[k], markersize=5, label=label, clip_on=False)


def save_plot(figure: Figure, name: str) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    save(figure, PLOTS / f"{name}.png")


def unknown_maps() -> None:
    rows = [row for row in published("unknown-flights") if row["map"] != "all"]
    places = list(dict.fromkeys(row["map"] for row in rows))
    teams = list(dict.fromkeys(row["robots"] for row in rows))
    figure, row_of_axes = panels(places, [f"makespan ratio, {n} robots" for n in teams])
    for axes, n in zip(row_of_axes, teams, strict=True):
        own = [row for row in rows if row["robots"] == n]
        axes.axvline(1.0, color="0.4", linewidth=1)
        dots(axes, {"convoy": column(own, "Convoy: ratio"), "convoy-local": column(own, "local: ratio")})
        axes.set_xlim(0, 1.05 * max(column(rows, "local: ratio")))
    save_plot(figure, "unknown-maps")


def wheels() -> None:
    rows = published("wheels-convoy")
    robots = {name: [row for row in rows if row["robot"] == name] for name in ("turtlebot3", "turtlebot4")}
    figure, (home, seconds) = panels([row["map"] for row in robots["turtlebot3"]], ["teams home (%)", "makespan (s)"])
    dots(home, {name: [percent(row["home"]) for row in own] for name, own in robots.items()})
    dots(seconds, {name: column(own, "makespan (s)") for name, own in robots.items()})
    home.set_xlim(0, 100)
    seconds.set_xlim(left=0)
    save_plot(figure, "wheels")


def maps() -> None:
    rows = published("maps-table")
    controllers = list(rows[0])[2:]
    figure = Figure((7.5, 5.6), layout="constrained")
    axes = figure.subplots()
    shares = np.array([[percent(row[name]) for name in controllers] for row in rows])
    cells = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (i, j), share in np.ndenumerate(shares):
        runs = rows[i][controllers[j]].partition(",")[0]
        axes.text(j, i, runs, ha="center", va="center", fontsize=9, color="white" if share > 60 else "black")
    names = [name.replace("follow_route", "mpc-clf-cbf\non the route") for name in controllers]
    axes.set_xticks(range(len(controllers)), names, fontsize=9)
    axes.set_yticks(range(len(rows)), [f"{row['map']}, {row['robots']} robots" for row in rows], fontsize=9)
    axes.xaxis.tick_top()
    figure.colorbar(cells, label="Runs passed (%)", location="bottom", shrink=0.6, pad=0.02)
    save_plot(figure, "maps_passed")


def sight() -> None:
    rows = [row for row in published("sight-maps") if row["map"] != "all"]
    labels = [f"{row['map']}, {row['robots']} robots" for row in rows]
    figure, (axes,) = panels(labels, ["Convoy's median makespan (s)"], row_height=0.2)
    dots(axes, {f"{links} links": column(rows, f"{links} (s)") for links in ("range", "sight")})
    axes.set_xlim(left=0)
    save_plot(figure, "links_sight")


def relays() -> None:
    rows = published("relay-maps")
    places = [row["map"].replace("no map", "open field") for row in rows]
    figure, (axes,) = panels(places, ["Robots needed, least to most over the seeds"])
    for k, links in enumerate(("range", "sight")):
        for level, row in enumerate(rows):
            span = numbers(row[f"{links}: robots needed"])
            label = None if level else f"{links} links"
            axes.plot(span, [level + 0.36 * k - 0.18] * 2, f"{MARKERS[k]}-", color=COLOURS[k], label=label)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_xlim(left=0)
    save_plot(figure, "links_relays")


def effects() -> None:
    rows = published("robustness")
    figure, both = panels([row["case"] for row in rows], ["Success (% of robots)", "Robots that collided"], 0.32)
    for axes, entry in zip(both, (0, 3), strict=True):
        dots(axes, {name: [numbers(row[name])[entry] for row in rows] for name in list(rows[0])[1:]})
    save_plot(figure, "effects")


def dropouts() -> None:
    rows = published("dropouts")
    by_links = {links: [row for row in rows if row["links"] == links] for links in ("range", "sight")}
    titles = {
        "reconnected (%)": "Reconnected (% of trials)",
        "disconnected (s)": "Mean time apart (s)",
        "finished (%)": "Finished (% of trials)",
    }
    figure, three = panels([row["controller"] for row in by_links["range"]], list(titles.values()))
    for axes, name in zip(three, titles, strict=True):
        dots(axes, {f"{links} links": column(group, name) for links, group in by_links.items()})
        axes.set_xlim(left=0)
    figure.get_layout_engine().set(wspace=0.08)
    save_plot(figure, "dropouts")


def lab() -> None:
    rows = published("lab")
    drones = list(dict.fromkeys(row["drone"] for row in rows))
    by_controller = {row["controller"]: [r for r in rows if r["controller"] == row["controller"]] for row in rows}
    names = ["makespan (s)", "least clearance (m)", "worst altitude error (cm)"]
    figure, three = panels(drones, [name.capitalize() for name in names], row_height=0.45)
    for axes, name in zip(three, names, strict=True):
        dots(axes, {controller: column(group, name) for controller, group in by_controller.items()})
        axes.set_xlim(0, 1.1 * max(column(rows, name)))
    three[1].axvline(0.2, color="0.3", linestyle="--", linewidth=1)
    three[1].text(0.19, 1.5, "collision", rotation=90, ha="right", va="center", color="0.3")
    save_plot(figure, "crazyflie_lab")


def learned() -> None:
    rows = published("learned")
    labels = [f"{row['task']}, {row['links']}{', no shield' if row['shield'] == 'off' else ''}" for row in rows]
    figure, (axes,) = panels(labels, ["Home without a collision (%)"], row_height=0.21)
    dots(axes, {name: column(rows, f"{name} (%)") for name in ("whole teams", "robots")})
    axes.set_xlim(0, 102)
    save_plot(figure, "training_learned")


def literature() -> None:
    rows = published("literature")
    arms = {"collision shield on": rows[::2], "off": rows[1::2]}
    names = ["success (%)", "connected (%)", "makespan (s)"]
    figure, three = panels([row["controller"] for row in rows[::2]], [name.capitalize() for name in names])
    for axes, name in zip(three, names, strict=True):
        dots(axes, {arm: column(group, name) for arm, group in arms.items()})
        axes.set_xlim(0, 1.1 * max(column(rows, name)))
    save_plot(figure, "baselines")


def line_of_sight() -> None:
    """The example of docs/links.md."""
    scenario = conn_envs.Scenario(
        starts=[[20, 0], [-15, 0], [-30, 15]], goals=[[30, 0], None, None], obstacles=[[0, 0, 8]], base=[-40, 0]
    )
    nodes = np.vstack([scenario.starts, scenario.base])
    figure = Figure((8, 2.2), layout="constrained")
    for axes, links in zip(figure.subplots(1, 2), ("range", "sight"), strict=True):
        graph = conn_envs.connectivity(scenario.replace(links=links), scenario.starts)
        axes.add_patch(Circle(scenario.obstacles[0, :2], scenario.obstacles[0, 2], color="0.75"))
        for pair in graph.links:
            axes.plot(*nodes[pair].T, color=COLOURS[0])
        axes.plot(*scenario.starts.T, "o", color=COLOURS[1], markersize=9)
        axes.plot(*scenario.base, "k^", markersize=10)
        for name, node in zip(("robot 0", "robot 1", "robot 2", "base"), nodes, strict=True):
            axes.annotate(name, node, (0, 9 if node[1] else -18), textcoords="offset points", ha="center")
        title = f"{links.capitalize()} links: {'connected' if graph.connected else 'not connected'}"
        axes.set(title=title, aspect="equal", xlim=(-48, 28), ylim=(-10, 23))
        axes.set_axis_off()
    save(figure, MEDIA / "sight.png")


def flight(name: str, env_id: str, controller: conn_envs.Controller, seed: int = 0) -> None:
    episode = conn_envs.rollout(gym.make(env_id), controller, seed)
    save(conn_envs.plot_episode(episode).figure, MEDIA / "envs" / f"{name}.png")


def environments() -> None:
    flight("clutter", CLUTTER, runpy.run_path(str(ROOT / "examples/learned_policy.py"))["load"](), seed=1)
    flight("building", BUILDING, conn_envs.make_controller("convoy"), seed=2)
    for name, env_id in (
        ("navigation", NAVIGATION),
        ("relay", "conn_envs/Relay-v0"),
        ("unicycle", "conn_envs/Unicycle-v0"),
        ("crazyflie", STOCK_CRAZYFLIE),
    ):
        flight(name, env_id, conn_envs.make_controller("convoy"))


FIGURES = {draw.__name__: draw for draw in (maps, sight, relays, effects, dropouts, lab, learned)}
FIGURES |= {draw.__name__: draw for draw in (unknown_maps, wheels, literature, line_of_sight, environments)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(FIGURES)}; by default all")
    names = parser.parse_args().names or FIGURES
    if unknown := [name for name in names if name not in FIGURES]:
        parser.error(f"no figure is named {unknown[0]}")
    for name in names:
        FIGURES[name]()


if __name__ == "__main__":
    main()
