"""The PettingZoo adapters: one agent a robot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from conn_envs._options import brief, plain_whole, unknown_name
from conn_envs._types import Array
from conn_envs.envs.api.access import WorldAccess, metadata_for
from conn_envs.envs.changes import for_one_episode, on_trial
from conn_envs.envs.plant import Plant
from conn_envs.envs.simulation import Simulation

Infos = dict[str, dict[str, Any]]


def _checked_action(simulation: Simulation, agent: str, action: Any) -> Array:
    try:
        return simulation.task.actions.checked("action", [action], (1,))[0]
    except ValueError:
        space = simulation.action_space()
        wanted = f"finite numbers of shape {space.shape}"
        if isinstance(space, spaces.Discrete):
            wanted = f"one of 0 to {space.n - 1}"
        raise ValueError(f"action of {agent} must be {wanted}, got {brief(action)}") from None


class TeamParallelEnv(WorldAccess, ParallelEnv[str, Array, Array]):
    """Each agent gets its own row of the team's observation, its own reward and its own info."""

    def __init__(self, plant_type: type[Plant], name: str, /, max_cycles: int | None = None, **options: Any) -> None:
        checked = plant_type.options_type(**options).limited_to("max_cycles", max_cycles)
        self.simulation = simulation = Simulation(checked, plant_type(checked, 1))
        self.metadata = metadata_for(simulation) | {"name": name, "is_parallelizable": True}
        self.render_mode = checked.render_mode
        self.possible_agents = [f"robot_{i}" for i in range(simulation.num_robots)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: simulation.observation_space() for agent in self.possible_agents}
        self.action_spaces = {agent: simulation.action_space() for agent in self.possible_agents}
        self.state_space = simulation.state_space()
        self._rng: np.random.Generator | None = None  # made at reset, so that copies get different maps

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the layouts, under Gymnasium's name: SuperSuit's frame skip draws from it."""
        if self._rng is None:
            self._rng, _ = seeding.np_random()
        return self._rng

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Array], Infos]:
        source = for_one_episode(self.simulation.source, options)
        with on_trial(source, self, [self._rng]):
            if seed is not None:
                self._rng, _ = seeding.np_random(plain_whole(seed))
            self.agents = []  # and so they stay if no scenario can be drawn
            self.simulation.load(0, self.np_random, source)
        observations = self.simulation.restart()[0]
        self.agents = self.possible_agents.copy()
        return dict(zip(self.agents, observations, strict=True)), self._infos()

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.agents
        batch = self.simulation.batch
        if not agents:
            raise ResetNeeded("no episode is running: call reset()")
        observations = self.simulation.step(self._stacked(actions)[None])[0]
        outcome = self.simulation.outcome()
        terminated = outcome.terminated > 0.0
        truncated = outcome.truncated > 0.0
        if terminated or truncated:
            self.agents = []
        return (
            dict(zip(agents, observations, strict=True)),
            dict(zip(agents, batch.signals["reward"][0].tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(),
        )

    def _stacked(self, actions: Mapping[str, Any]) -> Array:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from agent to action, got {brief(actions)}")
        if actions.keys() != self.action_spaces.keys():
            for agent in self.agents:
                if agent not in actions:
                    raise ValueError(f"action of {agent} is missing")
            stranger = next(agent for agent in actions if agent not in self.action_spaces)
            raise ValueError(unknown_name("agent", stranger, self.agents))
        try:
            return self.simulation.checked_actions([actions[agent] for agent in self.agents])
        except ValueError:  # go through them singly, to name the one at fault
            return np.array([_checked_action(self.simulation, agent, actions[agent]) for agent in self.agents])

    def _infos(self) -> Infos:
        return dict(zip(self.possible_agents, self.simulation.robot_infos(), strict=True))


class TeamAecEnv(parallel_to_aec_wrapper[str, Array, Array]):
    """PettingZoo's conversion, made to refuse a bad action on its own turn and to hand out copies."""

    def step(self, action: Array | None) -> None:
        self.unwrapped.simulation.require_reset()
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            if action is not None:
                raise ValueError(f"{agent} has finished, so its action must be None")
            return super().step(None)
        super().step(_checked_action(self.unwrapped.simulation, agent, action))

    def observe(self, agent: str) -> Array:
        self.unwrapped.simulation.require_reset()
        return np.array(super().observe(agent))

    def last(self, observe: bool = True) -> tuple[Array | None, float, bool, bool, dict[str, Any]]:
        self.unwrapped.simulation.require_reset()
        observation, reward, terminated, truncated, info = super().last(observe)
        return observation, reward, terminated, truncated, dict(info)


def turn_based(env: TeamParallelEnv) -> AECEnv[str, Any, Any]:
    return OrderEnforcingWrapper(TeamAecEnv(env))
