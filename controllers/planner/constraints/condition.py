"""The second-order barrier condition ḧ + 2k ḣ + k² h ≥ 0, as a row a·u ≥ b, and room for such rows in kernels.

ḧ is a·u plus a drift that does not depend on the acceleration u. A Lyapunov function V enters as h = −V.
"""

import math
from typing import Any

import numpy as np

from conn_envs._jit import inline_kernel
from controllers.planner.constraints.interface import Rows

Row = tuple[float, float, float]  # a on each axis, then b
RELAXED_WEIGHT = 1e7  # on the slack of a hard row that has to give way, if its normal has unit length


@inline_kernel
def barrier_bound(value: Any, rate: Any, drift: Any, gain: float) -> Any:
    """b, from h, ḣ and the drift: numbers, or arrays of them."""
    return -(drift + gain * (2.0 * rate + gain * value))


@inline_kernel
def can_bind(row: Row, max_accel: float) -> bool:
    """Whether the row depends on u, and some u within the limits breaks it."""
    authority = (abs(row[0]) + abs(row[1])) * max_accel
    return authority > 1e-100 and row[2] > -authority


def empty_rows(room: int) -> Rows:
    """Hard ones, until a kernel says otherwise."""
    return Rows(
        np.zeros(room, np.int64), np.zeros((room, 2)), np.zeros(room), np.full(room, math.inf), np.zeros(room, np.int64)
    )


@inline_kernel
def put_row(rows: Any, place: int, robot: int, row: Row) -> None:
    rows.robots[place] = robot
    rows.normals[place, 0], rows.normals[place, 1], rows.bounds[place] = row[0], row[1], row[2]


@inline_kernel
def void_rows(rows: Any, first: int) -> None:
    """From `first` on: a bound of −inf holds for any u."""
    for place in range(first, len(rows.bounds)):
        rows.bounds[place] = -math.inf
