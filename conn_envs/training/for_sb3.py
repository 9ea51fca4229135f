"""Stable-Baselines3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from conn_envs._registration import NAVIGATION
from conn_envs._types import Array
from conn_envs.training.worlds import make_worlds


class Sb3VecEnv(VecEnv):
    """Each robot of each world as an environment of its own, so that one policy learns from all of them.

    Robot r of world w has the index w × N + r. The last info of its episode also has `is_success`, `at_goal`,
    `ever_collided` and `connected_pct`. Other keywords are those of `gym.make_vec`, whose batch is `worlds`.
    """

    def __init__(self, num_worlds: int, env: str = NAVIGATION, **options: Any) -> None:
        self.worlds = make_worlds(num_worlds, env, options)
        simulation = self.worlds.simulation
        self._collided = np.zeros((simulation.worlds, simulation.num_robots), bool)
        self._connected_steps = np.zeros(simulation.worlds)
        super().__init__(self._collided.size, simulation.observation_space(), simulation.action_space())

    def reset(self) -> Array:
        if any(options != self._options[0] for options in self._options):
            raise ValueError("set_options: all worlds take the same options")
        observations, _ = self.worlds.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self._collided[:], self._connected_steps[:] = False, 0.0
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: Array) -> None:
        if np.shape(actions) != (self.num_envs, 2):
            raise ValueError(f"actions must have shape {(self.num_envs, 2)}, one row a robot, got {np.shape(actions)}")
        self._actions = np.reshape(actions, (*self._collided.shape, 2))

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, _, terminated, truncated, info = self.worlds.step(self._actions)
        self._connected_steps += info["connected"]
        signals, ended, robots = self.worlds.simulation.batch.signals, terminated | truncated, observations.shape[1]
        rewards = self.worlds.robot_rewards.astype(np.float32).ravel()
        self._collided |= signals["collided"] > 0.0
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for world in np.flatnonzero(ended).tolist():
            connected = 100.0 * self._connected_steps[world] / self.worlds.simulation.batch.worlds["steps"][world]
            self._connected_steps[world] = 0.0
            for robot in range(robots):
                home, hit = bool(signals["at_goal"][world, robot]), bool(self._collided[world, robot])
                infos[world * robots + robot] = {
                    "terminal_observation": observations[world, robot].copy(),
                    "TimeLimit.truncated": not terminated[world],
                    "is_success": home and not hit,
                    "at_goal": home,
                    "ever_collided": hit,
                    "connected_pct": float(connected),
                }
        if ended.any():
            (observations, _), self._collided[ended] = self.worlds.reset(options={"reset_mask": ended}), False
        return observations.reshape(self.num_envs, -1), rewards, ended.repeat(robots), infos

    def close(self) -> None:
        self.worlds.close()

    def get_images(self) -> Sequence[Array | None]:
        """One for each world."""
        return self.worlds.render() or [None] * self.worlds.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.worlds, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in type(self.worlds.simulation.options).model_fields:
            raise ValueError(f'{attr_name} is an option: change it with env_method("configure", {attr_name}=...)')
        setattr(self.worlds, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        """Calls it once, on the whole batch: `env_method("configure", obstacle_density=0.3)`."""
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError("indices: a method is called on the whole batch")
        result = getattr(self.worlds, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
