"""The plot of λ₂ under the view from above."""

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.moment import Moment
from conn_envs.render import style
from conn_envs.render.canvas import DESIGN_WIDTH, Canvas
from conn_envs.scenario.limits import EPSILON

HEIGHT = 112.0
_LEFT = 52.0
_RIGHT = DESIGN_WIDTH - 12.0
_MOST_POINTS = 300


def thinned(series: Array) -> Array:
    """Indices of a few hundred entries, the last included."""
    return np.append(np.arange(0, len(series) - 1, len(series) // _MOST_POINTS + 1), len(series) - 1)


def share_of_time_axis(x: float) -> float:
    return (x - _LEFT) / (_RIGHT - _LEFT)


class Lambda2Strip:
    """For one frame, with axes that hold `moment`."""

    def __init__(self, canvas: Canvas, top: float, moment: Moment) -> None:
        self._canvas = canvas
        self._moment = moment
        self.top = top
        self.bottom = top + HEIGHT - 26.0
        self._duration = max(moment.duration or moment.scenario.time_limit, (len(moment.lambda2) - 1) * moment.dt)
        self._highest = max(float(moment.lambda2.max()), moment.highest_lambda2, 4.0 * EPSILON)

    def x_at(self, time: Array | float) -> Array:
        return _LEFT + (_RIGHT - _LEFT) * np.divide(time, self._duration)

    def y_at(self, lambda2: Array | float) -> Array:
        """On a square-root scale, so that ε stays visible."""
        return self.bottom - (self.bottom - self.top - 4.0) * np.sqrt(np.divide(lambda2, self._highest))

    def draw_curve(self, lambda2: Array, connected: Array, colour: style.Colour) -> None:
        """Shaded where the team is disconnected."""
        steps = thinned(lambda2)
        xs = self.x_at(steps * self._moment.dt)
        for k in np.flatnonzero(~np.logical_and.reduceat(connected, steps)[:-1]):
            corners = [(xs[k], self.top), (xs[k + 1], self.top), (xs[k + 1], self.bottom), (xs[k], self.bottom)]
            self._canvas.polygon(corners, style.MARGIN)
        self._canvas.line(np.column_stack([xs, self.y_at(lambda2[steps])]), colour, 1.8)

    def draw(self) -> None:
        canvas = self._canvas
        moment = self._moment
        self.draw_curve(moment.lambda2, moment.connected, style.CURVE)
        canvas.line([(_LEFT, self.top), (_LEFT, self.bottom), (_RIGHT, self.bottom)], style.FAINT, 1.0)
        level = float(self.y_at(EPSILON))
        canvas.dashes((_LEFT, level), (_RIGHT, level), style.ALARM, 1.0)
        canvas.text("ε", (_LEFT - 7.0, level), "midright", style.ALARM)
        canvas.text(f"{self._highest:.1f}", (_LEFT - 7.0, self.top + 5.0), "midright", style.FAINT)
        below = self.bottom + 13.0
        canvas.text("0", (_LEFT, below), colour=style.FAINT)
        canvas.text(f"{self._duration:.3g} s", (_RIGHT, below), "midright", style.FAINT)
        caption = f"λ₂ = {moment.lambda2[-1]:.2f}  (square-root scale)"
        canvas.text(caption, ((_LEFT + _RIGHT) / 2.0, below), "center", style.CURVE)
