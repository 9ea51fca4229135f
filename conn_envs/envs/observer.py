"""The default observation of any state, away from an environment."""

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.scenario.scenario import Scenario, with_fields_unchecked
from conn_envs.world.sensing import FIRST_NEIGHBOUR, FIRST_RAY, LAMBDA2_ENTRY, NEIGHBOURS
from conn_envs.world.state import PredictedState, TeamState


class Observer:
    def __init__(self, scenario: Scenario) -> None:
        self._world = Simulation(TaskOptions(scenario=with_fields_unchecked(scenario, time_limit=1.0)))  # never stepped
        self._world.load(0, np.random.default_rng(0))
        self._world.restart()
        self._neighbour_units = np.repeat([scenario.comm_radius, 2.0 * scenario.max_speed], 2)

    def __call__(self, positions: Array, velocities: Array) -> Array:
        """(N, 45) from checked arrays."""
        team = self._world.team()
        team.positions[:] = team.measured_positions[:] = positions
        team.measured_velocities[:] = velocities
        return self._world.observe()[0]

    def locally(self, state: TeamState) -> Array:
        """Of a predicted state, a robot knows its own row. Its neighbours are those that it senses now, flown on."""
        observations = self(state.positions, state.velocities)
        if not isinstance(state, PredictedState):
            return observations
        now = state.measured
        positions, velocities = state.as_others_expect()
        sensed = self(now.positions, now.velocities)
        units = self._neighbour_units
        slots = sensed[:, FIRST_NEIGHBOUR:FIRST_RAY].reshape(len(sensed), NEIGHBOURS, -1)
        offsets, motions = np.split(slots[..., :4] * units, 2, axis=2)
        offsets = offsets + (state.time - now.time) * motions + (positions - state.positions)[:, None]
        motions = motions + (velocities - state.velocities)[:, None]
        slots[..., :4] = (np.concatenate([offsets, motions], axis=2) / units).clip(-1.0, 1.0) * slots[..., 4:]
        observations[:, FIRST_NEIGHBOUR:FIRST_RAY] = slots.reshape(len(sensed), -1)
        observations[:, LAMBDA2_ENTRY] = sensed[:, LAMBDA2_ENTRY]
        return observations
