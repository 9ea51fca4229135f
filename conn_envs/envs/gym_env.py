"""The Gymnasium adapter: the team as one agent."""

from typing import Any, ClassVar

import gymnasium

from conn_envs._options import plain_whole
from conn_envs._types import Array
from conn_envs.envs.access import METADATA, WorldAccess, metadata_for
from conn_envs.envs.batch import INFO_KEYS
from conn_envs.envs.changes import for_one_episode, on_trial
from conn_envs.envs.simulation import Simulation
from conn_envs.world.state import team_array


class TeamEnv(WorldAccess, gymnasium.Env[Array, Array]):
    metadata = METADATA
    simulation_type: ClassVar[type[Simulation]]

    def __init__(self, **options: Any) -> None:
        self.simulation = simulation = self.simulation_type(self.simulation_type.options_type(**options))
        self.metadata = metadata_for(simulation)
        self.render_mode = simulation.options.render_mode
        self.observation_space = simulation.observation_space(simulation.num_robots)
        self.action_space = simulation.action_space(simulation.num_robots)
        self.state_space = simulation.state_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        source = for_one_episode(self.simulation.source, options)
        with on_trial(source, self, [self._np_random]):
            super().reset(seed=plain_whole(seed))
            self.simulation.load(0, self.np_random, source)
        observations = self.simulation.restart()
        return observations[0], dict(zip(INFO_KEYS, self.simulation.outcome(), strict=False))

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulation = self.simulation
        observations = simulation.step(team_array("action", action, (simulation.num_robots, 2))[None])
        outcome = simulation.outcome()
        info = dict(zip(INFO_KEYS, outcome, strict=False))
        return observations[0], outcome.reward, outcome.terminated > 0.0, outcome.truncated > 0.0, info
