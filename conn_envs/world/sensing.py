"""What each robot observes. `conn_envs.navigation_v0.NavigationEnv` documents the entries."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.dynamics import edges_of
from conn_envs.world.geometry import clamp, norm
from conn_envs.world.graph import Graph
from conn_envs.world.limits import EPSILON, Limits

NEIGHBOURS, NEIGHBOUR_SIZE, RAYS = 4, 5, 16
POSITION, VELOCITY, GOAL_FAR, GOAL_NEAR, FIRST_NEIGHBOUR = 0, 2, 4, 6, 8
FIRST_RAY = FIRST_NEIGHBOUR + NEIGHBOURS * NEIGHBOUR_SIZE
LAMBDA2 = FIRST_RAY + RAYS

_NEAR_GOAL = 8.0  # goal tolerances at which the fine goal offset reads one half
_ANGLES = 2.0 * np.pi * np.arange(RAYS) / RAYS
_RAY_X, _RAY_Y = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_RAY_STRETCH_X, _RAY_STRETCH_Y = (1.0 / np.where(abs(r) < 1e-6, np.float32(1e-20), r) for r in (_RAY_X, _RAY_Y))


class Senses(NamedTuple):
    nearest: Array  # (N, NEIGHBOURS) robot indices, nearest first
    squared_distances: Array  # (N, NEIGHBOURS), inf in unused slots
    clearance: Array  # (N,) to the nearest linked robot or obstacle, at most comm_radius


def empty_senses(num_robots: int) -> Senses:
    shape = (num_robots, NEIGHBOURS)
    return Senses(np.zeros(shape, np.uint32), np.empty(shape), np.empty(num_robots))


def observation_bounds(observe_lambda2: bool) -> tuple[Array, Array]:
    low = np.full(LAMBDA2 + observe_lambda2, -1.0, np.float32)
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
def _rank_neighbours(graph: Graph, links: int, senses: Senses) -> None:
    for i in range(len(senses.nearest)):
        for slot in range(NEIGHBOURS):
            senses.squared_distances[i, slot] = math.inf
    for link in range(links):
        for side in range(2):
            robot, other = graph.ends[link, side], graph.ends[link, 1 - side]
            squared = graph.squared_lengths[link]
            for slot in range(NEIGHBOURS):  # a branch-free insertion
                held, held_robot = senses.squared_distances[robot, slot], senses.nearest[robot, slot]
                closer = squared < held
                senses.squared_distances[robot, slot] = min(squared, held)
                senses.nearest[robot, slot] = other if closer else held_robot
                squared, other = max(squared, held), (held_robot if closer else other)


@inline_kernel
def _cast_rays(x: float, y: float, obstacles: Array, limits: Limits, row: Array) -> float:
    """Write each ray's 1 − range/comm_radius into `row`. Return the distance to the nearest obstacle."""
    zero, one = np.float32(0.0), np.float32(1.0)
    unit = 1.0 / limits.comm_radius
    left, right = np.float32((limits.x_min - x) * unit), np.float32((limits.x_max - x) * unit)
    below, above = np.float32((limits.y_min - y) * unit), np.float32((limits.y_max - y) * unit)
    for ray in range(RAYS):
        across = max(left * _RAY_STRETCH_X[ray], right * _RAY_STRETCH_X[ray])
        upward = max(below * _RAY_STRETCH_Y[ray], above * _RAY_STRETCH_Y[ray])
        across = across if abs(_RAY_X[ray]) > 1e-6 else one  # a ray along an edge never meets it
        upward = upward if abs(_RAY_Y[ray]) > 1e-6 else one
        row[FIRST_RAY + ray] = one - max(min(min(across, upward), one), zero)
    nearest = limits.comm_radius
    for k in range(len(obstacles)):
        dx, dy, radius = obstacles[k, 0] - x, obstacles[k, 1] - y, obstacles[k, 2]
        squared = dx * dx + dy * dy
        if squared < (limits.comm_radius + radius) ** 2:
            nearest = min(nearest, math.sqrt(squared) - radius)
            cx, cy = np.float32(dx * unit), np.float32(dy * unit)
            power = np.float32((squared - radius * radius) * unit * unit)
            for ray in range(RAYS):
                along = cx * _RAY_X[ray] + cy * _RAY_Y[ray]
                chord = along * along - power
                hit = one - along + np.sqrt(max(chord, zero))
                hit = hit if (chord >= zero) & (along > zero) else zero
                row[FIRST_RAY + ray] = max(row[FIRST_RAY + ray], min(hit, one) if power > zero else one)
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


@kernel
def observe(
    true_positions: Array,
    positions: Array,
    velocities: Array,
    goals: Array,
    obstacles: Array,
    limits: Limits,
    graph: Graph,
    links: int,
    lambda2: float,
    senses: Senses,
    observations: Array,
) -> None:
    """Fill `observations` and `senses.clearance`. Links and rays are physical, so they use the true state."""
    _rank_neighbours(graph, links, senses)
    per_length, per_speed = 1.0 / limits.comm_radius, 0.5 / limits.max_speed
    for i in range(len(positions)):
        row = observations[i]
        describe_self(positions, velocities, goals, i, limits, row)
        for slot in range(NEIGHBOURS):
            j, first = senses.nearest[i, slot], FIRST_NEIGHBOUR + slot * NEIGHBOUR_SIZE
            linked = senses.squared_distances[i, slot] < math.inf
            for axis in range(2):
                offset = _unit((positions[j, axis] - positions[i, axis]) * per_length)
                closing = _unit((velocities[j, axis] - velocities[i, axis]) * per_speed)
                row[first + axis] = offset if linked else 0.0
                row[first + 2 + axis] = closing if linked else 0.0
            row[first + 4] = linked
        to_obstacle = _cast_rays(true_positions[i, 0], true_positions[i, 1], obstacles, limits, row)
        senses.clearance[i] = min(to_obstacle, math.sqrt(senses.squared_distances[i, 0]))
        if len(row) > LAMBDA2:
            row[LAMBDA2] = bounded_lambda2(lambda2)
