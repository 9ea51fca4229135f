"""Running the kernels of a step over a batch, on one thread or several."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from conn_envs._types import Array
from conn_envs.envs.advance import COMMAND, advance_worlds, empty_motion_work, shield_worlds
from conn_envs.envs.assess import assess_worlds, empty_sensing_work
from conn_envs.envs.batch import Batch
from conn_envs.envs.map_store import MapStore
from conn_envs.world.shield import empty_shield_work

_BLOCK = 128  # worlds that go through all phases together, while the processor still has them in its cache


class _Share:
    """One thread's range of worlds, and its working memory."""

    def __init__(self, worlds: range, n: int, num_obstacles: int, base: bool) -> None:
        self._blocks = [(first, min(first + _BLOCK, worlds.stop)) for first in worlds[::_BLOCK]]
        self.motion, self._sensing = (
            empty_motion_work(n, num_obstacles),
            empty_sensing_work(n, num_obstacles, base=base),
        )
        self._shield = empty_shield_work(n, num_obstacles, base=base)

    def run(
        self,
        batch: Batch,
        store: MapStore,
        actions: Array,
        phases: int,
        shielding: bool,
        observations: Array,
        which: int,
    ) -> None:
        maps, surveys = store.maps, store.surveys
        for first, end in self._blocks:
            if phases and shielding:
                advance_worlds(batch, maps, surveys, self.motion, actions, COMMAND, first, end)
                shield_worlds(batch, maps, surveys, self._shield, self.motion.found, self._sensing.nodes, first, end)
            if phases:
                advance_worlds(batch, maps, surveys, self.motion, actions, phases & ~(COMMAND * shielding), first, end)
            if which:
                self._sensing = assess_worlds(batch, maps, surveys, self._sensing, observations, which, first, end)


class Stepper:
    """It holds no state of the worlds, so a copy starts without its threads and memory."""

    def __init__(self, threads: int, shielding: bool = False) -> None:
        self.shielding = shielding
        """Whether any world has had the shield on. Until then it is not even compiled."""
        self.shares: list[_Share] = []
        self._threads, self._room_for_obstacles, self._room_for_base = threads, -1, False
        self._pool: ThreadPoolExecutor | None = None
        self._pool_owner = 0

    def __reduce__(self) -> tuple[Callable[..., "Stepper"], tuple[Any, ...]]:
        return Stepper, (self._threads, self.shielding)

    def run(self, batch: Batch, store: MapStore, actions: Array, phases: int, observations: Array, which: int) -> None:
        """`phases` are those of `advance`, and `which` those of `assess`. The arrays are C-contiguous."""
        if store.most_obstacles > self._room_for_obstacles or store.any_base > self._room_for_base:
            (worlds, n), threads, room = batch.signals.shape, self._threads, store.most_obstacles * 9 // 8
            ranges = (range(worlds * k // threads, worlds * (k + 1) // threads) for k in range(threads))
            self.shares = [_Share(part, n, room, store.any_base) for part in ranges]
            self._room_for_obstacles, self._room_for_base = room, store.any_base
        task = (batch, store, actions, phases, self.shielding, observations, which)
        if self._threads == 1:
            return self.shares[0].run(*task)
        if self._pool is None or self._pool_owner != os.getpid():  # a forked child has the pool but not its threads
            self._pool, self._pool_owner = ThreadPoolExecutor(self._threads - 1), os.getpid()
        others = [self._pool.submit(share.run, *task) for share in self.shares[1:]]
        try:
            self.shares[0].run(*task)
        finally:
            wait(others)
        for other in others:
            other.result()

    def close(self) -> None:
        if self._pool and self._pool_owner == os.getpid():
            self._pool.shutdown()
        self._pool = None
