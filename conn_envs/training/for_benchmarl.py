"""BenchMARL."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from benchmarl.environments.common import TaskClass
from tensordict import TensorDictBase
from torchrl.data import Composite
from torchrl.envs import EnvBase

from conn_envs._registration import NAVIGATION
from conn_envs.envs.timing import count_steps
from conn_envs.training.for_torchrl import GROUP, TorchRlEnv
from conn_envs.training.worlds import make_worlds


def _seeded(num_worlds: int, seed: int | None, stream: int, **config: Any) -> TorchRlEnv:
    env = TorchRlEnv(num_worlds, **config)
    if seed is not None:
        env.set_seed(int(np.random.default_rng([seed, stream]).integers(2**31)))
    return env


def _part_of(env: EnvBase, names: tuple[str, ...]) -> Composite:
    told = env.full_observation_spec_unbatched[GROUP]
    return Composite({GROUP: Composite({name: told[name].clone() for name in names}, shape=told.shape)})


class BenchMarlTask(TaskClass):
    """Takes the options of `gym.make`. With `graph`, models also get each robot's "position" and "velocity".

    Positions are over comm_radius, so a GNN's `edge_radius=1` gives the range links.
    """

    def __init__(self, env: str = NAVIGATION, *, name: str = "task", graph: bool = False, **options: Any) -> None:
        with contextlib.closing(make_worlds(1, env, options)) as sample:
            self._max_steps = count_steps(sample.simulation.source.sample().time_limit, sample.simulation.dt)
        self._seen = ("observation", "position", "velocity") if graph else ("observation",)
        self._stream = 0
        super().__init__(name, {"env": env} | options)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        """An experiment asks twice with one seed, to evaluate and to train, which must be on other maps."""
        self._stream = 1 - self._stream
        return functools.partial(_seeded, num_envs, seed, self._stream, device=device, **self.config)

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return False

    def max_steps(self, env: EnvBase) -> int:
        return self._max_steps

    def has_render(self, env: EnvBase) -> bool:
        return self.config.get("render_mode") == "rgb_array"

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: EnvBase) -> Composite:
        return _part_of(env, self._seen)

    def info_spec(self, env: EnvBase) -> Composite:
        return _part_of(env, ("info",))

    def state_spec(self, env: EnvBase) -> None:
        """A central critic sees all observations, which, unlike the global state, hold the obstacles."""

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        """Actions are continuous."""

    @staticmethod
    def env_name() -> str:
        return "conn_envs"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        return {f"collection/{name}_pct": 100.0 * v.mean().item() for name, v in batch["next", GROUP, "info"].items()}
