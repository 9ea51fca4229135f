"""Users' reward and observation functions. Each sees all worlds, and only the rows that are due are taken."""

import numpy as np
from gymnasium import spaces

from conn_envs._types import Array
from conn_envs._user_code import UserCodeError, UserFunction, user_array
from conn_envs.envs.batch import PAUSED, Batch
from conn_envs.envs.step.landing import withhold_pay
from conn_envs.envs.worlds import Worlds

_LARGEST = float(np.finfo(np.float32).max)


class RewardHooks:
    """The `reward_fn` of each world's episode. They differ only after a `configure` or a reset with options."""

    def __init__(self, worlds: int) -> None:
        self._worlds = worlds
        self.in_use: list[tuple[UserFunction, Array]] = []
        """Each function with the mask of its worlds."""

    def assign(self, world: int, function: UserFunction | None) -> None:
        if function and all(known != function for known, _ in self.in_use):
            self.in_use.append((function, np.zeros(self._worlds, bool)))
        for known, mask in self.in_use:
            mask[world] = known == function
        self.in_use = [(known, mask) for known, mask in self.in_use if mask.any()]

    def pay(self, worlds: Worlds, batch: Batch) -> None:
        """Replace the rewards in `batch`. A world that has only restarted earns nothing."""
        for function, mask in self.in_use:
            if (due := mask & (worlds.time > 0.0) & (batch.worlds["status"] != PAUSED)).any():
                rewards = user_array(function.who, function(worlds), batch.signals.shape, "rewards", rows=due)
                np.copyto(batch.signals["reward"], rewards, where=due[:, None])
                # Summed in order, as the default reward is, so that passing that on changes no bit.
                np.copyto(batch.outcomes["reward"], rewards.cumsum(axis=1)[:, -1] / rewards.shape[1], where=due)
                if not worlds.active.all():
                    withhold_pay(batch, np.flatnonzero(due))


class ObservationHook:
    """It keeps what it last gave, so that a reset of some worlds leaves the others' observations alone."""

    def __init__(self, function: UserFunction, probe: Worlds) -> None:
        self._function = function
        self.defaults = probe.default_observation
        self.latest = self._ask(probe, -1, None)
        if self.latest.size == 0:
            raise UserCodeError(f"{function.who} must return at least one entry for each robot")

    def space(self, *team: int) -> spaces.Box:
        return spaces.Box(-np.inf, np.inf, (*team, self.latest.shape[2]), np.float32)

    def observe(self, worlds: Worlds, due: Array | None = None) -> Array:
        """New observations for the worlds in the mask `due`, or for all."""
        fresh = self._ask(worlds, self.latest.shape[2], due)
        fresh[~worlds.active] = 0.0
        self.latest = fresh if due is None else np.where(due[:, None, None], fresh, self.latest)
        self.defaults = worlds.default_observation
        return self.latest.copy()

    def _ask(self, worlds: Worlds, size: int, due: Array | None) -> Array:
        who = self._function.who
        shape = (*worlds.at_goal.shape, size)
        values = user_array(who, self._function(worlds), shape, "observations", rows=due)
        if (largest := max(values.max(initial=0.0), -values.min(initial=0.0))) > _LARGEST:
            raise UserCodeError(f"{who} must return observations that float32 can hold, got {largest:g}")
        return values.astype(np.float32)
