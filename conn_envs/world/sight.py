"""Lines of sight among discs."""

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import nearest_on_segment, norm
from conn_envs.world.obstacle_index import ObstacleIndex, obstacles_near

_GRAZE = 1e-3  # a robot that rests against its margin still sees along the tangent


@direct
@kernel
def in_sight(ax: float, ay: float, bx: float, by: float, obstacles: ObstacleIndex, berth: float) -> bool:
    """Whether [a, b] gives each disc `berth`, or at least as much as its nearer end does."""
    near = obstacles_near(obstacles, ax, ay, bx, by, berth).discs
    for k in range(len(near)):
        ox, oy, radius = near[k, 0], near[k, 1], near[k, 2]
        x, y = nearest_on_segment(ax - ox, ay - oy, bx - ox, by - oy)
        if norm(x, y) < min(radius + berth, norm(ax - ox, ay - oy), norm(bx - ox, by - oy)) - _GRAZE * berth:
            return False
    return True


@kernel
def _measure_segments(starts: Array, ends: Array, obstacles: ObstacleIndex, most: float, clearances: Array) -> None:
    for segment in range(len(starts)):
        ax, ay, bx, by = starts[segment, 0], starts[segment, 1], ends[segment, 0], ends[segment, 1]
        near, clearances[segment] = obstacles_near(obstacles, ax, ay, bx, by, most).discs, most
        for k in range(len(near)):
            x, y = nearest_on_segment(ax - near[k, 0], ay - near[k, 1], bx - near[k, 0], by - near[k, 1])
            clearances[segment] = min(clearances[segment], norm(x, y) - near[k, 2])


def clearances_along(starts: Array, ends: Array, obstacles: ObstacleIndex, most: float) -> Array:
    """The distance from each segment, which may be a point, to the nearest surface; or `most` if that is less."""
    clearances = np.empty(len(starts))
    starts, ends = (np.array(points, np.float64, order="C") for points in (starts, ends))
    _measure_segments(starts, ends, obstacles, float(most), clearances)
    return clearances
