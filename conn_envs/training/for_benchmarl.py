"""BenchMARL."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from benchmarl.environments.common import TaskClass
from tensordict import TensorDictBase
from torchrl.data import Composite
from torchrl.envs import EnvBase, Transform

from conn_envs._registration import NAVIGATION
from conn_envs.envs.simulation import Simulation
from conn_envs.envs.timing import count_steps
from conn_envs.envs.totals import TOTAL_KEYS
from conn_envs.training.for_torchrl import GROUP, TorchRlEnv
from conn_envs.training.worlds import make_worlds

_SAMPLES = 32  # episodes that are drawn, where time limits vary
_HEADROOM = 1.25  # over the longest of them


def _seeded(num_worlds: int, seed: int | None, stream: int, **config: Any) -> TorchRlEnv:
    env = TorchRlEnv(num_worlds, **config)
    if seed is not None:
        env.set_seed(int(np.random.default_rng([seed, stream]).integers(2**31)))
    return env


def _part_of(env: EnvBase, names: tuple[str, ...]) -> Composite:
    told = env.full_observation_spec_unbatched[GROUP]
    return Composite({GROUP: Composite({name: told[name].clone() for name in names}, shape=told.shape)})


def _most_steps(simulation: Simulation) -> int:
    rng = np.random.default_rng(0)
    limits = {simulation.source.draw(rng).time_limit for _ in range(_SAMPLES)}
    return count_steps(max(limits) * (_HEADROOM if len(limits) > 1 else 1.0), simulation.dt)


class _NewMapsOnResume(Transform):
    """Of its environments, an experiment's checkpoint holds only the transforms' state. This puts a seed there."""

    def __init__(self) -> None:
        super().__init__(in_keys=[], out_keys=[])
        self._last_reset: TensorDictBase | None = None

    def _reset(self, tensordict: TensorDictBase, tensordict_reset: TensorDictBase) -> TensorDictBase:
        self._last_reset = tensordict_reset
        return tensordict_reset

    def _save_to_state_dict(self, destination: dict[str, Any], prefix: str, keep_vars: bool) -> None:
        world = self.container.base_env.worlds.simulation.batch.worlds[0]
        seed = np.random.default_rng([world["stream"].item(), world["steps"].item()]).integers(2**31)
        destination[f"{prefix}seed"] = torch.tensor(int(seed))

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *_: Any) -> None:
        seed = state_dict.get(f"{prefix}seed", 0)  # checkpoints of release 0.2.0 have none
        fresh = self.container.base_env.reset(seed=int(seed))
        if (shown := self._last_reset) is not None:  # the collector has reset already, and holds these tensors
            shown.update_(fresh.select(*shown.keys(True, True), strict=False))


class BenchMarlTask(TaskClass):
    """Takes the options of `gym.make`. With `graph`, models also get each robot's "position" and "velocity".

    Positions are over comm_radius, so a GNN's `edge_radius=1` gives the range links. With `state`, a central critic
    gets the global state; without, all robots' observations. It is on unless `graph` is, as a GNN takes no state.
    """

    def __init__(
        self,
        env: str = NAVIGATION,
        *,
        name: str = "task",
        graph: bool = False,
        state: bool | None = None,
        **options: Any,
    ) -> None:
        with contextlib.closing(make_worlds(1, env, options)) as sample:  # bad options fail now
            sample.simulation.source.sample()
        self._seen = ("observation", "position", "velocity") if graph else ("observation",)
        self._stream = 0
        super().__init__(name, {"env": env, "state": not graph if state is None else state} | options)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        """An experiment asks twice with one seed, to evaluate and to train, which must be on other maps."""
        if continuous_actions != self.supports_continuous_actions():
            kind = "discrete" if continuous_actions else "continuous"
            raise ValueError(f"continuous_actions: this task's actions are {kind}; see its option actions")
        self._stream = 1 - self._stream
        return functools.partial(_seeded, num_envs, seed, self._stream, device=device, **self.config)

    def supports_continuous_actions(self) -> bool:
        return not self.supports_discrete_actions()

    def supports_discrete_actions(self) -> bool:
        return self.config.get("actions") == "discrete"

    def max_steps(self, env: EnvBase) -> int:
        """BenchMARL ends an evaluation here, so it must cover every episode, and not only the first."""
        simulation = env.worlds.simulation
        return max(_most_steps(simulation), int(simulation.batch.worlds["last_step"].max()))

    def get_env_transforms(self, env: EnvBase) -> list[Transform]:
        return [_NewMapsOnResume()]

    def has_render(self, env: EnvBase) -> bool:
        return self.config.get("render_mode") == "rgb_array"

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: EnvBase) -> Composite:
        return _part_of(env, self._seen)

    def info_spec(self, env: EnvBase) -> Composite:
        return _part_of(env, ("info",))

    def state_spec(self, env: EnvBase) -> Composite | None:
        told = env.full_observation_spec_unbatched
        return Composite({"state": told["state"].clone()}) if self.config.get("state") else None

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        """All actions are always allowed."""

    @staticmethod
    def env_name() -> str:
        return "conn_envs"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        """Shares of the steps of active robots, and any totals as means over the episodes that have ended."""
        info = dict(batch["next", GROUP, "info"].items())
        ended = batch["next", "done"].squeeze(-1)
        totals = {name: info.pop(name)[ended] for name in TOTAL_KEYS if name in info}
        if "active" in info:
            info = {name: values if name == "active" else values[info["active"] > 0.0] for name, values in info.items()}
        logged = {f"collection/{name}_pct": 100.0 * values.mean().item() for name, values in info.items()}
        return logged | {f"episodes/{name}": values.mean().item() for name, values in totals.items() if len(values)}
