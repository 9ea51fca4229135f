"""The point of a polygon nearest to a wish: the shield's two-variable QP."""

import math

from conn_envs._jit import subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import clamp


@subroutine
def nearest_feasible(rows: Array, count: int, x: float, y: float, tolerance: float) -> tuple[bool, float, float]:
    """Project (x, y) onto {w : n·w ≥ b} for the first `count` rows (nx, ny, b), with unit normals.

    Rows are added one at a time. If the best point so far breaks one, the new best lies on its line.
    Returns whether the rows can be met, and the point.
    """
    best_x, best_y = x, y
    for k in range(count):
        nx, ny, bound = rows[k, 0], rows[k, 1], rows[k, 2]
        if nx * best_x + ny * best_y >= bound - tolerance:
            continue
        low, high = -math.inf, math.inf  # along the line, which is bound·n + t (−ny, nx)
        for j in range(k):
            slope = rows[j, 1] * nx - rows[j, 0] * ny
            needed = rows[j, 2] - 0.5 * tolerance - bound * (rows[j, 0] * nx + rows[j, 1] * ny)
            if slope > 0.0:
                low = max(low, needed / slope)
            elif slope < 0.0:
                high = min(high, needed / slope)
            elif needed > 0.0:
                return False, x, y
        if low > high:
            return False, x, y
        along = clamp(y * nx - x * ny, low, high)
        best_x, best_y = bound * nx - along * ny, bound * ny + along * nx
    return True, best_x, best_y
