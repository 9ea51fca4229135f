"""Each robot's rows from all constraints and samples, in the paper's units, gathered before its QP is built."""

import math
from typing import Any

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from controllers.planner.constraints.condition import RELAXED_WEIGHT, can_bind
from controllers.planner.constraints.interface import Rows

# Priorities. When a robot's hard rows cannot all be met, those of the lowest give way first. A team mate can make
# room and a wall cannot, so the order is this.
SOFT, PAIRS, OTHER_ROWS, OBSTACLES = range(4)

# In the paper's m/s². A conceded row must leave the solver more than one point. Later rows are only forecasts, and
# one that lies almost along the way would otherwise dictate the speed along it.
_LEEWAY_NOW = 0.01
_LEEWAY_LATER = 1.0
_ENTRY = np.dtype(
    [
        ("x", "f8"),  # of the normal
        ("y", "f8"),
        ("bound", "f8"),
        ("weight", "f8"),  # of its slack, which a hard row has only when it gives way
        ("sample", "i8"),
        ("priority", "i8"),
        ("slack", "i8"),  # equal for rows that share one
        ("column", "i8"),  # of that slack in the QP, or −1
    ]
)


@inline_kernel
def constraint_of(slack: int) -> int:
    """The number of the constraint that an entry came from."""
    return slack >> 32


@direct
@kernel
def _append(entries: Array, counts: Array, rows: Any, origin: tuple[int, int, int], unit: float, most: float) -> bool:
    """Return False, and change nothing that counts, if the rows do not fit."""
    sample, constraint, priority = origin
    for k in range(len(rows.robots)):
        robot = rows.robots[k]
        x, y = rows.normals[k, 0], rows.normals[k, 1]
        bound = rows.bounds[k]
        if bound == -math.inf or not can_bind((x, y, bound), most):
            continue
        if counts[robot] == entries.shape[1]:
            for done in range(k):
                counts[rows.robots[done]] -= can_bind(
                    (rows.normals[done, 0], rows.normals[done, 1], rows.bounds[done]), most
                )
            return False
        entry = entries[robot, counts[robot]]
        weighted = rows.weights[k] < math.inf
        scale = 1.0 if weighted else 1.0 / (unit * norm(x, y))
        entry["x"], entry["y"], entry["bound"] = scale * unit * x, scale * unit * y, scale * bound
        entry["weight"] = rows.weights[k] if weighted else RELAXED_WEIGHT
        entry["sample"] = sample
        entry["priority"] = SOFT if weighted and priority == OTHER_ROWS else priority
        entry["slack"] = (constraint << 32) + (1 + rows.slacks[k] if weighted else 0)
        counts[robot] += 1
    return True


class RowTable:
    def __init__(self, num_robots: int, acceleration_unit: float, max_accel: float) -> None:
        self.entries = np.zeros((num_robots, 32), _ENTRY)
        self.counts = np.zeros(num_robots, np.int64)
        self._limits = (acceleration_unit, max_accel)

    def only(self, robots: Array, priority: int) -> "RowTable":
        """A table in which `robots` have their rows of this priority, and no other."""
        table = RowTable(len(self.counts), *self._limits)
        table.entries = np.zeros_like(self.entries)
        for robot in robots:
            own = self.entries[robot, : self.counts[robot]]
            kept = own[own["priority"] == priority]
            table.entries[robot, : len(kept)] = kept
            table.counts[robot] = len(kept)
        return table

    def concede(self, robot: int, priority: int, accelerations: Array) -> None:
        """Lower the robot's rows of this priority until `accelerations`, one for each sample, meet them with leeway."""
        own = self.entries[robot, : self.counts[robot]]
        at_rows = accelerations[own["sample"]]
        leeway = np.where(own["sample"] == 0, _LEEWAY_NOW, _LEEWAY_LATER)
        reached = own["x"] * at_rows[:, 0] + own["y"] * at_rows[:, 1] - leeway
        own["bound"] = np.where(own["priority"] == priority, np.minimum(own["bound"], reached), own["bound"])

    def add(self, rows: Rows, sample: int, constraint: int, priority: int) -> None:
        """`rows` hold checked arrays. Those that no acceleration could break are left out.

        A finite weight makes one of the OTHER_ROWS soft. At any other priority it says how readily the row gives way.
        """
        while not _append(self.entries, self.counts, rows, (sample, constraint, priority), *self._limits):
            self.entries = np.concatenate([self.entries, np.zeros_like(self.entries)], axis=1)
