"""One QP for each robot: minimise ½|x|² + f·x subject to lower ≤ A x ≤ upper.

x is the unknowns of the x axis, those of the y axis, then the slacks. A slack's weight sits in its column,
so that the Hessian stays the identity. Each QP is one stretch of a flat array: A row by row, f, lower, upper and x.
"""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from controllers.planner.horizon import Horizon
from controllers.planner.row_table import RowTable
from controllers.planner.solvers import SOLVERS

UNBOUNDED = 1e30  # what both solvers take for infinity


class Problem(NamedTuple):
    f: Array
    matrix: Array  # flat
    lower: Array
    upper: Array
    solution: Array


class _Request(NamedTuple):
    """The arguments of `Problems.solve`, with the table as its arrays."""

    robots: Array
    entries: Array
    counts: Array
    relaxed: int
    plans: Array
    targets: Array


@inline_kernel
def _problem_at(numbers: Array, cuts: Array) -> Problem:
    """`cuts` are where its five parts begin, and where the last ends."""
    a, f, lower, upper, x, end = cuts[0], cuts[1], cuts[2], cuts[3], cuts[4], cuts[5]
    return Problem(numbers[f:lower], numbers[a:f], numbers[lower:upper], numbers[upper:x], numbers[x:end])


@inline_kernel
def _number_slacks(entries: Array, relaxed: int, columns: int) -> int:
    """Give each slack that is in use a column, from `columns` on. Return the number of columns then."""
    for r in range(len(entries)):
        entry = entries[r]
        entry["column"] = -1
        if entry["priority"] <= relaxed:
            entry["column"] = columns
            for earlier in range(r):
                if entries[earlier]["slack"] == entry["slack"]:
                    entry["column"] = entries[earlier]["column"]
            columns += entry["column"] == columns
    return columns


@inline_kernel
def _write_problem(entries: Array, horizon: Horizon, velocity: Array, target: Array, problem: Problem) -> None:
    f, matrix, lower, upper, _ = problem
    unknowns = len(horizon.cost)
    limit_rows = len(horizon.limit_rows)
    columns = len(f)
    for k in range(len(matrix)):
        matrix[k] = 0.0
    for column in range(columns):
        f[column] = 0.0
    for axis in range(2):
        for m in range(unknowns):
            f[axis * unknowns + m] = horizon.cost[m, 0] * velocity[axis] + horizon.cost[m, 1] * target[axis]
        for r in range(limit_rows):
            row = axis * limit_rows + r
            offset = horizon.limit_rows[r, 0] * velocity[axis]
            lower[row] = -horizon.limit_bounds[r] - offset
            upper[row] = horizon.limit_bounds[r] - offset
            for m in range(unknowns):
                matrix[row * columns + axis * unknowns + m] = horizon.limit_rows[r, 1 + m]
    for r in range(len(entries)):
        entry = entries[r]
        row = 2 * limit_rows + r
        acceleration = horizon.samples[entry["sample"], 2]
        ax, ay = entry["x"], entry["y"]
        squared = 0.0
        give = 0.0
        for m in range(unknowns):
            squared += acceleration[1 + m] ** 2
        if entry["column"] >= 0:
            give = 1.0 / math.sqrt(2.0 * entry["weight"])
        scale = 1.0 / math.sqrt((ax * ax + ay * ay) * squared + give * give)
        for m in range(unknowns):
            matrix[row * columns + m] = scale * ax * acceleration[1 + m]
            matrix[row * columns + unknowns + m] = scale * ay * acceleration[1 + m]
        if entry["column"] >= 0:
            matrix[row * columns + entry["column"]] = scale * give
        lower[row] = scale * (entry["bound"] - acceleration[0] * (ax * velocity[0] + ay * velocity[1]))
        upper[row] = UNBOUNDED


@direct
@kernel
def _write_problems(request: _Request, horizon: Horizon, cuts: Array, numbers: Array) -> int:
    """Return the room that they need. Those that do not fit are not written."""
    robots, entries, counts, relaxed, plans, targets = request
    start = 0
    for k in range(len(robots)):
        own = entries[robots[k], : counts[robots[k]]]
        rows = 2 * len(horizon.limit_rows) + len(own)
        columns = _number_slacks(own, relaxed, 2 * len(horizon.cost))
        for part, size in enumerate((0, rows * columns, columns, rows, rows, columns)):
            start += size
            cuts[k, part] = start
        if start <= len(numbers):
            _write_problem(own, horizon, plans[robots[k], :, 0], targets[robots[k]], _problem_at(numbers, cuts[k]))
    return start


@direct
@kernel
def _adopt_solutions(robots: Array, cuts: Array, numbers: Array, tolerance: float, plans: Array) -> int:
    """Move to the front of `robots` those whose solution is NaN or breaks a row, and return their number."""
    unsolved = 0
    unknowns = plans.shape[2] - 1
    for k in range(len(robots)):
        _, matrix, lower, upper, x = _problem_at(numbers, cuts[k])
        sound = True
        for row in range(len(lower)):
            value = 0.0
            for column in range(len(x)):
                value += matrix[row * len(x) + column] * x[column]
            sound &= math.isfinite(value) and lower[row] - tolerance <= value <= upper[row] + tolerance
        if sound:
            for m in range(unknowns):
                plans[robots[k], 0, 1 + m], plans[robots[k], 1, 1 + m] = x[m], x[unknowns + m]
        else:
            robots[unsolved] = robots[k]
            unsolved += 1
    return unsolved


class Problems:
    """The QPs of a team. `plans` is (N, 2, 1 + unknowns), of `Horizon`'s w."""

    def __init__(self, num_robots: int, horizon: Horizon, solver: str) -> None:
        self._horizon = horizon
        self._solver = solver
        self._cuts = np.zeros((num_robots, 6), np.int64)
        self._numbers = np.empty(0)

    def solve(self, robots: Array, table: RowTable, relaxed: int, plans: Array, targets: Array) -> Array:
        """Write the sound solutions for `robots` into `plans`, and return the robots that have none.

        Rows with a priority up to `relaxed` may be broken, at the cost of their slacks.
        """
        request = _Request(robots, table.entries, table.counts, relaxed, plans, targets)
        while (room := _write_problems(request, self._horizon, self._cuts, self._numbers)) > len(self._numbers):
            self._numbers = np.empty(2 * room)
        numbers = self._numbers
        solve, tolerance = SOLVERS[self._solver]
        for a, f, lower, upper, x, end in self._cuts[: len(robots)].tolist():
            matrix = numbers[a:f].reshape(upper - lower, lower - f)
            solution = solve(numbers[f:lower], matrix, numbers[lower:upper], numbers[upper:x])
            numbers[x:end] = np.nan if solution is None else solution
        return robots[: _adopt_solutions(robots, self._cuts, numbers, tolerance, plans)]
