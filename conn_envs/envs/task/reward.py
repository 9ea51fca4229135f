"""The default reward. `RewardWeights` documents its terms."""

import math

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.world.geometry import clamp


@direct
@kernel
def _pay(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        weights = state["conditions"]
        limits = limits_of(batch, world)
        commanded = team_of(batch, world).commanded
        tolerance = limits.goal_tolerance
        total = 0.0
        for i in range(len(commanded)):
            robot = batch.signals[world, i]
            before, after = robot["last_goal_distance"], robot["goal_distance"]
            crowding = clamp(1.5 - robot["clearance"] * (0.5 / limits.min_distance), 0.0, 1.0)
            effort = (commanded[i, 0] ** 2 + commanded[i, 1] ** 2) * limits.max_accel**-2
            penalty = (
                weights["time"] * (after > tolerance)
                + weights["collision"] * robot["collided"]
                + weights["crowding"] * crowding**2
                + weights["disconnection"] * (1.0 - robot["connected"])
                + weights["effort"] * effort
            )
            reward = (
                weights["progress"] / limits.max_speed * (before - after)
                + weights["homing"] * math.log((before + tolerance) / (after + tolerance))
                - weights["dt"] * penalty
            )
            robot["reward"] = reward if state["steps"] > 0 else 0.0
            total += robot["reward"]
        batch.outcomes[world]["reward"] = total / len(commanded)


class DefaultReward:
    """Its crowding term reads the clearances that an earlier stage has noted."""

    def pay(self, block: Block) -> None:
        _pay(block.batch, block.worlds)
