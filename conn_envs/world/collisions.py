"""Collisions and clearance at every instant of a step."""

import math

import numpy as np

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.dynamics import Paths, motion_at
from conn_envs.world.geometry import closest_approach, norm
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.obstacle_index import ObstacleIndex, narrowed, obstacles_near
from conn_envs.world.robot_index import index_robots


@subroutine
def _least_distance(paths: Paths, i: int, j: int, x: float, y: float, dt: float) -> float:
    """Between robots i and j or, when j is i, between robot i and the point (x, y)."""
    least, t = math.inf, 0.0
    while t < dt:  # one parabola for each stretch between stops at the edge
        until = dt
        for robot in (i, j):
            for axis in range(2):
                if t < paths.stop_times[robot, axis] < until:
                    until = paths.stop_times[robot, axis]
        px, vx, ax = motion_at(paths, i, 0, t)
        py, vy, ay = motion_at(paths, i, 1, t)
        qx, wx, bx = (x, 0.0, 0.0) if i == j else motion_at(paths, j, 0, t)
        qy, wy, by = (y, 0.0, 0.0) if i == j else motion_at(paths, j, 1, t)
        least = min(least, closest_approach(px - qx, py - qy, vx - wx, vy - wy, ax - bx, ay - by, until - t))
        t = until
    return least


@inline_kernel
def _travel(paths: Paths, i: int, dt: float) -> float:
    """An upper bound on how far a robot gets from where it starts the step."""
    return dt * norm(
        abs(paths.velocities[i, 0]) + 0.5 * dt * abs(paths.accelerations[i, 0]),
        abs(paths.velocities[i, 1]) + 0.5 * dt * abs(paths.accelerations[i, 1]),
    )


@subroutine
def sweep_collisions(
    paths: Paths,
    obstacles: ObstacleIndex,
    neighbours: Neighbours,
    min_distance: float,
    dt: float,
    clearance: float,
    collided: Array,
) -> float:
    """Flag robots that collide during the step. Return the lesser of `clearance` and the step's own.

    Only what may collide, or set a new least clearance, needs the exact distance.
    """
    starts, farthest, unbounded = paths.starts, 0.0, clearance == math.inf
    for i in range(len(starts)):
        farthest = max(farthest, _travel(paths, i, dt))
        if unbounded and i:  # any pair will do to keep the search short
            clearance = min(clearance, norm(starts[i, 0] - starts[i - 1, 0], starts[i, 1] - starts[i - 1, 1]))
    reach = max(min_distance, clearance) + 2.0 * farthest
    index_robots(neighbours.grid, starts, reach)
    for i in range(len(starts)):
        travel = _travel(paths, i, dt)
        for j in robots_near(neighbours, starts, i, max(min_distance, clearance) + travel + farthest, i):
            distance = _least_distance(paths, i, np.int64(j), 0.0, 0.0, dt)  # type: ignore[arg-type]
            clearance = min(clearance, distance)
            if distance < min_distance:
                collided[i] = collided[j] = 1.0
    obstacles = narrowed(obstacles, starts, reach)
    for i in range(len(starts) if len(obstacles.discs) else 0):
        x, y, travel = starts[i, 0], starts[i, 1], _travel(paths, i, dt)
        near = obstacles_near(obstacles, x, y, x, y, max(min_distance, clearance) + travel)
        for k in range(len(near)):
            ox, oy, radius = near[k, 0], near[k, 1], near[k, 2]
            if norm(x - ox, y - oy) < max(min_distance, clearance) + travel + radius:
                distance = _least_distance(paths, i, i, ox, oy, dt) - radius
                clearance = min(clearance, distance)
                if distance < min_distance:
                    collided[i] = 1.0
    return clearance
