"""Which of its rows shaped each robot's plan: the planner's signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from controllers.planner.row_table import SOFT, RowTable, constraint_of

_TIGHT = 1e-3  # the paper's m/s², within which a plan is taken to lie on a row


@direct
@kernel
def _measure_rows(
    entries: Array, counts: Array, accelerations: Array, plans: Array, active: Array, slacks: Array
) -> None:
    """`accelerations` turn a plan into its acceleration at each sample. The results are (constraints, N)."""
    for robot in range(len(counts)):
        for kind in range(len(active)):
            active[kind, robot] = False
            slacks[kind, robot] = 0.0
        for row in range(counts[robot]):
            entry = entries[robot, row]
            short = entry["bound"]
            for m in range(plans.shape[2]):
                along = entry["x"] * plans[robot, 0, m] + entry["y"] * plans[robot, 1, m]
                short -= along * accelerations[entry["sample"], m]
            kind = constraint_of(entry["slack"])
            active[kind, robot] |= short > -_TIGHT * norm(entry["x"], entry["y"])
            if entry["priority"] == SOFT:
                slacks[kind, robot] = max(slacks[kind, robot], short)


class Activity:
    """`kinds` name the constraints. The first `hard` of them have no slack."""

    def __init__(self, kinds: Sequence[str], hard: int, num_robots: int, accelerations: Array) -> None:
        self._accelerations = np.array(accelerations, order="C")
        self._active_names = [(f"active_{kind}", row) for row, kind in enumerate(kinds)]
        self._slack_names = [(f"slack_{kind}", row) for row, kind in enumerate(kinds)][hard:]
        self._shape = (len(kinds), num_robots)

    def write(self, table: RowTable, plans: Array, signals: dict[str, Any]) -> None:
        active = np.empty(self._shape, bool)
        slacks = np.empty(self._shape)
        _measure_rows(table.entries, table.counts, self._accelerations, plans, active, slacks)
        for name, row in self._active_names:
            signals[name] = active[row]
        for name, row in self._slack_names:
            signals[name] = slacks[row]
