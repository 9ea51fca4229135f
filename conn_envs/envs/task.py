"""Reward, cost and ending, for every plant and every API. `RewardWeights` documents the terms."""

import math

from conn_envs._jit import subroutine
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, team_of
from conn_envs.scenario.limits import Limits
from conn_envs.world.geometry import clamp, norm


@subroutine
def score(batch: Batch, world: int, limits: Limits, connected: bool, clearance: Array) -> None:
    """Fill a world's signals and outcome. Collisions and the shield's flags are already set, and λ₂ comes later."""
    team, state, outcome = team_of(batch, world), batch.worlds[world], batch.outcomes[world]
    n, tolerance, disconnected, started = len(clearance), limits.goal_tolerance, 1.0 - connected, state["steps"] > 0
    given = state["conditions"]
    collided = at_goal = cost = changed = breached = total_reward = 0.0
    for i in range(n):
        robot = batch.signals[world, i]
        before = robot["goal_distance"]
        after = norm(team.goals[i, 0] - team.positions[i, 0], team.goals[i, 1] - team.positions[i, 1])
        crowding = clamp(1.5 - clearance[i] * (0.5 / limits.min_distance), 0.0, 1.0)
        effort = (team.commanded[i, 0] ** 2 + team.commanded[i, 1] ** 2) * limits.max_accel**-2
        penalty = (
            given["time"] * (after > tolerance)
            + given["collision"] * robot["collided"]
            + given["crowding"] * crowding**2
            + given["disconnection"] * disconnected
            + given["effort"] * effort
        )
        reward = (
            given["progress"] / limits.max_speed * (before - after)
            + given["homing"] * math.log((before + tolerance) / (after + tolerance))
            - given["dt"] * penalty
        )
        robot["goal_distance"], robot["connected"], robot["at_goal"] = after, connected, after <= tolerance
        robot["reward"] = reward if started else 0.0
        robot["cost"] = robot["collided"] + disconnected if started else 0.0
        collided, at_goal, cost = collided + robot["collided"], at_goal + robot["at_goal"], cost + robot["cost"]
        changed, breached = changed + robot["shield_changed"], breached + robot["shield_breached"]
        total_reward += robot["reward"]
    outcome["connected"], outcome["collided"], outcome["at_goal"] = connected, collided / n, at_goal / n
    outcome["shield_changed"], outcome["shield_breached"] = changed / n, breached / n
    outcome["cost"], outcome["reward"] = cost / n, total_reward / n
    terminated = started & ((at_goal == n) & connected | (given["terminate_on_collision"] * collided > 0.0))
    outcome["terminated"], outcome["truncated"] = terminated, (state["steps"] >= state["last_step"]) & (not terminated)
