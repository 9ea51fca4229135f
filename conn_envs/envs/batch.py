"""The state of many worlds. Every environment is such a batch, often of one world."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits


class Team(NamedTuple):
    """Views of a world's robots, each (N, 2); or of all worlds', each (worlds, N, 2)."""

    positions: Array
    velocities: Array
    measured_positions: Array
    measured_velocities: Array
    accelerations: Array  # as applied
    commanded: Array  # the robots' own part of them, without the wind
    goals: Array
    wind: Array


class Outcome(NamedTuple):
    """A world after its last step. Switches are 0 or 1, and what belongs to robots is their mean."""

    lambda2: float
    connected: float
    collided: float
    at_goal: float
    cost: float
    shield_changed: float
    shield_breached: float
    reward: float
    terminated: float
    truncated: float
    min_clearance: float  # over the episode


class Conditions(NamedTuple):
    """What kernels read of an episode's options and reward weights, under the same names."""

    dt: float
    shield: float  # 0 for none, or else which links it keeps
    delay_steps: float
    terminate_on_collision: float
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


NO_BASE = (1e150, 1e150)  # beyond any number that a scenario takes
INFO_KEYS = Outcome._fields[: Outcome._fields.index("reward")]
_OUTCOME = np.dtype([(name, "f8") for name in Outcome._fields])
_SIGNALS = np.dtype([(name, "f8") for name in (*INFO_KEYS, "reward", "goal_distance", "relay")])
_WORLD = np.dtype(
    [
        ("steps", "i8"),
        ("last_step", "i8"),
        ("restarting", "i8"),  # loaded, but not yet observed
        ("stream", "u8", 1),
        ("wind_heading", "f8"),
        ("sight", "i8"),
        ("relays", "i8"),  # how many
        ("base", "f8", 2),  # NO_BASE in a world that has none
        ("limits", "f8", len(Limits._fields)),
        ("conditions", [(name, "f8") for name in Conditions._fields]),
    ]
)


class Batch(NamedTuple):
    """Few, wide arrays: each one that a kernel takes adds to the cost of calling it."""

    robots: Array  # (worlds, fields of Team, N, 2)
    delayed: Array  # (worlds, most steps of delay, N, 2)
    worlds: Array  # (worlds,) of _WORLD
    signals: Array  # (worlds, N) of _SIGNALS
    outcomes: Array  # (worlds,) of _OUTCOME


def empty_batch(worlds: int, num_robots: int) -> Batch:
    return Batch(
        robots=np.zeros((worlds, len(Team._fields), num_robots, 2)),
        delayed=np.zeros((worlds, 0, num_robots, 2)),
        worlds=np.zeros(worlds, _WORLD),
        signals=np.zeros((worlds, num_robots), _SIGNALS),
        outcomes=np.zeros(worlds, _OUTCOME),
    )


def with_room_for_delay(batch: Batch, steps: int) -> Batch:
    missing = steps - batch.delayed.shape[1]
    return (
        batch._replace(delayed=np.pad(batch.delayed, ((0, 0), (0, missing), (0, 0), (0, 0)))) if missing > 0 else batch
    )


@inline_kernel
def team_of(batch: Batch, world: int) -> Team:
    planes = batch.robots[world]
    return Team(planes[0], planes[1], planes[2], planes[3], planes[4], planes[5], planes[6], planes[7])


class Nodes(NamedTuple):
    positions: Array
    velocities: Array


@inline_kernel
def nodes_of(positions: Array, velocities: Array, base: Array, room: Array) -> Nodes:
    """The robots or, if there is a base, a copy in `room`, shaped (2, N + 1, 2), with the base last."""
    n = len(positions)
    if base[0] == NO_BASE[0]:
        return Nodes(positions, velocities)
    for axis in range(2):
        for i in range(n):
            room[0, i, axis], room[1, i, axis] = positions[i, axis], velocities[i, axis]
        room[0, n, axis], room[1, n, axis] = base[axis], 0.0
    return Nodes(room[0], room[1])


def all_teams(batch: Batch) -> Team:
    return Team(*batch.robots.swapaxes(0, 1))


def outcome_of(batch: Batch, world: int) -> Outcome:
    return Outcome._make(batch.outcomes.item(world))


@inline_kernel
def limits_of(batch: Batch, world: int) -> Limits:
    row = batch.worlds[world]["limits"]
    return Limits(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9])
