"""The Gymnasium adapter: the team as one agent."""

import dataclasses
from typing import Any, ClassVar

import gymnasium
from gymnasium.envs.registration import EnvSpec

from conn_envs._options import UnknownOptionError, plain_whole
from conn_envs._types import Array
from conn_envs.envs.api.access import METADATA, WorldAccess, metadata_for
from conn_envs.envs.api.spec import HasSpec
from conn_envs.envs.changes import for_one_episode, on_trial
from conn_envs.envs.plant import Plant
from conn_envs.envs.simulation import Simulation


class TeamEnv(WorldAccess, HasSpec, gymnasium.Env[Array, Array]):
    metadata = METADATA
    plant_type: ClassVar[type[Plant]]

    def __init__(self, **options: Any) -> None:
        if "frameskip" in options:  # TorchRL's GymEnv tries it on every environment, and listens for these words
            raise UnknownOptionError("unexpected keyword argument 'frameskip': each action is held for dt")
        checked = self.plant_type.options_type(**options)
        self.simulation = simulation = Simulation(checked, self.plant_type(checked, 1))
        self.metadata = metadata_for(simulation)
        self.render_mode = simulation.options.render_mode
        self.observation_space = simulation.observation_space(simulation.num_robots)
        self.action_space = simulation.action_space(simulation.num_robots)
        self.state_space = simulation.state_space()

    def _adapted(self, spec: EnvSpec) -> EnvSpec:
        """Here `max_episode_steps` is a wrapper's, which only cuts episodes short. So it must be for `make_vec`."""
        home, _, name = str(spec.vector_entry_point).partition(":")
        ours = home.startswith("conn_envs.") and name.endswith("VectorEnv")
        return dataclasses.replace(spec, vector_entry_point=f"{home}:batch_of_singles") if ours else spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        source = for_one_episode(self.simulation.source, options)
        with on_trial(source, self, [self._np_random]):
            super().reset(seed=plain_whole(seed))
            self.simulation.load(0, self.np_random, source)
        observations = self.simulation.restart()
        return observations[0], self.simulation.team_info(self.simulation.outcome())

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulation = self.simulation
        observations = simulation.step(simulation.checked_actions(action)[None])
        outcome = simulation.outcome()
        info = simulation.team_info(outcome)
        return observations[0], outcome.reward, outcome.terminated > 0.0, outcome.truncated > 0.0, info
