"""The double integrator: exact over a step, with its limits and the workspace's edge."""

import math
from typing import NamedTuple

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.geometry import clamp


class Paths(NamedTuple):
    """A team's motion through one step, each (N, 2)."""

    starts: Array
    velocities: Array
    accelerations: Array
    stop_times: Array  # when an axis stops at the edge, or dt


@inline_kernel
def paths_in(room: Array, count: int) -> Paths:
    """Of `count` robots. `room` is (4, at least that many, 2)."""
    return Paths(room[0, :count], room[1, :count], room[2, :count], room[3, :count])


@inline_kernel
def acceleration_range(velocity: float, limits: Limits, dt: float) -> tuple[float, float]:
    """The accelerations on one axis that keep both limits when held for `dt`."""
    low = clamp((-limits.max_speed - velocity) / dt, -limits.max_accel, limits.max_accel)
    high = clamp((limits.max_speed - velocity) / dt, -limits.max_accel, limits.max_accel)
    return low, high


@subroutine
def cut_to_limits(velocities: Array, accelerations: Array, limits: Limits, dt: float) -> None:
    for i in range(len(accelerations)):
        for axis in range(2):
            low, high = acceleration_range(velocities[i, axis], limits, dt)
            accelerations[i, axis] = clamp(accelerations[i, axis], low, high)


@inline_kernel
def edges_of(limits: Limits, axis: int) -> tuple[float, float]:
    return (limits.x_min, limits.x_max) if axis == 0 else (limits.y_min, limits.y_max)


@subroutine
def _time_to_edge(gap: float, velocity: float, acceleration: float) -> float:
    """When a robot passes an edge `gap` ahead; velocity and acceleration are positive toward it."""
    discriminant = velocity * velocity + 2.0 * acceleration * gap
    if velocity > 0.0 and discriminant > 0.0:
        return 2.0 * gap / (velocity + math.sqrt(discriminant))
    if acceleration > 0.0:
        return (math.sqrt(discriminant) - velocity) / acceleration
    return math.inf


@inline_kernel
def integrate(
    positions: Array, velocities: Array, accelerations: Array, limits: Limits, dt: float, paths: Paths
) -> None:
    """Advance a team by `dt` and record its `paths`. An axis that meets the edge stops there."""
    reach = 2.0 * limits.max_speed * dt
    for i in range(len(positions)):
        for axis in range(2):
            p = positions[i, axis]
            v = velocities[i, axis]
            u = clamp(accelerations[i, axis], (-limits.max_speed - v) / dt, (limits.max_speed - v) / dt)
            low, high = edges_of(limits, axis)
            end = p + dt * (v + 0.5 * dt * u)
            end_velocity = clamp(v + dt * u, -limits.max_speed, limits.max_speed)
            stop = dt
            if p - low < reach or high - p < reach:
                to_low = _time_to_edge(p - low, -v, -u)
                to_high = _time_to_edge(high - p, v, u)
                if min(to_low, to_high) < dt:
                    stop = min(to_low, to_high)
                    end = low if to_low < to_high else high
                    end_velocity = 0.0
            paths.starts[i, axis] = p
            paths.velocities[i, axis] = v
            paths.accelerations[i, axis] = u
            paths.stop_times[i, axis] = stop
            positions[i, axis] = clamp(end, low, high)
            velocities[i, axis] = end_velocity
            accelerations[i, axis] = u if stop > 0.0 else 0.0


@inline_kernel
def motion_at(paths: Paths, robot: int, axis: int, t: float) -> tuple[float, float, float]:
    """Position, velocity and acceleration on one axis, `t` into the step."""
    v = paths.velocities[robot, axis]
    u = paths.accelerations[robot, axis]
    stop = paths.stop_times[robot, axis]
    moving = min(t, stop)
    position = paths.starts[robot, axis] + moving * (v + 0.5 * moving * u)
    return (position, v + t * u, u) if t < stop else (position, 0.0, 0.0)


@direct
@kernel
def fly_through(
    positions: Array, velocities: Array, commands: Array, wind: Array, limits: Limits, dt: float, room: Array
) -> None:
    """Advance a team in place through `commands`, shaped (steps, N, 2), as the environment would."""
    accelerations = room[4]
    for step in range(len(commands)):
        for i in range(len(wind)):
            accelerations[i, 0], accelerations[i, 1] = commands[step, i, 0], commands[step, i, 1]
        cut_to_limits(velocities, accelerations, limits, dt)
        for i in range(len(wind)):
            accelerations[i, 0] += wind[i, 0]
            accelerations[i, 1] += wind[i, 1]
        integrate(positions, velocities, accelerations, limits, dt, paths_in(room, len(wind)))
