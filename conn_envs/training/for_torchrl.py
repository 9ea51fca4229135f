"""TorchRL."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from conn_envs._options import UnknownOptionError, as_array, unknown_name
from conn_envs._registration import NAVIGATION
from conn_envs._types import Array
from conn_envs.envs.batch import all_teams
from conn_envs.envs.totals import TOTAL_KEYS
from conn_envs.training.worlds import make_worlds

GROUP = "robot"  # as TorchRL's PettingZoo wrapper calls robot_0, robot_1, ...
_INFO = ("collided", "at_goal", "connected")


def _floats(*shape: int) -> Unbounded:
    """Of the data's type, whatever PyTorch's default is."""
    return Unbounded(shape, dtype=torch.float32)


def _action_spec(space: Any, team: tuple[int, int]) -> Any:
    if isinstance(space, spaces.Discrete):
        return Categorical(int(space.n), team, dtype=torch.int64)
    return Bounded(-1.0, 1.0, (*team, 2), dtype=torch.float32)


class TorchRlEnv(EnvBase):
    """`num_worlds` worlds as one environment of that batch size. Other keywords are those of `gym.make_vec`.

    Under "robot" are `action`, `reward`, `observation` and `info`, and for graph networks `position` over comm_radius,
    `velocity` over max_speed, and the (N, N) `adjacency` if that is asked for. With `state`, the root also has the
    global `state`. A world that has ended stands still, and stays done, until it is reset. The batch is `worlds`.
    """

    def __init__(
        self,
        num_worlds: int,
        env: str = NAVIGATION,
        *,
        adjacency: bool = False,
        state: bool = False,
        device: Any = "cpu",
        **options: Any,
    ) -> None:
        worlds = make_worlds(num_worlds, env, options)
        super().__init__(device=device, batch_size=torch.Size([worlds.num_envs]))
        self.worlds = worlds
        self._with_adjacency = adjacency
        n = worlds.simulation.num_robots
        self.group_map = {GROUP: [f"{GROUP}_{robot}" for robot in range(n)]}
        self._next_seed: int | None = None
        self._team = (worlds.num_envs, n)
        space = worlds.simulation.observation_space()
        seen = {"observation": space.shape[0], "position": 2, "velocity": 2}
        specs: dict[str, Any] = {name: _floats(*self._team, size) for name, size in seen.items()}
        self._info_keys = _INFO + (TOTAL_KEYS if worlds.simulation.totals else ())
        self._info_keys += ("active",) * worlds.simulation.reports_active
        specs["info"] = Composite({name: _floats(*self._team, 1) for name in self._info_keys}, shape=self._team)
        if adjacency:
            specs["adjacency"] = Categorical(2, (*self._team, n), dtype=torch.bool)
        told = self._grouped(specs)
        self._with_state = state
        if state:
            told["state"] = _floats(worlds.num_envs, *worlds.single_state_space.shape).to(self.device)
        self.observation_spec = told
        self.action_spec = self._grouped({"action": _action_spec(worlds.simulation.action_space(), self._team)})
        self.reward_spec = self._grouped({"reward": _floats(*self._team, 1)})
        flag = Categorical(2, (worlds.num_envs, 1), dtype=torch.bool)
        self.done_spec = Composite(
            {name: flag.clone() for name in ("done", "terminated", "truncated")}, shape=self.batch_size
        )

    def _grouped(self, specs: dict[str, Any]) -> Composite:
        return Composite({GROUP: Composite(specs, shape=self._team)}, shape=self.batch_size).to(self.device)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _told(self, observations: Array, terminated: Array, truncated: Array, **more: Array) -> TensorDict:
        batch = self.worlds.simulation.batch
        teams = all_teams(batch)
        rules = [(s.comm_radius, s.max_speed) for s in self.worlds.scenarios]
        radii, speeds = np.array(rules).T[:, :, None, None]
        robots = {"observation": observations, "position": teams.measured_positions / radii} | more
        robots["velocity"] = teams.measured_velocities / speeds
        columns = self.worlds.simulation.info_columns(by_robot=True)
        info = {name: columns[name] for name in self._info_keys}
        group = TensorDict({name: value.astype(np.float32) for name, value in robots.items()}, self._team)
        group["info"] = TensorDict(
            {name: value[..., None].astype(np.float32) for name, value in info.items()}, self._team
        )
        if self._with_adjacency:
            group["adjacency"] = torch.from_numpy(self.worlds.adjacency())
        flags = {"done": terminated | truncated, "terminated": terminated, "truncated": truncated}
        told = {GROUP: group} | {name: flag[:, None].copy() for name, flag in flags.items()}
        if self._with_state:
            told["state"] = self.worlds.state()
        return TensorDict(told, self.batch_size, device=self.device)

    def _reset(self, tensordict: TensorDictBase | None = None, **keywords: Any) -> TensorDict:
        """`reset(seed=..., options=...)` is as in Gymnasium."""
        for name in sorted(keywords.keys() - {"seed", "options"}):
            if keywords[name] is not False or name != "set_state":
                raise UnknownOptionError(unknown_name("argument of reset", name, ("seed", "options")))
        options = dict(keywords.get("options") or {})
        mask = None if tensordict is None else tensordict.get("_reset", None)
        if mask is not None:
            options["reset_mask"] = mask.reshape(-1).cpu().numpy()
        observations, _ = self.worlds.reset(seed=keywords.get("seed", self._next_seed), options=options)
        self._next_seed = None
        outcomes = self.worlds.simulation.batch.outcomes  # a world that has ended, and is not reset, stays done
        return self._told(observations, outcomes["terminated"] > 0.0, outcomes["truncated"] > 0.0)

    def _step(self, tensordict: TensorDictBase) -> TensorDict:
        mask = tensordict.get("_step", None)
        chosen = np.ones(self._team[0], bool) if mask is None else as_array(mask).reshape(self._team[0]).astype(bool)
        observations, terminated, truncated = self.worlds.step_some(tensordict[GROUP, "action"], chosen)
        return self._told(observations, terminated, truncated, reward=self.worlds.robot_rewards[..., None])

    def render(self, mode: str = "rgb_array") -> Array | None:
        """World 0, if it was made with render_mode="rgb_array"."""
        if mode != "rgb_array":
            raise ValueError(unknown_name("mode", mode, ["rgb_array"]))
        return self.worlds.simulation.render()

    def close(self, *, raise_if_closed: bool = True) -> None:
        self.worlds.close()
        super().close(raise_if_closed=raise_if_closed)
