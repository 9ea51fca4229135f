"""Making up for late actions and for wind: a state predictor (Smith, 1957) and a disturbance observer."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from conn_envs._jit import direct, kernel
from conn_envs._options import NonNegative, Options
from conn_envs._types import Array
from conn_envs.scenario.limits import MAX_DELAY_STEPS, Limits
from conn_envs.scenario.scenario import Scenario, with_fields_unchecked
from conn_envs.world.dynamics import cut_to_limits, integrate, paths_in

_WIND_SECONDS = 0.3  # the observer's time constant
_ACCEL_SHARE, _SPEED_SHARE = 0.8, 0.95  # that are planned with, which leaves the rest for fighting the wind
_MARGIN = 0.25  # over min_distance


class CompensationParameters(Options):
    delay: Annotated[NonNegative, Field(le=1e6)] = 0.0
    """Seconds before an action reaches the robots, rounded to whole steps. Plans start from the state expected then."""
    observe_wind: bool = False
    """Estimate the push on each robot, and cancel it."""


@direct
@kernel
def _fly(
    positions: Array, velocities: Array, commands: Array, wind: Array, limits: Limits, dt: float, room: Array
) -> None:
    """Advance a team in place through `commands`, shaped (steps, N, 2), as the environment would."""
    accelerations = room[4]
    for step in range(len(commands)):
        for i in range(len(wind)):
            accelerations[i, 0], accelerations[i, 1] = commands[step, i, 0], commands[step, i, 1]
        cut_to_limits(velocities, accelerations, limits, dt)
        for i in range(len(wind)):
            accelerations[i, 0] += wind[i, 0]
            accelerations[i, 1] += wind[i, 1]
        integrate(positions, velocities, accelerations, limits, dt, paths_in(room))


class Compensator:
    """For one episode. At each step call `predict`, plan on `scenario` from what it returns, and call `command`."""

    def __init__(
        self, given: CompensationParameters, scenario: Scenario, dt: float, margin: float | None = None
    ) -> None:
        if (steps := round(given.delay / dt)) > MAX_DELAY_STEPS:
            raise ValueError(f"delay: {given.delay:g} s is more than {MAX_DELAY_STEPS:,} steps of dt = {dt:g} s")
        self._limits, self._dt, self._observing, n = scenario.limits, dt, given.observe_wind, scenario.num_robots
        self._commands, self._room = np.zeros((steps + 1, n, 2)), np.empty((5, n, 2))  # oldest first; the last is now's
        self._last: tuple[int, Array, Array] | None = None
        self.wind = np.zeros((n, 2))
        """The estimate, in m/s²."""
        spare = 0.5 * scenario.comm_radius - scenario.margin
        if margin is not None and margin >= spare:
            raise ValueError(f"margin: with the scenario's, it must be below half of comm_radius, got {margin:g}")
        rules = {
            "margin": scenario.margin
            + (min(_MARGIN * scenario.min_distance, 0.25 * spare) if margin is None else margin)
        }
        if given.observe_wind:
            rules |= {"max_accel": _ACCEL_SHARE * scenario.max_accel, "max_speed": _SPEED_SHARE * scenario.max_speed}
        self.scenario = with_fields_unchecked(scenario, **rules)

    def _flown(self, positions: Array, velocities: Array, commands: Array) -> tuple[Array, Array]:
        state = positions.copy(), velocities.copy()
        _fly(*state, commands, self.wind, self._limits, self._dt, self._room)
        return state

    def _catch_up(self, step: int, velocities: Array) -> None:
        """Steps that were skipped held the last command. A repeated one is decided afresh."""
        if self._last is None or not 0 < (elapsed := step - self._last[0]) <= MAX_DELAY_STEPS:
            return
        commands = np.concatenate([self._commands, self._commands[-1:].repeat(elapsed, axis=0)])
        if self._observing:
            seconds, expected = elapsed * self._dt, self._flown(*self._last[1:], commands[:elapsed])[1]
            self.wind += -math.expm1(-seconds / _WIND_SECONDS) / seconds * (velocities - expected)
            self.wind.clip(-self._limits.max_accel, self._limits.max_accel, out=self.wind)
        self._commands = commands[elapsed:]

    def predict(self, time: float, positions: Array, velocities: Array) -> tuple[float, Array, Array]:
        """From a checked state, the time and the state at which the next command will take effect."""
        self._catch_up(step := round(time / self._dt), velocities)
        self._last, in_flight = (step, positions.copy(), velocities.copy()), self._commands[:-1]
        return time + len(in_flight) * self._dt, *self._flown(positions, velocities, in_flight)

    def command(self, accelerations: Array) -> Array:
        """What to send so that the robots get these."""
        self._commands[-1] = (accelerations - self.wind).clip(-self._limits.max_accel, self._limits.max_accel)
        return self._commands[-1].copy()
