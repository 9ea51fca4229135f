"""Actions as accelerations over `max_accel`."""

import numpy as np
from gymnasium import spaces

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.world.geometry import clamp


@direct
@kernel
def _decode(batch: Batch, worlds: Array, actions: Array) -> None:
    for world in worlds:
        accelerations = team_of(batch, world).accelerations
        most = limits_of(batch, world).max_accel
        for i in range(len(accelerations)):
            for axis in range(2):
                accelerations[i, axis] = most * clamp(actions[world, i, axis], -1.0, 1.0)


class ContinuousActions:
    def space(self, *team: int) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (*team, 2), np.float32)

    def decode(self, block: Block) -> None:
        _decode(block.batch, block.worlds, block.actions)
