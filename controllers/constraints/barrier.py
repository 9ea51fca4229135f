"""A constraint on each robot's own position, from nothing but the function that is to stay non-negative."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs._user_code import call_user, name_of, user_array
from conn_envs.scenario.checks import number, positive_number
from controllers.constraints.condition import barrier_bound
from controllers.constraints.interface import Prediction, Rows

_STEP = 0.01  # of the finite differences, over min_distance
_RETURN = 0.6  # share of the limits


class Barrier:
    """Keeps `function(p) ≥ margin` for every robot: `Barrier(lambda p: 30 - p[:, 1])` is a fence at y = 30 m.

    `function` maps any number of positions, (M, 2) in m, to (M,). It should be smooth near zero, as its derivatives are
    taken by finite differences. `gain`, in 1/s, is how fast a robot may close in; by default it suits the limits. A
    finite `weight` makes the barrier soft.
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
        self.function, self.margin = function, number("margin", margin)
        self.gain = None if gain is None else positive_number("gain", gain)
        self.weight = math.inf if weight == math.inf else positive_number("weight", weight)

    def __repr__(self) -> str:
        return f"Barrier({name_of(self.function)}, gain={self.gain}, margin={self.margin}, weight={self.weight})"

    def rows(self, prediction: Prediction) -> Rows:
        scenario, velocities, n = prediction.scenario, prediction.velocities, len(prediction.positions)
        step, speeds = _STEP * scenario.min_distance, np.linalg.norm(velocities, axis=1)
        directions = np.stack(np.broadcast_arrays([1.0, 0.0], [0.0, 1.0], velocities / speeds.clip(1e-300)[:, None]))
        points = prediction.positions + step * np.concatenate([np.zeros((1, n, 2)), directions, -directions])
        who = f"Barrier function {name_of(self.function)}"
        values = user_array(who, call_user(who, self.function, points.reshape(-1, 2)), (7 * n,)).reshape(7, n)
        here, ahead, behind = values[0], values[1:4], values[4:]
        gradients = (ahead[:2] - behind[:2]).T / (2.0 * step)
        drifts = (ahead[2] - 2.0 * here + behind[2]) * (speeds / step) ** 2
        # At 1.5 over the stopping time, a robot at full speed needs about half of its brakes.
        gain = self.gain or min(1.5 * scenario.max_accel / scenario.max_speed, 0.5 / prediction.dt)
        # From the wrong side, the way back is asked for at a speed and an acceleration that a robot has.
        slopes, rates = np.linalg.norm(gradients, axis=1), (gradients * velocities).sum(axis=1)
        heights = np.maximum(here - self.margin, -2.0 * _RETURN * scenario.max_speed * slopes / gain)
        at_the_line, bounds = (barrier_bound(h, rates, drifts, gain) for h in (heights.clip(0.0), heights))
        bounds = np.minimum(bounds, np.maximum(at_the_line, _RETURN * scenario.max_accel * slopes))
        return Rows(np.arange(n), gradients, bounds, self.weight)
