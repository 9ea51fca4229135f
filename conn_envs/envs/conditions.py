"""The options that the kernels read, such as wind and reward weights, and stepping worlds that differ in them."""

import copy
from collections import Counter
from typing import NamedTuple

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.advance import MotionWork
from conn_envs.envs.batch import Batch, Settings
from conn_envs.envs.map_store import MapStore
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.stepper import Stepper


class Conditions(NamedTuple):
    settings: Settings
    shield: bool
    delay_steps: int


def conditions_of(options: TaskOptions) -> Conditions:
    known = dict(options) | dict(options.reward_weights)
    settings = Settings(*(float(known[name]) for name in Settings._fields))
    return Conditions(settings, options.shield, round(options.action_delay / options.dt))


def _with_delay(batch: Batch, steps: int) -> Batch:
    worlds, present, *team = batch.delayed.shape
    if steps == present:
        return batch
    delayed = np.zeros((worlds, steps, *team))
    delayed[:, :present] = batch.delayed[:, :steps]
    return batch._replace(delayed=delayed)


class MixedStepper:
    """A kernel takes one set of conditions for all its worlds, so while theirs differ they go one by one."""

    def __init__(self, conditions: Conditions, worlds: int, threads: int) -> None:
        self._threads, self._of_world, self._counts = threads, [conditions] * worlds, Counter({conditions: worlds})
        self._for_all: Stepper | None = Stepper(conditions.settings, conditions.shield, threads)
        self._for_one: dict[Conditions, Stepper] = {}

    def assign(self, batch: Batch, world: int, conditions: Conditions) -> Batch:
        """Return `batch`, with as long a queue of delayed actions as its worlds now need."""
        earlier = self._of_world[world]
        if conditions == earlier:
            return batch
        self.close()
        self._of_world[world], self._for_all = conditions, None
        self._counts[conditions] += 1
        self._counts[earlier] -= 1
        if not self._counts[earlier]:
            del self._counts[earlier]
            self._for_one.pop(earlier, None)
        if len(self._counts) == 1:
            self._for_all, self._for_one = Stepper(conditions.settings, conditions.shield, self._threads), {}
            return _with_delay(batch, conditions.delay_steps)
        return _with_delay(batch, max(conditions.delay_steps, batch.delayed.shape[1]))

    def run(self, batch: Batch, store: MapStore, actions: Array, phases: int, observations: Array, which: int) -> None:
        if self._for_all:
            return self._for_all.run(batch, store, actions, phases, observations, which)
        own_map = copy.copy(store)
        for world, conditions in enumerate(self._of_world):
            if conditions not in self._for_one:
                self._for_one[conditions] = Stepper(conditions.settings, conditions.shield, 1)
            one = slice(world, world + 1)
            alone = Batch(*(array[one] for array in batch))
            alone = alone._replace(delayed=alone.delayed[:, : conditions.delay_steps])
            own_map.maps = store.maps._replace(spans=store.maps.spans[one])
            self._for_one[conditions].run(alone, own_map, actions[one], phases, observations[one], which)

    @property
    def motion_work(self) -> MotionWork:
        """Working memory that another plant may borrow after a `run`."""
        return (self._for_all or self._for_one[self._of_world[0]]).shares[0].motion

    def close(self) -> None:
        if self._for_all:
            self._for_all.close()
