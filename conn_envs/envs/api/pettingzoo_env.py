"""The PettingZoo adapters: one agent a robot."""

import itertools
from collections.abc import Iterable, Mapping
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
    """Each agent gets its own row of the team's observation, its own reward and its own info.

    A robot that drops out terminates in the step at whose end it lands, and leaves `agents`.
    """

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
        self.agents = self._active_agents()
        return self._by_agent(self.agents, observations), self._by_agent(self.agents, self.simulation.robot_infos())

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.agents
        batch = self.simulation.batch
        if not agents:
            self.simulation.require_reset()
            if self.simulation.reports_active and isinstance(actions, Mapping) and not actions:
                # SuperSuit's black death sees the end of an episode only in such a step.
                return {}, {}, {}, {}, {}
            raise ResetNeeded("no episode is running: call reset()")
        observations = self.simulation.step(self._stacked(actions)[None])[0]
        outcome = self.simulation.outcome()
        terminated = outcome.terminated > 0.0
        truncated = outcome.truncated > 0.0
        terminations = dict.fromkeys(agents, terminated)
        truncations = dict.fromkeys(agents, truncated)
        if batch.worlds["landed"].item(0):
            self.agents = self._active_agents()
            for agent in set(agents).difference(self.agents):
                terminations[agent] = True
                truncations[agent] = False
        if terminated or truncated:
            self.agents = []
        return (
            self._by_agent(agents, observations),
            self._by_agent(agents, batch.signals["reward"][0].tolist()),
            terminations,
            truncations,
            self._by_agent(agents, self.simulation.robot_infos()),
        )

    def _active_agents(self) -> list[str]:
        return list(itertools.compress(self.possible_agents, self.simulation.active().tolist()))

    def _by_agent(self, agents: list[str], values: Iterable[Any]) -> dict[str, Any]:
        """From a value for each robot."""
        every = dict(zip(self.possible_agents, values, strict=True))
        return every if len(agents) == len(every) else {agent: every[agent] for agent in agents}

    def _stacked(self, actions: Mapping[str, Any]) -> Array:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from agent to action, got {brief(actions)}")
        if actions.keys() != self.action_spaces.keys():
            for agent in self.agents:
                if agent not in actions:
                    raise ValueError(f"action of {agent} is missing")
            for stranger in (agent for agent in actions if agent not in self.action_spaces):
                raise ValueError(unknown_name("agent", stranger, self.agents))
        agents = self.possible_agents
        if len(self.agents) < len(agents):  # whatever is given for those that have left is ignored
            idle = np.zeros(self.action_spaces[agents[0]].shape or ())
            actions = dict.fromkeys(agents, idle) | {agent: actions[agent] for agent in self.agents}
        try:
            return self.simulation.checked_actions([actions[agent] for agent in agents])
        except ValueError:  # go through them singly, to name the one at fault
            return np.array([_checked_action(self.simulation, agent, actions[agent]) for agent in agents])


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
        if agent not in self._observations and agent in self.possible_agents:  # it has dropped out
            return np.zeros_like(self.observation_space(agent).low)
        return np.array(super().observe(agent))

    def last(self, observe: bool = True) -> tuple[Array | None, float, bool, bool, dict[str, Any]]:
        self.unwrapped.simulation.require_reset()
        observation, reward, terminated, truncated, info = super().last(observe)
        return observation, reward, terminated, truncated, dict(info)


def turn_based(env: TeamParallelEnv) -> AECEnv[str, Any, Any]:
    return OrderEnforcingWrapper(TeamAecEnv(env))
