"""The view from above, with a fixed camera, over a plot of λ₂."""

import functools
import math

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.moment import Moment
from conn_envs.harness.ending import off_goal
from conn_envs.render import style
from conn_envs.render.canvas import DESIGN_WIDTH, Canvas
from conn_envs.render.framing import sides_of, widened, workspace_box
from conn_envs.render.network import Network
from conn_envs.render.walls import loose_obstacles, wall_mask
from conn_envs.scenario.limits import EPSILON
from conn_envs.scenario.scenario import Scenario

_PAD, _HEADER, _PLOT, _PLOT_LEFT = 12.0, 32.0, 112.0, 52.0
_INNER = DESIGN_WIDTH - 2.0 * _PAD
_MOST_TRAIL_POINTS = 300
_SMALLEST_ROBOT = 4.0


def _round_below(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= value)


def _thinned(series: Array) -> Array:
    """Indices of a few hundred entries, the last included."""
    return np.append(np.arange(0, len(series) - 1, len(series) // _MOST_TRAIL_POINTS + 1), len(series) - 1)


def height_for(box: Array) -> float:
    """Of a picture of `box`. It is rounded, so that frames keep their size when a workspace varies a little."""
    across, up = sides_of(box)
    return float(np.clip(48.0 * math.ceil(_INNER * up / across / 48.0), 144.0, _INNER))


class TopView:
    """Draws one scenario, keeping the part that never moves.

    It shows at least `box`, in a field that is `height` high. By default that is the workspace, and on a map the field
    is square: generated buildings differ in shape, and an environment's frames must not.
    """

    def __init__(
        self, scenario: Scenario, width: int = DESIGN_WIDTH, box: Array | None = None, height: float | None = None
    ) -> None:
        self.scenario, self._network, workspace = scenario, Network(scenario), workspace_box(scenario)
        if box is None:
            box, height = workspace, height or (_INNER if scenario.map else None)
        field = np.array([_INNER, height or height_for(box)])
        self._zoom = float((field / sides_of(box)).min())
        self.shown = widened(box, field / self._zoom, workspace)
        """The part of the world that is in the picture."""
        self._centre = np.array([DESIGN_WIDTH / 2.0, _HEADER + field[1] / 2.0])
        self._plot_top = _HEADER + field[1] + _PAD
        size = self._zoom * sides_of(self.shown)
        self._box = (*(self._centre - size / 2.0), *size)
        self._robot_radius = max(
            self._zoom * scenario.min_distance / 2.0, _SMALLEST_ROBOT * min((30 / scenario.num_robots) ** 0.3, 1.0)
        )
        self._canvas = Canvas(width, self._plot_top + _PLOT)
        self._draw_obstacles()
        self._draw_marks()
        self._background = self._canvas.surface.copy()

    def place(self, points: Array) -> Array:
        """From metres to the canvas's coordinates."""
        return self._centre + (points - self.shown.mean(axis=1)) * (self._zoom, -self._zoom)

    def _draw_obstacles(self) -> None:
        canvas, scenario, discs = self._canvas, self.scenario, loose_obstacles(self.scenario)
        beyond = np.linalg.norm(discs[:, :2] - discs[:, :2].clip(*self.shown.T), axis=1) - discs[:, 2]
        discs, margin = discs[beyond < scenario.min_distance], self._zoom * scenario.min_distance

        def draw_discs(extra: float, colour: style.Colour) -> None:
            for centre, radius in zip(self.place(discs[:, :2]), self._zoom * discs[:, 2], strict=True):
                canvas.disc(centre, radius + extra, colour)

        canvas.clip_to(self._box)
        draw_discs(margin, style.MARGIN_EDGE)
        draw_discs(max(margin - 0.8, 0.0), style.MARGIN)
        if scenario.map:
            canvas.stencil(self._box, functools.partial(wall_mask, scenario.map, self.shown), style.WALL)
        draw_discs(0.0, style.OBSTACLE)
        canvas.clip_to(None)

    def _draw_marks(self) -> None:
        canvas, scenario = self._canvas, self.scenario
        left, top, width, height = self._box
        right, bottom = left + width, top + height
        canvas.line([(left, top), (right, top), (right, bottom), (left, bottom)], style.FAINT, 1.0, closed=True)
        self._draw_scale_bar()
        for robot in np.flatnonzero(~scenario.relays).tolist():
            canvas.polygon(
                self.place(scenario.goals[robot])
                + min(1.9 * self._robot_radius, self._robot_radius + 5.0) * style.STAR,
                style.paler(style.robot_colour(robot), 0.2),
            )

    def _draw_scale_bar(self) -> None:
        canvas, scenario = self._canvas, self.scenario
        left, top, width, height = self._box
        right, bottom, metres = left + width, top + height, _round_below(100.0 / self._zoom)
        length = metres * self._zoom
        corners = np.array([(x, y) for y in (bottom - 14.0, top + 14.0) for x in (left + 12.0, right - length - 62.0)])
        busy = self.place(self._network.nodes(np.vstack([scenario.starts, scenario.goals])))
        middle, half = corners + np.array([length / 2.0 + 25.0, 0.0]), (length / 2.0 + 40.0, 22.0)
        x, y = corners[(abs(busy - middle[:, None]) < half).all(axis=2).sum(axis=1).argmin()]  # the first that is free
        canvas.line([(x, y), (x + length, y)], style.INK, 2.0)
        canvas.text(f"{metres:g} m", (x + length + 6.0, y), backed=bool(scenario.map))

    @staticmethod
    def share_of_time_axis(x: float) -> float:
        return (x - _PLOT_LEFT) / (DESIGN_WIDTH - _PAD - _PLOT_LEFT)

    def draw(self, moment: Moment) -> Array:
        self._canvas.surface.blit(self._background, (0, 0))
        self._draw_team(moment)
        self._draw_header(moment)
        self._draw_lambda2(moment)
        return self._canvas.picture()

    def _draw_team(self, moment: Moment) -> None:
        canvas, radius = self._canvas, self._robot_radius
        trails = self.place(moment.positions[_thinned(moment.positions)])
        now = trails[-1]
        canvas.clip_to(self._box)
        for robot in range(len(now)):
            canvas.line(trails[:, robot], style.paler(style.robot_colour(robot), 0.55), 1.2)
        positions = moment.positions[-1]
        nodes, links = self.place(self._network.nodes(positions)), self._network.links(positions)
        canvas.segments(nodes[links], style.paler(style.LINK, min(0.45 + len(links) / 1000, 0.75)), 0.5)
        canvas.segments(nodes[self._network.tree(positions)], style.LINK, 1.0)
        for robot, plan in enumerate(() if moment.plans is None else self.place(moment.plans)):
            for point in plan[1:]:
                canvas.disc(point, 1.3, style.robot_colour(robot))
        canvas.clip_to(None)
        began = moment.collided.copy()
        began[1:] &= ~moment.collided[:-1]
        steps, robots = np.nonzero(began)
        for spot in self.place(moment.positions[steps + 1, robots][-2_000:]):
            canvas.segments(spot + 4.0 * np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]), style.ALARM, 1.8)
        if self.scenario.base is not None:
            canvas.polygon(nodes[-1] + (radius + 9.0) * style.TRIANGLE, style.PAPER)
            canvas.polygon(nodes[-1] + (radius + 7.0) * style.TRIANGLE, style.INK)
        for robot, centre in enumerate(now):
            self._draw_robot(robot, centre)
            if len(moment.collided) and moment.collided[-1, robot]:
                canvas.disc(centre, radius + 4.0, style.ALARM, outline=2.0)

    def _draw_robot(self, robot: int, centre: Array) -> None:
        canvas, radius, colour = self._canvas, self._robot_radius, style.robot_colour(robot)
        if self.scenario.relays[robot]:
            for size, layer in ((1.4 * radius + 1.3, style.PAPER), (1.4 * radius, colour), (0.6 * radius, style.PAPER)):
                canvas.polygon(centre + size * style.DIAMOND, layer)
        else:
            canvas.disc(centre, radius + 0.9, style.PAPER)
            canvas.disc(centre, radius, colour)

    def _draw_header(self, moment: Moment) -> None:
        scenario, y = self.scenario, _HEADER / 2.0 + 1.0
        with_goals = np.count_nonzero(~scenario.relays)
        arrived = with_goals - np.count_nonzero(off_goal(scenario, moment.positions[-1]))
        collided, connected = moment.collided.any(axis=0).sum(), moment.connected[-1]
        self._canvas.text("".join(filter(str.isprintable, moment.title))[:24], (_PAD, y))
        self._canvas.text(f"t = {(len(moment.positions) - 1) * moment.dt:.1f} s", (240.0, y))
        self._canvas.text(f"at goal {arrived}/{with_goals}", (350.0, y))
        self._canvas.text(f"collided {collided}", (496.0, y), colour=style.ALARM if collided else style.INK)
        status, colour = ("connected", style.INK) if connected else ("disconnected", style.ALARM)
        self._canvas.text(status, (DESIGN_WIDTH - _PAD, y), "midright", colour)

    def _draw_lambda2(self, moment: Moment) -> None:
        canvas = self._canvas
        left, right, top, bottom = (_PLOT_LEFT, DESIGN_WIDTH - _PAD, self._plot_top, self._plot_top + _PLOT - 26.0)
        duration = max(moment.duration or self.scenario.time_limit, (len(moment.lambda2) - 1) * moment.dt)
        highest = max(float(moment.lambda2.max()), 4.0 * EPSILON)
        steps = _thinned(moment.lambda2)
        xs = left + (right - left) * steps * moment.dt / duration

        def height(value: Array | float) -> Array:
            return bottom - (bottom - top - 4.0) * np.sqrt(np.divide(value, highest))  # ε stays visible

        for k in np.flatnonzero(~np.logical_and.reduceat(moment.connected, steps)[:-1]):
            canvas.polygon([(xs[k], top), (xs[k + 1], top), (xs[k + 1], bottom), (xs[k], bottom)], style.MARGIN)
        canvas.line([(left, top), (left, bottom), (right, bottom)], style.FAINT, 1.0)
        level = float(height(EPSILON))
        dashes = np.arange(left, right - 5.0, 10.0)[:, None] + (0.0, 5.0)
        canvas.segments(np.stack([dashes, np.full_like(dashes, level)], axis=2), style.ALARM, 1.0)
        canvas.line(np.column_stack([xs, height(moment.lambda2[steps])]), style.CURVE, 1.8)
        canvas.text("ε", (left - 7.0, level), "midright", style.ALARM)
        canvas.text(f"{highest:.1f}", (left - 7.0, top + 5.0), "midright", style.FAINT)
        canvas.text("0", (left, bottom + 13.0), colour=style.FAINT)
        canvas.text(f"{duration:.3g} s", (right, bottom + 13.0), "midright", style.FAINT)
        canvas.text(
            f"λ₂ = {moment.lambda2[-1]:.2f}  (square-root scale)",
            ((left + right) / 2.0, bottom + 13.0),
            "center",
            style.CURVE,
        )
