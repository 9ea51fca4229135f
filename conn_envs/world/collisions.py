"""Collisions and clearance at every instant of a step."""

import math

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.dynamics import ACCELERATION, START, STOP_TIME, VELOCITY, motion_at
from conn_envs.world.geometry import closest_approach, norm


@kernel
def _least_distance(paths: Array, i: int, j: int, x: float, y: float, dt: float) -> float:
    """Between robots i and j or, when j is i, between robot i and the point (x, y)."""
    least, t = math.inf, 0.0
    while t < dt:  # one parabola for each stretch between stops at the edge
        until = dt
        for robot in (i, j):
            for axis in range(2):
                if t < paths[robot, axis, STOP_TIME] < until:
                    until = paths[robot, axis, STOP_TIME]
        px, vx, ax = motion_at(paths, i, 0, t)
        py, vy, ay = motion_at(paths, i, 1, t)
        qx, wx, bx = (x, 0.0, 0.0) if i == j else motion_at(paths, j, 0, t)
        qy, wy, by = (y, 0.0, 0.0) if i == j else motion_at(paths, j, 1, t)
        least = min(least, closest_approach(px - qx, py - qy, vx - wx, vy - wy, ax - bx, ay - by, until - t))
        t = until
    return least


@inline_kernel
def _travel(paths: Array, i: int, dt: float) -> float:
    """An upper bound on how far a robot gets from where it starts the step."""
    return dt * norm(
        abs(paths[i, 0, VELOCITY]) + 0.5 * dt * abs(paths[i, 0, ACCELERATION]),
        abs(paths[i, 1, VELOCITY]) + 0.5 * dt * abs(paths[i, 1, ACCELERATION]),
    )


@kernel
def sweep_collisions(
    paths: Array, obstacles: Array, min_distance: float, dt: float, clearance: float, collided: Array
) -> float:
    """Flag robots that collide during the step. Return the lesser of `clearance` and the step's own."""
    farthest = 0.0
    for i in range(len(paths)):
        travel = _travel(paths, i, dt)
        farthest = max(farthest, travel)
        x, y = paths[i, 0, START], paths[i, 1, START]
        # Only what may collide or set a new least clearance needs the exact distance.
        reach = max(min_distance, clearance) + travel
        for j in range(i):
            if (x - paths[j, 0, START]) ** 2 + (y - paths[j, 1, START]) ** 2 < (reach + farthest) ** 2:
                distance = _least_distance(paths, i, j, 0.0, 0.0, dt)
                clearance = min(clearance, distance)
                if distance < min_distance:
                    collided[i] = collided[j] = 1.0
        for k in range(len(obstacles)):
            ox, oy, radius = obstacles[k, 0], obstacles[k, 1], obstacles[k, 2]
            if (x - ox) ** 2 + (y - oy) ** 2 < (reach + radius) ** 2:
                distance = _least_distance(paths, i, i, ox, oy, dt) - radius
                clearance = min(clearance, distance)
                if distance < min_distance:
                    collided[i] = 1.0
    return clearance
