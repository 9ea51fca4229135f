"""Finding starts and goals that are too close to something. It runs once for a scenario, so it just scans."""

import math

from conn_envs._jit import kernel
from conn_envs._types import Array


@kernel
def first_crowded_pair(points: Array, spacing: float) -> tuple[int, int]:
    """The first two points closer than `spacing`, or (−1, −1)."""
    for i in range(len(points)):
        for j in range(i):
            if math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2) < spacing:
                return j, i
    return -1, -1


@kernel
def first_covered_point(points: Array, discs: Array, spacing: float) -> tuple[int, int]:
    """The first point closer than `spacing` to a disc's surface, and that disc, or (−1, −1)."""
    for i in range(len(points)):
        for k in range(len(discs)):
            if math.sqrt((points[i, 0] - discs[k, 0]) ** 2 + (points[i, 1] - discs[k, 1]) ** 2) - discs[k, 2] < spacing:
                return i, k
    return -1, -1
