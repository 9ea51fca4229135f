"""How a local team keeps its shield sound when commands act late.

The shield needs each neighbour's state at the time when a new command will act. That depends on the neighbour's
commands in flight, which no other robot knows. So all robots decide at the same instants, and hold each command for
longer than the delay. At a decision, the only command that a neighbour has in flight is the one that it is seen to fly.
"""

import dataclasses

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.controller import Controller
from conn_envs.world.state import PredictedState, TeamState

_WATCHED_SHARE = 1.0 / 3.0  # of the delay; a shorter look at a neighbour's velocity would mostly show noise


class Hold:
    def __init__(self, delay_steps: int, dt: float) -> None:
        self._delay_steps = delay_steps
        self._dt = dt
        self._steps = delay_steps + max(round(_WATCHED_SHARE * delay_steps), 1)
        self.period = self._steps * dt
        """Seconds from one decision to the next."""
        self._decided_at: int | None = None
        self._earlier: TeamState | None = None

    def act(self, team: Controller, state: PredictedState) -> Array:
        step = round(state.measured.time / self._dt)
        if self._decided_at in (None, step) or step // self._steps != self._decided_at // self._steps:
            earlier = self._earlier if self._earlier and self._earlier.time < state.measured.time else None
            self._command = np.asarray(team.act(dataclasses.replace(state, earlier=earlier)))
            self._decided_at = step
        if 0 < step % self._steps <= self._delay_steps:  # until the last decision begins to act
            self._earlier = state.measured
        return self._command.copy()
