"""The diagrams of docs/shield.md and docs/local.md, and the plots of docs/local.md and docs/paper.md.

python benchmarks/plot_methods.py

It runs no episode. The plots are drawn from the published tables, so run it again after those change.
"""

from common import published

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import NullLocator
from plotting import MEDIA, PLOTS, band_rows, intervals, save

from conn_envs.render.figures.look import COLOURS

BLUE, ORANGE, GREEN = COLOURS[:3]
RED, GREY, PALE_BLUE, PALE_ORANGE = "#D55E00", "#999999", "#E3F0F8", "#F7D58C"


def diagram(axes: Axes, title: str, xlim: tuple[float, float], ylim: tuple[float, float]) -> None:
    axes.set(xlim=xlim, ylim=ylim, aspect="equal", xticks=[], yticks=[])
    axes.set_title(title, fontsize=11)
    axes.spines[:].set_color("#DDDDDD")


def label(axes: Axes, text: str, at: np.ndarray, offset: tuple[float, float] = (0, 0), colour: str = "k") -> None:
    """The offset is in points."""
    axes.annotate(text, at, offset, textcoords="offset points", ha="center", va="center", color=colour, fontsize=11)


def point(axes: Axes, name: str, at: np.ndarray, offset: tuple[float, float], *, hollow: bool = False) -> None:
    axes.plot(*at, "o", color="k", markerfacecolor="w" if hollow else "k", zorder=5)
    label(axes, name, at, offset)


def line(axes: Axes, *points: np.ndarray, **style: object) -> None:
    axes.plot(*np.transpose(points), **{"color": "k", **style})


def arrow(axes: Axes, start: np.ndarray, end: np.ndarray, colour: str = "k", **style: object) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "linewidth": 1.5, **style})


def half_plane(axes: Axes, centre: np.ndarray, radius: float, kept: float, near: np.ndarray) -> np.ndarray:
    """Draw an obstacle and the half-plane that stays `kept` from it, on the side of `near`. Return the normal."""
    normal = (near - centre) / np.linalg.norm(near - centre)
    foot = centre + (radius + kept) * normal
    along = 20.0 * np.array([-normal[1], normal[0]])
    far = 20.0 * normal
    corners = [foot - along, foot + along, foot + along + far, foot - along + far]
    axes.add_patch(Polygon(corners, facecolor=PALE_BLUE, edgecolor=BLUE))
    axes.add_patch(Circle(centre, radius, color="#C8C8C8"))
    axes.add_patch(Circle(centre, radius + kept, fill=False, color=GREY, linestyle="--"))
    point(axes, "o", centre, (10, -6))
    arrow(axes, centre, centre + radius * normal)
    label(axes, "n", centre + 0.45 * radius * normal, (-7, -9))
    return normal


def shield_geometry() -> None:
    """With dt = τ, far longer than a real step, so that the triangle can be seen."""
    figure = Figure((10.5, 3.6), layout="constrained")
    rule, step, sight = figure.subplots(1, 3)
    position = np.array([-5.4, 0.0])
    stop = np.array([-2.7, 0.0])
    wish = stop + np.array([3.0, 1.2])
    centre = np.array([0.0, -1.2])
    radius = 1.2
    kept = 0.7
    for axes, title in ((rule, "1. The stop point stays in a half-plane"), (step, "2. The path stays in a triangle")):
        diagram(axes, title, (-6.0, 2.2), (-3.8, 3.8))
        normal = half_plane(axes, centre, radius, kept, stop)
        line(axes, position, stop)
        point(axes, "p", position, (0, -13))
        point(axes, "s", stop, (0, -13), hollow=True)
    new_stop = wish + (radius + kept - normal @ (wish - centre)) * normal
    for axes in (rule, step):
        point(axes, "s′", new_stop, (-4, 13), hollow=True)

    arrow(rule, stop, wish, RED, linestyle="--")
    label(rule, "asked for", wish, (24, 10), RED)
    arrow(rule, stop, new_stop, BLUE)
    label(rule, "Δs", (stop + new_stop) / 2, (-12, 9), BLUE)
    label(rule, "τv", (position + stop) / 2, (0, 9))
    label(rule, "safe half-plane", np.array([-3.8, 3.0]), colour=BLUE)
    arrow(rule, centre - [0.0, radius], centre - [0.0, radius + kept], arrowstyle="-", shrinkA=0, shrinkB=0)
    label(rule, "d", centre - [0.0, radius + kept / 2], (8, 0))

    new_position = (position + stop + new_stop) / 3
    t = np.linspace(0.0, 1.0, 30)[:, None]
    path = (1 - t) ** 2 * position + t * (1 - t) * (position + stop) + t**2 * new_position
    step.add_patch(Polygon([position, stop, new_stop], color=PALE_ORANGE))
    line(step, *path, color=RED, linewidth=3)
    line(step, new_position, new_stop)
    point(step, "p′", new_position, (-5, 17))
    label(step, "path", path[15], (0, -15), RED)

    diagram(sight, "3. A sight link stays in a half-plane", (-4.1, 4.1), (-3.8, 3.8))
    hull = np.array([[-3.3, 2.0], [-2.3, 0.6], [3.2, 0.6], [2.0, 2.4]])
    half_plane(sight, np.array([0.0, -1.6]), radius, 0.35, np.array([0.0, 0.6]))
    sight.add_patch(Polygon(hull, color=PALE_ORANGE))
    line(sight, hull[0], hull[3], color=BLUE, linewidth=2.5)
    line(sight, hull[0], hull[1])
    line(sight, hull[3], hull[2])
    point(sight, "$p_i$", hull[0], (0, 13))
    point(sight, "$s_i$", hull[1], (-13, -4), hollow=True)
    point(sight, "$s_j$", hull[2], (13, -4), hollow=True)
    point(sight, "$p_j$", hull[3], (0, 13))
    label(sight, "link", (hull[0] + hull[3]) / 2, (0, 11), BLUE)
    label(sight, "hull", hull.mean(axis=0))
    arrow(sight, np.array([0.0, -0.4]), np.array([0.0, 0.6]), arrowstyle="<->", shrinkA=0, shrinkB=0)
    label(sight, "c", np.array([0.0, 0.25]), (10, 0))
    arrow(sight, np.array([0.0, -2.8]), np.array([0.0, -3.15]), arrowstyle="-", shrinkA=0, shrinkB=0)
    label(sight, "m⁺", np.array([0.0, -3.15]), (4, -9))
    save(figure, MEDIA / "shield_geometry.png")


def ring_opening() -> None:
    places = {
        "A": np.array([-1.9, 1.3]),
        "B": np.array([1.9, 1.3]),
        "C": np.array([1.2, -1.3]),
        "D": np.array([-1.2, -1.3]),
    }
    way_round = ("AD", "DA", "DC", "CD", "CB", "BC")  # a lease: the robot that grants it, and the link's other end
    panels = (  # the title, the messages, the leases and who holds the certificate
        ("1. B's probe goes\nround to A", ("BC", "CD", "DA"), (), ""),
        ("2. A issues a certificate\nand leases its link to D", ("AD",), ("AD",), "A"),
        ("3. D, C and B lease their links\nand pass the certificate on", ("DC", "CB"), way_round, "ABCD"),
        ("4. A and B both hold it,\nso they drop their link", (), way_round, "ABCD"),
    )
    figure = Figure((11, 3.2), layout="constrained")
    for axes, (title, messages, leases, holders) in zip(figure.subplots(1, 4), panels, strict=True):
        diagram(axes, title, (-2.7, 2.7), (-2.2, 2.0))
        axes.add_patch(Circle((0.0, 0.0), 0.95, color="#C8C8C8"))
        label(axes, "pillar", np.zeros(2))
        line(axes, *(places[robot] for robot in "ADCB"), linewidth=1)
        line(axes, places["A"], places["B"], linewidth=1, **({} if messages else {"color": GREY, "linestyle": ":"}))
        label(axes, "strained" if messages else "dropped", (places["A"] + places["B"]) / 2, (0, 10))
        for robot, other in leases:
            end = places[robot] + 0.47 * (places[other] - places[robot])
            line(axes, places[robot], end, color=BLUE, linewidth=5, solid_capstyle="butt")
        for sender, receiver in messages:
            middle = (places[sender] + places[receiver]) / 2
            beside = middle * (1.0 + 0.45 / np.linalg.norm(middle))
            half = 0.3 * (places[receiver] - places[sender])
            arrow(axes, beside - half, beside + half, RED)
        for robot, place in places.items():
            fill = PALE_ORANGE if robot in holders else "w"
            axes.plot(*place, "o", markersize=21, color="k", markerfacecolor=fill, zorder=2.5)
            label(axes, robot, place)
    axes.plot([], [], ">-", color=RED, label="message")
    axes.plot([], [], color=BLUE, linewidth=5, label="leased by the robot at this end")
    axes.plot([], [], "o", markersize=12, color="k", markerfacecolor=PALE_ORANGE, label="holds A's certificate")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=11)
    save(figure, MEDIA / "ring_opening.png")


def local_makespan() -> None:
    styles = {"10": (BLUE, "o"), "16": ("k", "D"), "30": (ORANGE, "s"), "100": (GREEN, "^")}
    tables = (("convoy-local", "layout", "Layouts"), ("convoy-local-tight", "map", "Maps and buildings, by sight"))
    figure = Figure((10, 4), layout="constrained")
    handles = {}
    for axes, (table, column, title) in zip(figure.subplots(1, 2, sharex=True), tables, strict=True):
        rows = published(table)
        names = list(dict.fromkeys(row[column] for row in rows))
        axes.axvline(1.0, color=GREY, linewidth=1)
        for row in rows:
            colour, marker = styles[row["robots"]]
            height = names.index(row[column]) + {"10": -0.15, "100": 0.15}.get(row["robots"], 0.0)
            (handles[row["robots"]],) = axes.plot(float(row["ratio"]), height, marker, color=colour)
        band_rows(axes, names)
        axes.set(title=title, xscale="log", xlabel="Median makespan, local ÷ central")
        axes.set_xticks([0.8, 1, 1.5, 2, 3], ["0.8", "1", "1.5", "2", "3"])
        axes.xaxis.set_minor_locator(NullLocator())
    labels = [f"{robots} robots" for robots in styles]
    figure.legend([handles[robots] for robots in styles], labels, loc="outside lower center", ncols=4, frameon=False)
    save(figure, PLOTS / "local_makespan.png")


def paper_sensitivity() -> None:
    styles = {"mpc-clf-cbf": (BLUE, "o"), "clf-cbf": (ORANGE, "s"), "mpc-cbf": (GREEN, "D")}  # as in table2.png
    rows = published("sensitivity")
    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    for shift, (name, (colour, marker)) in zip((-0.22, 0.0, 0.22), styles.items(), strict=True):
        means, errors = intervals(rows, name)
        heights = np.arange(len(rows)) + shift
        axes.errorbar(means, heights, xerr=errors, fmt=marker, color=colour, markersize=5, label=name)
    band_rows(axes, [row["change"] for row in rows])
    axes.set(xlabel="Connected (% of time), mean and 95 % interval", ylabel="Change to the preset or the layout")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, PLOTS / "paper_sensitivity.png")


if __name__ == "__main__":
    shield_geometry()
    ring_opening()
    local_makespan()
    paper_sensitivity()
