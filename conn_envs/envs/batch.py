"""The arrays of many worlds. Every environment is such a batch, often of one world."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.world.fiedler import Lanczos, empty_lanczos
from conn_envs.world.graph import Graph, empty_graph
from conn_envs.world.limits import Limits
from conn_envs.world.sensing import Senses, empty_senses
from conn_envs.world.shield import ShieldWork, empty_shield_work

# Rows of `Batch.robot_signals`. The same columns of `Batch.team_signals` hold their means over robots.
INFO_KEYS = ("lambda2", "connected", "collided", "at_goal", "cost", "shield_changed", "shield_breached")
LAMBDA2, CONNECTED, COLLIDED, AT_GOAL, COST, SHIELD_CHANGED, SHIELD_BREACHED, REWARD = range(8)
SIGNALS = REWARD + 1
# Further columns of `Batch.team_signals`.
TERMINATED, TRUNCATED, MIN_CLEARANCE = range(SIGNALS, SIGNALS + 3)
# Planes of `Batch.robots`, each (N, 2). ACCELERATIONS are as applied, and COMMANDED is the robots' own part of them.
POSITIONS, VELOCITIES, MEASURED_POSITIONS, MEASURED_VELOCITIES, ACCELERATIONS, GOALS, WIND, COMMANDED = range(8)
# Columns of `Batch.counters`.
STEPS, LAST_STEP, OBSTACLE_COUNT, RESTARTING = range(4)


class Batch(NamedTuple):
    """Few, wide arrays: each one that a kernel takes adds to the cost of calling it."""

    robots: Array  # (worlds, 8, N, 2)
    obstacles: Array  # (worlds, capacity, 3)
    limits: Array  # (worlds, fields of Limits)
    counters: Array  # (worlds, 4) int64
    goal_distances: Array  # (worlds, N)
    delayed: Array  # (worlds, steps of delay, N, 2)
    wind_headings: Array  # (worlds,)
    streams: Array  # (worlds, 1) uint64
    robot_signals: Array  # (worlds, SIGNALS, N)
    team_signals: Array  # (worlds, SIGNALS + 3)


class Settings(NamedTuple):
    """What all worlds share, from the options and the reward weights of the same names."""

    dt: float
    shield: bool
    terminate_on_collision: bool
    position_noise: float
    velocity_noise: float
    wind: float
    progress: float
    homing: float
    time: float
    collision: float
    crowding: float
    disconnection: float
    effort: float


class Scratch(NamedTuple):
    """One thread's working memory."""

    paths: Array  # (N, 2, 4)
    graph: Graph
    lanczos: Lanczos
    senses: Senses
    shield: ShieldWork


def empty_batch(worlds: int, num_robots: int, delay_steps: int) -> Batch:
    return Batch(
        robots=np.zeros((worlds, COMMANDED + 1, num_robots, 2)),
        obstacles=np.zeros((worlds, 0, 3)),
        limits=np.zeros((worlds, len(Limits._fields))),
        counters=np.zeros((worlds, RESTARTING + 1), np.int64),
        goal_distances=np.zeros((worlds, num_robots)),
        delayed=np.zeros((worlds, delay_steps, num_robots, 2)),
        wind_headings=np.zeros(worlds),
        streams=np.zeros((worlds, 1), np.uint64),
        robot_signals=np.zeros((worlds, SIGNALS, num_robots)),
        team_signals=np.zeros((worlds, MIN_CLEARANCE + 1)),
    )


def empty_scratch(num_robots: int, num_obstacles: int) -> Scratch:
    return Scratch(
        np.zeros((num_robots, 2, 4)),
        empty_graph(num_robots),
        empty_lanczos(num_robots),
        empty_senses(num_robots),
        empty_shield_work(num_robots, num_obstacles),
    )


@inline_kernel
def limits_of(batch: Batch, world: int) -> Limits:
    row = batch.limits[world]
    return Limits(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9])
