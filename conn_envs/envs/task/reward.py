"""The default reward. `RewardWeights` documents its terms."""

import math

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array, Record
from conn_envs.envs.batch import Batch, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.scenario.limits import Limits
from conn_envs.world.geometry import clamp


@inline_kernel
def pay_for_nearing(before: float, after: float, limits: Limits, weights: Record) -> float:
    """The terms `progress` and `homing`, from the lengths to go."""
    homing = math.log((before + limits.goal_tolerance) / (after + limits.goal_tolerance))
    return weights["progress"] / limits.max_speed * (before - after) + weights["homing"] * homing


@inline_kernel
def cost_rate(robot: Record, crowding: float, commanded: Array, limits: Limits, weights: Record, rate: float) -> float:
    """`rate`, plus the costs a second that both rewards have, for a robot's signals."""
    effort = (commanded[0] ** 2 + commanded[1] ** 2) * limits.max_accel**-2
    return (
        rate
        + weights["collision"] * robot["collided"]
        + weights["crowding"] * crowding
        + weights["disconnection"] * (1.0 - robot["connected"])
        + weights["effort"] * effort
    )


@direct
@kernel
def _pay(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        weights = state["conditions"]
        limits = limits_of(batch, world)
        commanded = team_of(batch, world).commanded
        total = 0.0
        for i in range(len(commanded)):
            robot = batch.signals[world, i]
            before, after = robot["last_goal_distance"], robot["goal_distance"]
            crowding = clamp(1.5 - robot["clearance"] * (0.5 / limits.min_distance), 0.0, 1.0)
            away = weights["time"] * (after > limits.goal_tolerance)
            costs = cost_rate(robot, crowding**2, commanded[i], limits, weights, away)
            reward = pay_for_nearing(before, after, limits, weights) - weights["dt"] * costs
            robot["reward"] = reward if state["steps"] > 0 else 0.0
            total += robot["reward"]
        batch.outcomes[world]["reward"] = total / len(commanded)


class DefaultReward:
    """Its crowding term reads the clearances that an earlier stage has noted."""

    def pay(self, block: Block) -> None:
        _pay(block.batch, block.worlds)
