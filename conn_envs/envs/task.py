"""Reward, cost and ending, for every plant and every API. `RewardWeights` documents the terms."""

import math

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.envs.batch import (
    AT_GOAL,
    COLLIDED,
    COMMANDED,
    CONNECTED,
    COST,
    GOALS,
    LAMBDA2,
    LAST_STEP,
    POSITIONS,
    REWARD,
    SIGNALS,
    STEPS,
    TERMINATED,
    TRUNCATED,
    Batch,
    Settings,
)
from conn_envs.world.geometry import clamp, norm
from conn_envs.world.limits import Limits


@inline_kernel
def score(
    batch: Batch, world: int, settings: Settings, limits: Limits, lambda2: float, connected: bool, clearance: Array
) -> None:
    """Fill a world's signals. `COLLIDED` and the shield's rows are already set."""
    robots, signals, team = batch.robots[world], batch.robot_signals[world], batch.team_signals[world]
    started = batch.counters[world, STEPS] > 0
    n, tolerance, disconnected = len(clearance), limits.goal_tolerance, 1.0 - connected
    for i in range(n):
        before = batch.goal_distances[world, i]
        after = norm(robots[GOALS, i, 0] - robots[POSITIONS, i, 0], robots[GOALS, i, 1] - robots[POSITIONS, i, 1])
        batch.goal_distances[world, i] = after
        crowding = clamp(1.5 - clearance[i] * (0.5 / limits.min_distance), 0.0, 1.0)
        effort = (robots[COMMANDED, i, 0] ** 2 + robots[COMMANDED, i, 1] ** 2) * limits.max_accel**-2
        penalty = (
            settings.time * (after > tolerance)
            + settings.collision * signals[COLLIDED, i]
            + settings.crowding * crowding**2
            + settings.disconnection * disconnected
            + settings.effort * effort
        )
        reward = (
            settings.progress / limits.max_speed * (before - after)
            + settings.homing * math.log((before + tolerance) / (after + tolerance))
            - settings.dt * penalty
        )
        signals[LAMBDA2, i], signals[CONNECTED, i], signals[AT_GOAL, i] = (lambda2, connected, after <= tolerance)
        signals[REWARD, i] = reward if started else 0.0
        signals[COST, i] = signals[COLLIDED, i] + disconnected if started else 0.0
    team[LAMBDA2], team[CONNECTED] = lambda2, connected
    for signal in range(COLLIDED, SIGNALS):
        total = 0.0
        for i in range(n):
            total += signals[signal, i]
        team[signal] = total / n
    arrived = team[AT_GOAL] == 1.0 and connected
    terminated = started and (arrived or (settings.terminate_on_collision and team[COLLIDED] > 0.0))
    team[TERMINATED] = terminated
    team[TRUNCATED] = batch.counters[world, STEPS] >= batch.counters[world, LAST_STEP] and not terminated
