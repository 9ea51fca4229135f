"""One QP for each robot: minimise ½|x|² + f·x subject to lower ≤ A x ≤ upper.

x is the unknowns of the x axis, those of the y axis, then the slacks. A slack's weight sits in its column,
so that the Hessian stays the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array

UNBOUNDED = 1e30  # what both solvers take for infinity
F, LOWER, UPPER = range(3)


class Problems(NamedTuple):
    sizes: Array  # (N, 2): rows and columns in use
    matrices: Array  # (N, most rows × most columns): A, packed row by row
    vectors: Array  # (N, 3, most rows or columns): f, lower, upper
    solutions: Array  # (N, most columns)


def empty_problems(num_robots: int, rows: int, columns: int) -> Problems:
    return Problems(
        np.zeros((num_robots, 2), np.int64),
        np.zeros((num_robots, rows * columns)),
        np.zeros((num_robots, 3, max(rows, columns))),
        np.zeros((num_robots, columns)),
    )


def problem_of(problems: Problems, robot: int, rows: int, columns: int) -> tuple[Array, Array, Array, Array]:
    """Views of a robot's f, A, lower and upper."""
    vectors = problems.vectors[robot]
    matrix = problems.matrices[robot, : rows * columns].reshape(rows, columns)
    return vectors[F, :columns], matrix, vectors[LOWER, :rows], vectors[UPPER, :rows]


@kernel
def keep_unsolved(problems: Problems, robots: Array, tolerance: float) -> int:
    """Move to the front of `robots` those whose solution is NaN or breaks a row, and return their number."""
    unsolved = 0
    for robot in robots:
        rows, columns = problems.sizes[robot, 0], problems.sizes[robot, 1]
        sound = True
        for row in range(rows):
            value = 0.0
            for column in range(columns):
                value += problems.matrices[robot, row * columns + column] * problems.solutions[robot, column]
            lower, upper = problems.vectors[robot, LOWER, row], problems.vectors[robot, UPPER, row]
            sound &= math.isfinite(value) and lower - tolerance <= value <= upper + tolerance
        if not sound:
            robots[unsolved] = robot
            unsolved += 1
    return unsolved
