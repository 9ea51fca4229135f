"""Resetting and stepping a whole team alike in Gymnasium and in both of PettingZoo's APIs."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import AECEnv

from conn_envs.harness.wrappers.layers import added_wrappers, agents_of, name_wrappers


def stacked(observations: Mapping[str, Any], agents: list[str]) -> Any:
    """One row for each agent, with zeros for any that have left. What forms no array is returned as it is."""
    rows = [observations[agent] for agent in agents if agent in observations]
    try:
        present = np.stack(rows)
    except ValueError:
        return observations
    if len(rows) == len(agents):
        return present
    team = np.zeros((len(agents), *present.shape[1:]), present.dtype)
    team[[agent in observations for agent in agents]] = present
    return team


def by_agent(actions: Any, agents: list[str]) -> Mapping[str, Any]:
    return actions if isinstance(actions, Mapping) else dict(zip(agents, actions, strict=True))


def for_those_left(actions: Any, env: Any) -> Mapping[str, Any]:
    """The team's `actions` as a parallel environment takes them."""
    every = by_agent(actions, env.possible_agents)
    left = set(env.agents)
    return {agent: every[agent] for agent in every if agent in left} if 0 < len(left) < len(every) else every


class TurnObserver:
    """The team's observations in an AEC environment, all taken at the start of a round of turns.

    Some wrappers update an agent's only on its own turn. They are then hidden or, once required, refused.
    """

    def __init__(self, env: Any) -> None:
        self._env = env
        self._needed = False
        self._stale = False
        self._seen: dict[str, Any] = {}

    def gather(self, own: Any = None) -> Any:
        """`own` is the selected agent's observation, if the caller has it."""
        env = self._env
        if self._stale:
            return None
        try:
            self._seen = {agent: copy.deepcopy(env.observe(agent)) for agent in env.agents}
        except AttributeError:  # some of SuperSuit's wrappers have nothing to show before an agent's first turn
            self._seen = dict.fromkeys(env.agents)
        if own is not None:
            self._seen[env.agent_selection] = copy.deepcopy(own)
        if any(observation is None for observation in self._seen.values()):
            self._found_stale()
        return None if self._stale else stacked(self._seen, env.possible_agents)

    def check_turn(self, own: Any = None) -> None:
        agent = self._env.agent_selection
        if self._stale or agent not in self._seen:
            return
        now = self._env.observe(agent) if own is None else own
        # One that changes each time that it is asked for is noisy, and any draw of it will do.
        if not data_equivalence(now, self._seen[agent], exact=True) and data_equivalence(
            self._env.observe(agent), self._env.observe(agent), exact=True
        ):
            self._found_stale()

    def require(self) -> None:
        self._needed = True
        if self._stale:
            self._found_stale()

    def _found_stale(self) -> None:
        if self._needed:
            raise ValueError(
                f"an agent's observation changes on its own turn, through {name_wrappers(self._env)} or your loop, "
                "but a PolicyController needs the whole team's at once: use the parallel environment"
            )
        self._stale = True


def reset_with_seed(env: Any, seed: int | None) -> tuple[Any, str]:
    """What `env.reset` returns, and a warning if a wrapper kept the seed from the bare environment."""
    generator = env.unwrapped.np_random if seed is not None and added_wrappers(env) else None
    result = env.reset(seed=seed)
    if generator is None or env.unwrapped.np_random is not generator:  # a seed makes a new one
        return result, ""
    return result, f"Behind {name_wrappers(env)}, the environment did not get the seed, so the episode has none."


class Driver:
    """`reset` returns the team's observations, and `step` also whether the episode has ended."""

    def __init__(self, env: Any) -> None:
        # With no wrapper of the user's, taking turns would only cost time.
        self._env = env.unwrapped if isinstance(env, AECEnv) and not added_wrappers(env) else env
        self.turns = TurnObserver(env) if isinstance(self._env, AECEnv) else None
        self.unseeded = ""
        """A warning, if the seed was lost on its way."""

    def reset(self, seed: int | None) -> Any:
        result, self.unseeded = reset_with_seed(self._env, seed)
        self._agents = agents_of(self._env)
        if self.turns:
            return self.turns.gather()
        return result[0] if self._agents is None else stacked(result[0], self._agents)

    def step(self, actions: Any) -> tuple[Any, bool]:
        if self._agents is None:
            observations, _, terminated, truncated, _ = self._env.step(actions)
            return observations, bool(terminated or truncated)
        if self.turns:
            return self._take_turns(self.turns, by_agent(actions, self._agents))
        observations, _, terminations, truncations, _ = self._env.step(for_those_left(actions, self._env))
        return stacked(observations, self._agents), self._has_ended(terminations, truncations)

    def _take_turns(self, observer: TurnObserver, actions: Mapping[str, Any]) -> tuple[Any, bool]:
        env = self._env
        for _ in range(len(env.agents)):
            observer.check_turn()
            env.step(actions[env.agent_selection])
            if not env.agents or self._has_ended(env.terminations, env.truncations):
                return None, True
            while env.terminations[env.agent_selection]:  # one that has dropped out has a last turn
                env.step(None)
        return observer.gather(), False

    def _has_ended(self, terminations: Mapping[str, bool], truncations: Mapping[str, bool]) -> bool:
        core = self._env.unwrapped
        # Some wrappers hide the end, but the bare environment takes no step after it.
        if any(truncations.values()) or not core.agents:
            return True
        if not any(terminations.values()):
            return False
        landed = set(core.possible_agents).difference(core.agents)
        return any(ended and agent not in landed for agent, ended in terminations.items())
