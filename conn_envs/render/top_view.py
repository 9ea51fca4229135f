"""The view from above, with a fixed camera on the whole workspace, over a plot of λ₂."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.moment import Moment
from conn_envs.render import style
from conn_envs.render.canvas import DESIGN_WIDTH, Canvas
from conn_envs.scenario.limits import EPSILON
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.forest import spanning_links
from conn_envs.world.graph import links_of

_PAD, _HEADER, _PLOT, _PLOT_LEFT = 12.0, 32.0, 112.0, 52.0
_MOST_TRAIL_POINTS = 300
_SMALLEST_ROBOT = 4.0
_STAR_ANGLES = np.pi * np.arange(10) / 5
_STAR = np.column_stack([np.sin(_STAR_ANGLES), -np.cos(_STAR_ANGLES)]) * np.tile([1.0, 0.42], 5)[:, None]


def _round_below(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= value)


def _thinned(series: Array) -> Array:
    """Indices of a few hundred entries, the last included."""
    return np.append(np.arange(0, len(series) - 1, len(series) // _MOST_TRAIL_POINTS + 1), len(series) - 1)


class TopView:
    """Draws one scenario, keeping the part that never moves."""

    def __init__(self, scenario: Scenario, width: int = DESIGN_WIDTH) -> None:
        self.scenario = scenario
        sides, inner = scenario.bounds[:, 1] - scenario.bounds[:, 0], DESIGN_WIDTH - 2.0 * _PAD
        # Rounded, so that frames keep their size when a layout's workspace varies a little.
        height = float(np.clip(48.0 * math.ceil(inner * sides[1] / sides[0] / 48.0), 144.0, inner))
        self._zoom = min(inner / sides[0], height / sides[1])
        self._centre = np.array([DESIGN_WIDTH / 2.0, _HEADER + height / 2.0])
        self._plot_top = _HEADER + height + _PAD
        left, top = self._centre - self._zoom * sides / 2.0
        self._box = (left, top, *(self._zoom * sides))
        self._robot_radius = max(
            self._zoom * scenario.min_distance / 2.0, _SMALLEST_ROBOT * min((30 / scenario.num_robots) ** 0.3, 1.0)
        )
        self._canvas = Canvas(width, self._plot_top + _PLOT)
        self._draw_map()
        self._background = self._canvas.surface.copy()

    def _place(self, points: Array) -> Array:
        return self._centre + (points - self.scenario.bounds.mean(axis=1)) * (self._zoom, -self._zoom)

    def _draw_map(self) -> None:
        canvas, scenario = self._canvas, self.scenario
        left, top, width, height = self._box
        canvas.clip_to(self._box)
        centres, radii = self._place(scenario.obstacles[:, :2]), self._zoom * scenario.obstacles[:, 2]
        margin = self._zoom * scenario.min_distance
        for extra, colour in (
            (margin, style.MARGIN_EDGE),
            (max(margin - 0.8, 0.0), style.MARGIN),
            (0.0, style.OBSTACLE),
        ):
            for centre, radius in zip(centres, radii, strict=True):
                canvas.disc(centre, radius + extra, colour)
        canvas.clip_to(None)
        right, bottom = left + width, top + height
        canvas.line([(left, top), (right, top), (right, bottom), (left, bottom)], style.FAINT, 1.0, closed=True)
        for robot, goal in enumerate(self._place(scenario.goals)):
            canvas.polygon(
                goal + min(1.9 * self._robot_radius, self._robot_radius + 5.0) * _STAR,
                style.paler(style.robot_colour(robot), 0.2),
            )
        metres = _round_below(100.0 / self._zoom)
        canvas.line([(left + 12.0, bottom - 14.0), (left + 12.0 + metres * self._zoom, bottom - 14.0)], style.INK, 2.0)
        canvas.text(f"{metres:g} m", (left + 18.0 + metres * self._zoom, bottom - 14.0))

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
        trails = self._place(moment.positions[_thinned(moment.positions)])
        now = trails[-1]
        canvas.clip_to(self._box)
        for robot in range(len(now)):
            canvas.line(trails[:, robot], style.paler(style.robot_colour(robot), 0.55), 1.2)
        links = links_of(moment.positions[-1], self.scenario.comm_radius)
        canvas.segments(now[links], style.paler(style.LINK, min(0.45 + len(links) / 1000, 0.75)), 0.5)
        canvas.segments(now[spanning_links(moment.positions[-1], self.scenario.comm_radius)[0]], style.LINK, 1.0)
        for robot, plan in enumerate(() if moment.plans is None else self._place(moment.plans)):
            for point in plan[1:]:
                canvas.disc(point, 1.3, style.robot_colour(robot))
        canvas.clip_to(None)
        began = moment.collided.copy()
        began[1:] &= ~moment.collided[:-1]
        steps, robots = np.nonzero(began)
        for spot in self._place(moment.positions[steps + 1, robots][-2_000:]):
            canvas.segments(spot + 4.0 * np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]), style.ALARM, 1.8)
        for robot, centre in enumerate(now):
            canvas.disc(centre, radius + 0.9, style.PAPER)
            canvas.disc(centre, radius, style.robot_colour(robot))
            if len(moment.collided) and moment.collided[-1, robot]:
                canvas.disc(centre, radius + 4.0, style.ALARM, outline=2.0)

    def _draw_header(self, moment: Moment) -> None:
        scenario, y = self.scenario, _HEADER / 2.0 + 1.0
        arrived = (np.linalg.norm(moment.positions[-1] - scenario.goals, axis=1) <= scenario.goal_tolerance).sum()
        collided, connected = moment.collided.any(axis=0).sum(), moment.connected[-1]
        self._canvas.text("".join(filter(str.isprintable, moment.title))[:24], (_PAD, y))
        self._canvas.text(f"t = {(len(moment.positions) - 1) * moment.dt:.1f} s", (240.0, y))
        self._canvas.text(f"at goal {arrived}/{scenario.num_robots}", (350.0, y))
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
