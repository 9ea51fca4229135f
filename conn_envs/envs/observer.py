"""The default observation of any state, away from an environment."""

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.scenario.scenario import Scenario, with_fields_unchecked


class Observer:
    def __init__(self, scenario: Scenario) -> None:
        self._world = Simulation(TaskOptions(scenario=with_fields_unchecked(scenario, time_limit=1.0)))  # never stepped
        self._world.load(0, np.random.default_rng(0))
        self._world.restart()

    def __call__(self, positions: Array, velocities: Array) -> Array:
        """(N, 45) from checked arrays."""
        team = self._world.team()
        team.positions[:] = team.measured_positions[:] = positions
        team.measured_velocities[:] = velocities
        return self._world.observe()[0]
