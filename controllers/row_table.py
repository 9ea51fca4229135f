"""Each robot's rows from all constraints and samples, in the paper's units, gathered before its QP is built."""

import math
from typing import Any

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from controllers.constraints.condition import can_bind
from controllers.constraints.interface import Rows

_ENTRY = np.dtype(
    [
        ("x", "f8"),  # of the normal, which has unit length in a hard row
        ("y", "f8"),
        ("bound", "f8"),
        ("weight", "f8"),
        ("sample", "i8"),
        ("slack", "i8"),  # equal for rows that share one
        ("column", "i8"),  # of that slack in the QP, or −1
    ]
)


@direct
@kernel
def _append(entries: Array, counts: Array, rows: Any, sample: int, constraint: int, unit: float, most: float) -> bool:
    """Return False, and change nothing that counts, if the rows do not fit."""
    for k in range(len(rows.robots)):
        robot, x, y, bound = rows.robots[k], rows.normals[k, 0], rows.normals[k, 1], rows.bounds[k]
        if bound == -math.inf or not can_bind((x, y, bound), most):
            continue
        if counts[robot] == entries.shape[1]:
            for done in range(k):
                counts[rows.robots[done]] -= can_bind(
                    (rows.normals[done, 0], rows.normals[done, 1], rows.bounds[done]), most
                )
            return False
        entry, hard = entries[robot, counts[robot]], rows.weights[k] == math.inf
        scale = 1.0 / (unit * norm(x, y)) if hard else 1.0
        entry["x"], entry["y"], entry["bound"] = scale * unit * x, scale * unit * y, scale * bound
        entry["weight"], entry["sample"] = rows.weights[k], sample
        entry["slack"] = (constraint << 32) + (0 if hard else 1 + rows.slacks[k])
        counts[robot] += 1
    return True


class RowTable:
    def __init__(self, num_robots: int, acceleration_unit: float, max_accel: float) -> None:
        self.entries, self.counts = np.zeros((num_robots, 32), _ENTRY), np.zeros(num_robots, np.int64)
        self._limits = (acceleration_unit, max_accel)

    def add(self, rows: Rows, sample: int, constraint: int) -> None:
        """`rows` hold checked arrays. Those that no acceleration could break are left out."""
        while not _append(self.entries, self.counts, rows, sample, constraint, *self._limits):
            self.entries = np.concatenate([self.entries, np.zeros_like(self.entries)], axis=1)
