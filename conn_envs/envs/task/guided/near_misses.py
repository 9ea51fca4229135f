"""The stage that finds which linked robots are on course to come close, within the time that they need to stop."""

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.world.geometry import clamp, norm, share_nearest
from conn_envs.world.robot_index import Pairs
from conn_envs.world.stop_points import stopping_time

_SHOWN_FROM = 3.0  # min_distances
_NEAR_MISS = np.dtype(
    [
        ("dodge_x", "f8"),  # summed over threats: away from where each will pass
        ("dodge_y", "f8"),
        ("threat_x", "f8"),  # summed likewise: toward where each is now
        ("threat_y", "f8"),
        ("closing", "f8"),  # the most crowding that any is about to add
    ]
)
MEASURED, TRUE = range(2)


@inline_kernel
def crowding_at(distance: float) -> float:
    """For a distance in min_distances: from 0 at 2 to 1 at 1."""
    return clamp(2.0 - distance, 0.0, 1.0) ** 2


@subroutine
def _note_threats(
    links: Pairs, positions: Array, velocities: Array, unit: float, horizon: float, misses: Array
) -> None:
    """`unit` is one over min_distance."""
    for i in range(len(misses)):
        miss = misses[i]
        miss["dodge_x"] = miss["dodge_y"] = miss["threat_x"] = miss["threat_y"] = miss["closing"] = 0.0
    for link in range(len(links.ends)):
        i, j = links.ends[link, 0], links.ends[link, 1]
        if i >= len(positions):  # a base is in nobody's way
            continue
        x, y = unit * (positions[j, 0] - positions[i, 0]), unit * (positions[j, 1] - positions[i, 1])
        run_x = unit * horizon * (velocities[j, 0] - velocities[i, 0])
        run_y = unit * horizon * (velocities[j, 1] - velocities[i, 1])
        later = share_nearest(x, y, run_x, run_y)
        pass_x, pass_y = x + later * run_x, y + later * run_y
        if pass_x * pass_x + pass_y * pass_y >= _SHOWN_FROM**2:
            continue
        passing = norm(pass_x, pass_y) + 1e-9
        distance = norm(x, y) + 1e-9
        weight = min((_SHOWN_FROM - passing) / (_SHOWN_FROM - 1.0), 1.0) ** 2 * (1.0 - 0.5 * later)
        closing = (crowding_at(passing) - crowding_at(distance)) * (1.0 - later)
        for one, side in ((i, weight), (j, -weight)):
            miss = misses[one]
            miss["dodge_x"] -= side / passing * pass_x
            miss["dodge_y"] -= side / passing * pass_y
            miss["threat_x"] += side / distance * x
            miss["threat_y"] += side / distance * y
            miss["closing"] = max(miss["closing"], closing)


@direct
@kernel
def _find(batch: Batch, worlds: Array, links: Pairs, teams: Array, misses: Array) -> None:
    for k in range(len(worlds)):
        world = worlds[k]
        given = batch.worlds[world]["conditions"]
        limits = limits_of(batch, world)
        unit = 1.0 / limits.min_distance
        horizon = stopping_time(limits, given["dt"])
        first, end = teams[k]["first"], teams[k]["end"]
        own = Pairs(links.ends[first:end], links.squared_lengths[first:end])
        team = team_of(batch, world)
        _note_threats(own, team.measured_positions, team.measured_velocities, unit, horizon, misses[MEASURED, k])
        if given["position_noise"] or given["velocity_noise"]:
            _note_threats(own, team.positions, team.velocities, unit, horizon, misses[TRUE, k])
        else:
            for i in range(misses.shape[2]):
                misses[TRUE, k, i]["closing"] = misses[MEASURED, k, i]["closing"]


def _memory(block: Block) -> Array:
    return np.zeros((2, block.size, block.num_robots), _NEAR_MISS)


def near_misses_of(block: Block, state: int) -> Array:
    """Once `find_near_misses` has run, row k is for `block.worlds[k]`. Of the TRUE `state`, only `closing` is known."""
    return block.memory(_memory)[state]


def find_near_misses(block: Block) -> None:
    _find(block.batch, block.worlds, block.graph.links, block.teams, block.memory(_memory))
