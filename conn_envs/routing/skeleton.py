"""The power diagram of the obstacles: lines that pass through every gap, however narrow.

Any free point can slide straight away from its cell's disc to the cell's boundary, so the free parts of
these lines are connected exactly as free space is. A lattice alone would miss gaps finer than its spacing.
"""

import numpy as np

from conn_envs._jit import allocating_kernel, subroutine
from conn_envs._types import Array


@subroutine
def _clip(polygon: Array, count: int, nx: float, ny: float, bound: float, clipped: Array) -> int:
    """Write the part of a convex polygon with n·x ≤ bound into `clipped`, and return its corner count."""
    kept = 0
    for k in range(count):
        following = k + 1 if k + 1 < count else 0
        here = nx * polygon[k, 0] + ny * polygon[k, 1] - bound
        there = nx * polygon[following, 0] + ny * polygon[following, 1] - bound
        if here <= 0.0 and kept < len(clipped):
            clipped[kept, 0], clipped[kept, 1] = polygon[k, 0], polygon[k, 1]
            kept += 1
        if here * there < 0.0 and kept < len(clipped):
            for axis in range(2):
                clipped[kept, axis] = polygon[k, axis] + here / (here - there) * (
                    polygon[following, axis] - polygon[k, axis]
                )
            kept += 1
    return kept


@allocating_kernel
def power_edges(discs: Array, grown_by: float, box: Array) -> Array:
    """The sides of each grown disc's cell within `box`, as rows ax, ay, bx, by."""
    m = len(discs)
    polygon = np.empty((m + 8, 2))
    clipped = np.empty((m + 8, 2))
    sides = np.empty((16 * m + 16, 4))
    total = 0
    for i in range(m):
        x, y = discs[i, 0], discs[i, 1]
        radius = discs[i, 2] + grown_by
        for k in range(4):
            polygon[k, 0], polygon[k, 1] = box[0, (k + 1) // 2 % 2] - x, box[1, k // 2] - y
        count = 4
        extent = np.inf  # the squared distance to the farthest corner
        for step in range(1, 2 * m):  # outward in sorted order: near discs shrink the cell soonest
            j = i + (step + 1) // 2 * (1 if step % 2 else -1)
            if 0 <= j < m:
                nx, ny = discs[j, 0] - x, discs[j, 1] - y
                bound = 0.5 * (nx * nx + ny * ny + radius**2 - (discs[j, 2] + grown_by) ** 2)
                if bound < 0.0 or bound * bound < extent * (nx * nx + ny * ny):
                    count = _clip(polygon, count, nx, ny, bound, clipped)
                    extent = 0.0
                    for k in range(count):
                        polygon[k, 0], polygon[k, 1] = clipped[k, 0], clipped[k, 1]
                        extent = max(extent, polygon[k, 0] ** 2 + polygon[k, 1] ** 2)
        for k in range(min(count, len(sides) - total)):
            following = (k + 1) % count
            sides[total, 0], sides[total, 1] = polygon[k, 0] + x, polygon[k, 1] + y
            sides[total, 2], sides[total, 3] = polygon[following, 0] + x, polygon[following, 1] + y
            total += 1
    return sides[:total]
