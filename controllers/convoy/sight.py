"""Lines of sight among discs."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import nearest_on_segment, norm
from conn_envs.world.stop_points import within

_GRAZE = 1e-3  # a robot that rests against its margin still sees along the tangent


class Discs(NamedTuple):
    """Obstacles sorted by x, so that a query reads only a strip of them."""

    rows: Array
    widest: float

    @classmethod
    def of(cls, obstacles: Array) -> "Discs":
        distinct = np.unique(obstacles, axis=0) if len(obstacles) else np.empty((0, 3))
        return cls(np.ascontiguousarray(distinct), float(distinct[:, 2].max(initial=0.0)))


@inline_kernel
def _first_from(rows: Array, x: float) -> int:
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle, 0] < x else (low, middle)
    return low


@inline_kernel
def strip(discs: Discs, ax: float, bx: float, reach: float) -> tuple[int, int]:
    """The range of discs that may come within `reach` of anything between x = ax and x = bx."""
    pad = reach + discs.widest
    return _first_from(discs.rows, min(ax, bx) - pad), _first_from(discs.rows, max(ax, bx) + pad)


@kernel
def clearance_along(ax: float, ay: float, bx: float, by: float, discs: Discs, most: float) -> float:
    """The distance from segment [a, b] to the nearest surface, or `most` if that is less."""
    first, end = strip(discs, ax, bx, most)
    for k in range(first, end):
        ox, oy, radius = discs.rows[k, 0], discs.rows[k, 1], discs.rows[k, 2]
        if within(ax - ox, ay - oy, bx - ox, by - oy, radius + most):
            x, y = nearest_on_segment(ax - ox, ay - oy, bx - ox, by - oy)
            most = min(most, norm(x, y) - radius)
    return most


@kernel
def in_sight(ax: float, ay: float, bx: float, by: float, discs: Discs, berth: float) -> bool:
    """Whether [a, b] gives each disc `berth`, or at least as much as its nearer end does."""
    first, end = strip(discs, ax, bx, berth)
    for k in range(first, end):
        ox, oy, radius = discs.rows[k, 0], discs.rows[k, 1], discs.rows[k, 2]
        if within(ax - ox, ay - oy, bx - ox, by - oy, radius + berth):
            x, y = nearest_on_segment(ax - ox, ay - oy, bx - ox, by - oy)
            if norm(x, y) < min(radius + berth, norm(ax - ox, ay - oy), norm(bx - ox, by - oy)) - _GRAZE * berth:
                return False
    return True


@kernel
def measure_edges(nodes: Array, edges: Array, discs: Discs, most: float, clearances: Array) -> None:
    for k in range(len(edges)):
        a, b = edges[k, 0], edges[k, 1]
        clearances[k] = clearance_along(nodes[a, 0], nodes[a, 1], nodes[b, 0], nodes[b, 1], discs, most)
