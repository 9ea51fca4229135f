"""Safety: h = |r|² − D² ≥ 0 for the offset r from each obstacle and robot, and h = the distance to each edge.

D is the radius to keep, in m. The rows are hard, and each robot of a pair takes half of their bound.
"""

import math
from typing import Any

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.geometry import bounding_box, farthest_in, norm
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles, obstacles_near
from controllers.constraints.condition import Row, barrier_bound, can_bind, empty_rows, put_row, void_rows
from controllers.constraints.interface import Prediction, Rows
from controllers.parameters import BarrierParameters
from controllers.units import Units

MOST_ROWS = 24  # for a robot at a sample; beyond that the least urgent are dropped


@inline_kernel
def safety_row(x: float, y: float, vx: float, vy: float, radius: float, gain: float) -> Row:
    """For the offset (x, y) and the relative velocity (vx, vy)."""
    value, rate, drift = x * x + y * y - radius * radius, 2.0 * (x * vx + y * vy), 2.0 * (vx * vx + vy * vy)
    return 2.0 * x, 2.0 * y, barrier_bound(value, rate, drift, gain)


@inline_kernel
def _binding_range(speed: float, radius: float, gain: float, max_accel: float) -> float:
    """The distance beyond which no row can bind, even a pair's, at this relative speed."""
    return radius + 4.0 * (gain * speed + math.sqrt(2.0) * max_accel) / (gain * gain)


@subroutine
def _add(rows: Any, first: int, count: int, robot: int, row: Row, max_accel: float) -> int:
    if not can_bind(row, max_accel):
        return count
    length, place, bounds = norm(row[0], row[1]), count, rows.bounds
    if count - first == MOST_ROWS:
        place = first
        for other in range(first, count):
            place = other if bounds[other] < bounds[place] else place
        if bounds[place] >= row[2] / length:
            return count
    put_row(rows, place, robot, (row[0] / length, row[1] / length, row[2] / length))
    return max(count, place + 1)


@direct
@kernel
def _safety_rows(
    positions: Array,
    velocities: Array,
    other_positions: Array,
    other_velocities: Array,
    neighbours: Neighbours,
    index: ObstacleIndex,
    limits: Limits,
    radius: float,
    gain: float,
    rows: Rows,
) -> None:
    count, speeds, most = 0, bounding_box(other_velocities), limits.max_accel
    for i in range(len(positions)):
        x, y, vx, vy, first = positions[i, 0], positions[i, 1], velocities[i, 0], velocities[i, 1], count
        near = obstacles_near(index, x, y, x, y, _binding_range(norm(vx, vy), radius, gain, most)).discs
        for k in range(len(near)):
            row = safety_row(x - near[k, 0], y - near[k, 1], vx, vy, radius + near[k, 2], gain)
            count = _add(rows, first, count, i, row, most)
        stray = norm(x - other_positions[i, 0], y - other_positions[i, 1])
        reach = _binding_range(farthest_in(speeds, vx, vy), radius, gain, most) + stray
        for j in robots_near(neighbours, other_positions, i, reach, len(positions)).robots:
            wx, wy = vx - other_velocities[j, 0], vy - other_velocities[j, 1]
            row = safety_row(x - other_positions[j, 0], y - other_positions[j, 1], wx, wy, radius, gain)
            count = _add(rows, first, count, i, (row[0], row[1], 0.5 * row[2]), most)
        for nx, ny, edge in (
            (1.0, 0.0, limits.x_min),
            (-1.0, 0.0, -limits.x_max),
            (0.0, 1.0, limits.y_min),
            (0.0, -1.0, -limits.y_max),
        ):
            bound = barrier_bound(nx * x + ny * y - edge, nx * vx + ny * vy, 0.0, gain)
            count = _add(rows, first, count, i, (nx, ny, bound), most)
    void_rows(rows, count)


class Safety:
    def __init__(self, parameters: BarrierParameters, scenario: Scenario, units: Units) -> None:
        radius, gain = parameters.safety_radius(scenario.limits), parameters.safety_gain / units.time
        self._world = (index_obstacles(scenario.obstacles), scenario.limits, radius, gain)
        self._rows = empty_rows(MOST_ROWS * scenario.num_robots)

    def rows(self, prediction: Prediction) -> Rows:
        others = prediction.others
        team = (prediction.positions, prediction.velocities, others.positions, others.velocities, others.neighbours)
        _safety_rows(*team, *self._world, self._rows)
        return self._rows
