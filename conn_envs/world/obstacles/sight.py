"""Lines of sight among discs."""

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import nearest_on_segment, norm
from conn_envs.world.obstacles.clearance_field import nearest_node
from conn_envs.world.obstacles.stretches import next_stretch, skip_open_ground
from conn_envs.world.obstacles.tree import Obstacles, is_sifted

_TOUCH = 1e-9  # a search finds what is nearer than its reach, and touching must count
_GRAZE = 1e-3  # a robot that rests against its margin still sees along the tangent


@direct
@kernel
def in_sight(ax: float, ay: float, bx: float, by: float, obstacles: Obstacles, clearance: float) -> bool:
    """Whether [a, b] gives each disc `clearance`, or at least as much as its nearer end does."""
    share = 0.0
    while share <= 1.0:
        near, share = next_stretch(obstacles, ax, ay, bx, by, clearance, share)
        for k in range(len(near)):
            ox, oy, radius = near[k, 0], near[k, 1], near[k, 2]
            x, y = nearest_on_segment(ax - ox, ay - oy, bx - ox, by - oy)
            passing = norm(x, y) + _GRAZE * clearance
            if passing < radius + clearance and passing < min(norm(ax - ox, ay - oy), norm(bx - ox, by - oy)):
                return False
    return True


@inline_kernel
def _touches(ax: float, ay: float, bx: float, by: float, discs: Array, k: int) -> bool:
    x, y = nearest_on_segment(ax - discs[k, 0], ay - discs[k, 1], bx - discs[k, 0], by - discs[k, 1])
    return x * x + y * y <= discs[k, 2] * discs[k, 2]


@subroutine
def is_blocked(ax: float, ay: float, bx: float, by: float, obstacles: Obstacles) -> bool:
    """Whether any disc touches [a, b]."""
    field = obstacles.field
    discs = obstacles.discs
    share = 0.0
    if len(obstacles.boxes) == 0:
        blocked = False
        for k in range(len(discs)):
            blocked |= _touches(ax, ay, bx, by, discs, k)
        return blocked
    if len(field.nodes) and not is_sifted(obstacles, ax, ay, bx, by, 0.0):
        share = skip_open_ground(field, ax, ay, bx, by, 0.0, 0.0)
        if share > 1.0:
            return False
        stride = field.frame[0]["pitch"] / (norm(bx - ax, by - ay) + 1e-300)
        for ahead in (share, min(share + stride, 1.0)):  # the wall that it has come to is usually the answer
            k = nearest_node(field, ax + ahead * (bx - ax), ay + ahead * (by - ay))[3]
            if k >= 0 and _touches(ax, ay, bx, by, discs, k):
                return True
    while share <= 1.0:
        near, share = next_stretch(obstacles, ax, ay, bx, by, _TOUCH * norm(bx - ax, by - ay), share)
        for k in range(len(near)):
            if _touches(ax, ay, bx, by, near, k):
                return True
    return False


@subroutine
def nearest_surface(
    ax: float, ay: float, bx: float, by: float, obstacles: Obstacles, most: float
) -> tuple[float, float, float]:
    """The distance from [a, b] to it, and the offset of [a, b] from its disc's centre; or `most` and zeros."""
    share = away_x = away_y = 0.0
    while share <= 1.0:
        near, share = next_stretch(obstacles, ax, ay, bx, by, max(most, 0.0), share)
        for k in range(len(near)):
            x, y = nearest_on_segment(ax - near[k, 0], ay - near[k, 1], bx - near[k, 0], by - near[k, 1])
            gap = norm(x, y) - near[k, 2]
            if gap < most:
                most = gap
                away_x, away_y = x, y
    return most, away_x, away_y


@inline_kernel
def clearance_along(ax: float, ay: float, bx: float, by: float, obstacles: Obstacles, most: float) -> float:
    """The distance from [a, b], which may be a point, to the nearest surface; or `most` if that is less."""
    return nearest_surface(ax, ay, bx, by, obstacles, most)[0]


@kernel
def _measure_segments(starts: Array, ends: Array, obstacles: Obstacles, most: float, clearances: Array) -> None:
    for k in range(len(starts)):
        clearances[k] = clearance_along(starts[k, 0], starts[k, 1], ends[k, 0], ends[k, 1], obstacles, most)


def clearances_along(starts: Array, ends: Array, obstacles: Obstacles, most: float) -> Array:
    """`clearance_along` each of some segments, from Python."""
    clearances = np.empty(len(starts))
    starts, ends = (np.array(points, np.float64, order="C") for points in (starts, ends))
    _measure_segments(starts, ends, obstacles, float(most), clearances)
    return clearances
