"""Gymnasium's vector API, with an entry for each robot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.scenario.checks import listed
from conn_envs.training.worlds import by_world


class PerRobot(VectorWrapper):
    """Each robot of each world of `gym.make_vec(...)` as an environment of its own, so that one policy trains on all.

    Robot r of world w has the index w × N + r, and gets its own observation, reward and info. The robots of a world end
    together, also those that have dropped out. Wrappers that change spaces or rewards go outside this one.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        worlds = getattr(env, "unwrapped", None)
        if not isinstance(worlds, TeamVectorEnv):
            raise ValueError(
                f"expected a batch of ours, from gym.make_vec with no vectorization_mode, got {brief(env)}"
            )
        if (env.observation_space, env.action_space) != (worlds.observation_space, worlds.action_space):
            raise ValueError("a wrapper has changed the team's spaces: put it outside PerRobot")
        super().__init__(env)
        self._worlds = worlds
        self._robots = worlds.simulation.num_robots
        self.single_observation_space = worlds.simulation.observation_space()
        self.single_action_space = worlds.simulation.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self._worlds.num_envs * self._robots

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """One `seed` gives world w that seed + w. Of a list with one for each robot, a world takes its first's."""
        if (seeds := listed(seed)) is not None and len(seeds) == self.num_envs:
            seed = seeds[:: self._robots]
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = {**options, "reset_mask": self._whole_teams(options["reset_mask"])}
        observations, info = self.env.reset(seed=seed, options=options)
        return observations.reshape(self.num_envs, -1), self._by_robot(info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, paid, terminated, truncated, info = self.env.step(by_world(actions, self._worlds.simulation))
        rewards = self._worlds.robot_rewards
        if self.env is not self._worlds and not np.allclose(paid, self._worlds.team_rewards):
            raise ValueError(
                "a wrapper has changed the team's reward, which robots do not get: put it outside PerRobot"
            )
        terminated, truncated = terminated.repeat(self._robots), truncated.repeat(self._robots)
        return observations.reshape(self.num_envs, -1), rewards.flatten(), terminated, truncated, self._by_robot(info)

    def _whole_teams(self, mask: Any) -> Array:
        chosen = np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each robot")
        teams = chosen.reshape(-1, self._robots)
        if (teams != teams[:, :1]).any():
            raise ValueError("reset_mask: the robots of a world are reset together")
        return teams[:, 0].copy()

    def _by_robot(self, info: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(info, Mapping):
            raise ValueError("a wrapper has changed the form of the info: put it outside PerRobot")
        spread = self._spread(info, self._worlds.simulation.info_columns(by_robot=True))
        if "final_info" in info:
            spread["final_info"] = self._spread(info["final_info"], self._worlds.final_robot_columns())
            for world in np.flatnonzero(info["_final_obs"]).tolist():
                for robot, observation in enumerate(info["final_obs"][world], world * self._robots):
                    spread["final_obs"][robot] = observation
        return spread

    def _spread(self, info: Mapping[str, Any], own: Mapping[str, Array]) -> dict[str, Any]:
        """Each robot gets its `own` value where it has one, and else its team's."""
        spread = {}
        for key, value in info.items():
            if key in own:
                spread[key] = (own[key] * info[f"_{key}"][:, None]).ravel()
            elif isinstance(value, Mapping):
                spread[key] = self._spread(value, {})
            else:
                by_team = isinstance(value, np.ndarray) and value.shape[:1] == (self._worlds.num_envs,)
                spread[key] = value.repeat(self._robots, axis=0) if by_team else value
        return spread
