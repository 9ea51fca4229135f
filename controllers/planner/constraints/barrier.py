"""A constraint on each robot's own position, from nothing but the function that is to stay non-negative."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs._user_code import UserCodeError, call_user, name_of, user_array
from conn_envs.scenario.checks import number, positive_number
from controllers.planner.constraints.condition import barrier_bound
from controllers.planner.constraints.interface import Prediction, Rows

_STEP = 0.01  # of the finite differences, over min_distance
_RETURN = 0.6  # share of the limits


class Barrier:
    """Keeps `function(p) ≥ margin` for every robot: `Barrier(lambda p: 30 - p[:, 1])` is a fence at y = 30 m.

    `function` maps any number of positions, (M, 2) in m, to (M,), or to (M, K) for K barriers at once. Only its
    derivatives say that the line is near, so it should be smooth and grow like a distance: give each side of a box its
    own column, and use no min, max, abs or clip. `gain`, in 1/s, is how fast a robot may close in; by default it suits
    the limits. A finite `weight` makes the barrier soft.
    """

    def __init__(
        self,
        function: Callable[[Array], ArrayLike],
        *,
        gain: float | None = None,
        margin: float = 0.0,
        weight: float = math.inf,
    ) -> None:
        if not callable(function):
            raise ValueError(f"a Barrier takes a function of positions, got {brief(function)}")
        self.function = function
        self.margin = number("margin", margin)
        self.gain = None if gain is None else positive_number("gain", gain)
        self.weight = math.inf if weight == math.inf else positive_number("weight", weight)

    def __repr__(self) -> str:
        return f"Barrier({name_of(self.function)}, gain={self.gain}, margin={self.margin}, weight={self.weight})"

    def _values(self, points: Array) -> Array:
        """(..., K) at `points`, which are (..., 2)."""
        who = f"Barrier function {name_of(self.function)}"
        flat = points.reshape(-1, 2)
        given = call_user(who, self.function, flat)
        if str(getattr(given, "dtype", "")).endswith("bool"):
            raise UserCodeError(f"{who} must return by how much it holds, not whether: 30 - p[:, 1], not p[:, 1] < 30")
        values = user_array(who, given, (len(flat), -1)[: 2 if getattr(given, "ndim", 1) > 1 else 1])
        return values.reshape(*points.shape[:-1], -1) - self.margin

    def _terms(self, prediction: Prediction) -> tuple[Array, Array, Array, Array]:
        """h, its gradient, its rate and its drift, shaped (N, K), by central differences."""
        step = _STEP * prediction.scenario.min_distance
        velocities = prediction.velocities
        speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
        strides = step * np.stack(np.broadcast_arrays([1.0, 0.0], [0.0, 1.0], velocities / speeds.clip(1e-300)))
        values = self._values(prediction.positions + np.concatenate([0.0 * strides[:1], strides, -strides]))
        here = values[0]
        ahead = values[1:4]
        behind = values[4:]
        gradients = np.moveaxis(ahead[:2] - behind[:2], 0, -1) / (2.0 * step)
        drifts = (ahead[2] - 2.0 * here + behind[2]) * (speeds / step) ** 2
        return here, gradients, np.vecdot(gradients, velocities[:, None]), drifts

    def rows(self, prediction: Prediction) -> Rows:
        scenario = prediction.scenario
        heights, gradients, rates, drifts = self._terms(prediction)
        # At 1.5 over the stopping time, a robot at full speed needs about half of its brakes.
        gain = self.gain or min(1.5 * scenario.max_accel / scenario.max_speed, 0.5 / prediction.dt)
        # From the wrong side, the way back is asked for at a speed and an acceleration that a robot has.
        slopes = np.linalg.norm(gradients, axis=2)
        heights = np.maximum(heights, -2.0 * _RETURN * scenario.max_speed * slopes / gain)
        at_the_line, bounds = (barrier_bound(h, rates, drifts, gain) for h in (heights.clip(0.0), heights))
        bounds = np.minimum(bounds, np.maximum(at_the_line, _RETURN * scenario.max_accel * slopes))
        robots = np.arange(len(bounds)).repeat(bounds.shape[1])
        return Rows(robots, gradients.reshape(-1, 2), bounds.ravel(), self.weight, np.indices(bounds.shape)[1].ravel())

    def broken(self, prediction: Prediction) -> Array:
        """Which robots are on the wrong side of a hard barrier, by more than a difference step."""
        heights, gradients, _, _ = self._terms(prediction)
        allowed = self.margin + _STEP * prediction.scenario.min_distance * np.linalg.norm(gradients, axis=2)
        return (heights < -allowed).any(axis=1) & (self.weight == math.inf)
