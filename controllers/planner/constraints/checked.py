"""Users' constraints, kept from changing the planner's state and from handing a kernel anything unsound."""

import math
from typing import Any

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs._user_code import UserCodeError, call_user, load_attribute, name_of, read_only, user_array
from controllers.planner.constraints.condition import empty_rows
from controllers.planner.constraints.interface import Constraint, Prediction, Rows
from controllers.planner.constraints.whole_team import prediction_by_id, rows_of_survivors, telling_who_is_active
from controllers.survivors import Survivors

_MOST_SLACKS = 2**31


def as_constraints(given: Any) -> tuple[Constraint, ...]:
    """From one constraint or several, each of which may be named as `module:attribute`."""
    found: list[Constraint] = []
    for entry in given if isinstance(given, list | tuple) else (given,):
        if isinstance(entry, str):
            found += as_constraints(load_attribute("constraint", entry))
        elif isinstance(entry, Constraint) and not isinstance(entry, type):
            found.append(entry)
        else:
            advice = "call a class to make one" if isinstance(entry, type) else "wrap a function in controllers.Barrier"
            raise ValueError(f"constraints: expected an object with rows(prediction), got {brief(entry)}; {advice}")
    return tuple(found)


def _protected(record: Any) -> Any:
    return record._make(read_only(value) if isinstance(value, np.ndarray) else value for value in record)


def _for_each_row(value: Any, count: int) -> Any:
    return np.full(count, value) if np.isscalar(value) or getattr(value, "ndim", 1) == 0 else value


class Checked:
    """A user's constraint, for one episode. It sees the whole team, also once the planner has only the survivors."""

    def __init__(self, constraint: Constraint, num_robots: int) -> None:
        self._constraint = constraint
        self._num_robots = num_robots
        self.who = f"constraint {name_of(constraint)}"
        self._kept, self._crossed, self._broken = np.zeros((3, num_robots), bool)

    def serve(self, survivors: Survivors) -> None:
        """Its `rows` and `excess` are from now on those of these robots."""
        self._survivors = survivors
        self._present: Any = empty_rows(0)  # its rows at the start of the latest plan

    def _indices(self, field: str, values: Array, end: int) -> Array:
        if not ((values == values.round()) & (values >= 0) & (values < end)).all():
            raise UserCodeError(f"{self.who} returned {field} that are not whole numbers from 0 to {end - 1}")
        return values.astype(np.int64)

    def _sound(self, rows: Any) -> Rows:
        who = self.who
        if not isinstance(rows, Rows):
            raise UserCodeError(f"{who} must return controllers.Rows, got {brief(rows)}")
        robots = user_array(who, rows.robots, (-1,), "robots")
        if (count := len(robots)) == 0:
            return empty_rows(0)
        if np.asarray(rows.robots).dtype == bool:
            raise UserCodeError(f"{who} returned a mask as robots: give their indices")
        weights = user_array(who, _for_each_row(rows.weights, count), (count,), "weights", also=math.inf)
        if (weights <= 0.0).any():
            raise UserCodeError(f"{who} returned weights that are not positive")
        return Rows(
            self._indices("robots", robots, self._num_robots),
            user_array(who, rows.normals, (count, 2), "normals"),
            user_array(who, rows.bounds, (count,), "bounds", also=-math.inf),
            weights,
            self._indices(
                "slacks", user_array(who, _for_each_row(rows.slacks, count), (count,), "slacks"), _MOST_SLACKS
            ),
        )

    def rows(self, prediction: Prediction) -> Rows:
        whole = prediction_by_id(prediction, self._survivors)
        shown = _protected(whole)._replace(others=_protected(whole.others), now=_protected(whole.now))
        shown = telling_who_is_active(shown, self._survivors)
        rows = rows_of_survivors(self._sound(call_user(self.who, self._constraint.rows, shown)), self._survivors)
        if prediction.others is prediction.now:
            self._present = rows
            if broken := getattr(self._constraint, "broken", None):
                mask = user_array(self.who, call_user(self.who, broken, shown), self._kept.shape, "a mask")
                self._broken = np.where(shown.active, mask > 0.0, self._broken)
                self._crossed = self._crossed | (self._kept & self._broken)
                self._kept = self._kept | ~self._broken
        return rows

    @property
    def breached_by(self) -> Array:
        """A mask of the robots that have come to break it, or that began in breach and still are."""
        return self._crossed | self._broken

    def excess(self, accelerations: Array) -> Array:
        """(N,) in m/s²: by how much each robot's acceleration breaks its present hard rows; negative if it is clear."""
        robots, normals, bounds, weights, _ = self._present
        hard = (weights == math.inf) & normals.any(axis=1)
        worst = np.full(len(accelerations), -math.inf)
        gaps = (bounds - np.vecdot(normals, accelerations[robots]))[hard] / np.hypot(*normals[hard].T)
        np.maximum.at(worst, robots[hard], gaps)
        return worst
