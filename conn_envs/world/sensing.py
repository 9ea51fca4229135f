"""What each robot observes. `conn_envs.navigation_v0.NavigationEnv` documents the entries."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.limits import EPSILON, Limits
from conn_envs.world.clearance_field import clearance_at
from conn_envs.world.dynamics import edges_of
from conn_envs.world.geometry import clamp, norm
from conn_envs.world.obstacle_index import ObstacleIndex, narrowed, obstacles_near
from conn_envs.world.robot_index import Pairs
from conn_envs.world.scan_lines import AXES, BEARINGS, RAYS, SEARCH, ScanLines, read_rays
from conn_envs.world.terrain import Terrain

NEIGHBOURS, NEIGHBOUR_SIZE = 4, 5
POSITION, VELOCITY, GOAL_FAR, GOAL_NEAR, FIRST_NEIGHBOUR = 0, 2, 4, 6, 8
FIRST_RAY = FIRST_NEIGHBOUR + NEIGHBOURS * NEIGHBOUR_SIZE
LAMBDA2_ENTRY = FIRST_RAY + RAYS

_NEAR_GOAL = 8.0  # goal tolerances at which the fine goal offset reads one half
_RAY_X, _RAY_Y = np.cos(BEARINGS).astype(np.float32), np.sin(BEARINGS).astype(np.float32)
# A neighbour is one integer, its squared distance above its index, so that ranking needs only min and max.
_INDEX_BITS, _DISTANCE_STEPS, _NOBODY = 16, 2.0**44, 2**62


class Senses(NamedTuple):
    nearest: Array  # (N, NEIGHBOURS) such integers, ascending
    clearance: Array  # (N,) to the nearest robot or obstacle, at most comm_radius
    rays: Array  # (RAYS,) one robot's
    searches: Array  # for `read_rays`


def empty_senses(num_robots: int, *, base: bool = False) -> Senses:
    nearest = np.empty((num_robots + base, NEIGHBOURS), np.int64)
    return Senses(nearest, np.empty(num_robots), np.empty(RAYS, np.float32), np.empty(AXES, SEARCH))


def observation_bounds(observe_lambda2: bool) -> tuple[Array, Array]:
    low = np.full(LAMBDA2_ENTRY + observe_lambda2, -1.0, np.float32)
    low[FIRST_NEIGHBOUR + NEIGHBOUR_SIZE - 1 : FIRST_RAY : NEIGHBOUR_SIZE] = 0.0
    low[FIRST_RAY:] = 0.0
    return low, np.ones_like(low)


@inline_kernel
def _unit(value: float) -> float:
    return clamp(value, -1.0, 1.0)


@inline_kernel
def bounded_lambda2(lambda2: float) -> float:
    return lambda2 / (lambda2 + EPSILON)


@inline_kernel
def _rank_neighbours(links: Pairs, count: int, comm_radius: float, nearest: Array) -> None:
    for i in range(len(nearest)):
        for slot in range(NEIGHBOURS):
            nearest[i, slot] = _NOBODY
    steps = _DISTANCE_STEPS / comm_radius**2
    for link in range(count):
        distance = int(links.squared_lengths[link] * steps) << _INDEX_BITS
        for side in range(2):
            robot, entry = links.ends[link, side], distance + links.ends[link, 1 - side]
            for slot in range(NEIGHBOURS):
                nearest[robot, slot], entry = min(entry, nearest[robot, slot]), max(entry, nearest[robot, slot])


@inline_kernel
def _cast_at_edges(x: float, y: float, limits: Limits, rays: Array) -> None:
    """Write each ray's 1 − range/comm_radius into `rays`.

    The loops run to len(rays), not RAYS: the compiler unrolls a constant count where it should vectorise.
    """
    zero, one = np.float32(0.0), np.float32(1.0)
    unit = 1.0 / limits.comm_radius
    for ray in range(RAYS):
        rays[ray] = zero
    for gap, nx, ny in (
        (x - limits.x_min, -1, 0),
        (limits.x_max - x, 1, 0),
        (y - limits.y_min, 0, -1),
        (limits.y_max - y, 0, 1),
    ):
        if gap < limits.comm_radius:
            for ray in range(len(rays)):
                facing = np.float32(nx) * _RAY_X[ray] + np.float32(ny) * _RAY_Y[ray]
                hit = min(one - np.float32(gap * unit) / facing, one) if facing > np.float32(1e-6) else zero
                rays[ray] = max(rays[ray], hit)


@inline_kernel
def _cast_at_discs(x: float, y: float, index: ObstacleIndex, limits: Limits, rays: Array) -> float:
    """Raise `rays` where a disc is nearer. Return the distance to the nearest."""
    zero, one, unit = np.float32(0.0), np.float32(1.0), 1.0 / limits.comm_radius
    nearest, obstacles = limits.comm_radius, obstacles_near(index, x, y, x, y, limits.comm_radius).discs
    for k in range(len(obstacles)):
        dx, dy, radius = obstacles[k, 0] - x, obstacles[k, 1] - y, obstacles[k, 2]
        squared = dx * dx + dy * dy
        nearest = min(nearest, math.sqrt(squared) - radius)
        cx, cy = np.float32(dx * unit), np.float32(dy * unit)
        power = np.float32((squared - radius * radius) * unit * unit)
        least = zero if power > zero else one  # inside an obstacle every ray is blocked
        for ray in range(len(rays)):
            along = cx * _RAY_X[ray] + cy * _RAY_Y[ray]
            chord = along * along - power
            hit = min(one - along + np.sqrt(abs(chord)), one)
            rays[ray] = max(rays[ray], max(hit if (chord >= zero) & (along > zero) else zero, least))
    return nearest


@inline_kernel
def describe_self(positions: Array, velocities: Array, goals: Array, i: int, limits: Limits, row: Array) -> None:
    """Write a robot's position, velocity and goal offsets into `row`."""
    distance = norm(goals[i, 0] - positions[i, 0], goals[i, 1] - positions[i, 1])
    far, near = 1.0 / (distance + limits.comm_radius), 1.0 / (distance + _NEAR_GOAL * limits.goal_tolerance)
    for axis in range(2):
        low, high = edges_of(limits, axis)
        offset = goals[i, axis] - positions[i, axis]
        row[POSITION + axis] = _unit((positions[i, axis] - low) * (2.0 / (high - low)) - 1.0)
        row[VELOCITY + axis] = _unit(velocities[i, axis] * (1.0 / limits.max_speed))
        row[GOAL_FAR + axis], row[GOAL_NEAR + axis] = offset * far, offset * near


@kernel
def describe_team(positions: Array, velocities: Array, goals: Array, limits: Limits, rows: Array) -> None:
    for i in range(len(positions)):
        describe_self(positions, velocities, goals, i, limits, rows[i])


@inline_kernel
def observe_team(
    positions: Array,
    velocities: Array,
    goals: Array,
    limits: Limits,
    links: Pairs,
    count: int,
    senses: Senses,
    observations: Array,
) -> None:
    """Fill in each robot and its neighbours, as measured, and start `senses.clearance`. The links are the true ones."""
    _rank_neighbours(links, count, limits.comm_radius, senses.nearest)
    per_length, per_speed = 1.0 / limits.comm_radius, 0.5 / limits.max_speed
    for i in range(len(observations)):
        row = observations[i]
        describe_self(positions, velocities, goals, i, limits, row)
        for slot in range(NEIGHBOURS):
            linked, first = senses.nearest[i, slot] != _NOBODY, FIRST_NEIGHBOUR + slot * NEIGHBOUR_SIZE
            j = senses.nearest[i, slot] & (2**_INDEX_BITS - 1) if linked else i
            for axis in range(2):
                row[first + axis] = _unit((positions[j, axis] - positions[i, axis]) * per_length)
                row[first + 2 + axis] = _unit((velocities[j, axis] - velocities[i, axis]) * per_speed)
            row[first + 4] = linked
        base_is_nearest = senses.nearest[i, 0] & (2**_INDEX_BITS - 1) == len(observations)  # it crowds nobody
        steps = senses.nearest[i, 1 if base_is_nearest else 0] >> _INDEX_BITS
        senses.clearance[i] = limits.comm_radius * math.sqrt(steps / _DISTANCE_STEPS)


@inline_kernel
def _keep_rays(i: int, to_obstacle: float, senses: Senses, observations: Array) -> None:
    for ray in range(RAYS):
        observations[i, FIRST_RAY + ray] = senses.rays[ray]
    senses.clearance[i] = min(to_obstacle, senses.clearance[i])


@subroutine
def observe_obstacles(
    positions: Array,
    obstacles: ObstacleIndex,
    terrain: Terrain | None,
    lines: ScanLines | None,
    limits: Limits,
    senses: Senses,
    observations: Array,
) -> None:
    """Fill in the rays, from the true `positions`, and finish `senses.clearance`."""
    if terrain is not None:  # noqa: SIM102  Numba drops a branch on None only if it stands alone
        if lines is not None:  # noqa: SIM102
            if len(lines.frame):
                for i in range(len(positions)):
                    x, y = positions[i, 0], positions[i, 1]
                    _cast_at_edges(x, y, limits, senses.rays)
                    read_rays(lines, x, y, limits.comm_radius, senses.searches, senses.rays)
                    to_wall = min(clearance_at(terrain.field, obstacles.discs, x, y), limits.comm_radius)
                    _keep_rays(i, to_wall, senses, observations)
                return
    obstacles = narrowed(obstacles, positions, limits.comm_radius)
    for i in range(len(positions)):
        x, y = positions[i, 0], positions[i, 1]
        _cast_at_edges(x, y, limits, senses.rays)
        _keep_rays(i, _cast_at_discs(x, y, obstacles, limits, senses.rays), senses, observations)
