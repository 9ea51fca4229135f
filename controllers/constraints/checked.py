"""Users' constraints, kept from changing the planner's state and from handing a kernel anything unsound."""

import math
from typing import Any

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs._user_code import UserCodeError, call_user, load_attribute, name_of, read_only, user_array
from controllers.constraints.interface import Constraint, Prediction, Rows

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


class Checked:
    def __init__(self, constraint: Constraint) -> None:
        self._constraint, self._who = constraint, f"constraint {name_of(constraint)}"
        self._present: Any = None  # its rows at the start of the latest plan

    def _indices(self, field: str, values: Array, end: int) -> Array:
        if not ((values == values.round()) & (values >= 0) & (values < end)).all():
            raise UserCodeError(f"{self._who} returned {field} that are not whole numbers from 0 to {end - 1}")
        return values.astype(np.int64)

    def rows(self, prediction: Prediction) -> Rows:
        who, forecasts = self._who, {"others": _protected(prediction.others), "now": _protected(prediction.now)}
        rows = call_user(who, self._constraint.rows, _protected(prediction)._replace(**forecasts))
        if not isinstance(rows, Rows):
            raise UserCodeError(f"{who} must return controllers.Rows, got {brief(rows)}")
        if np.asarray(rows.robots, object).size and all(type(i) in (bool, np.bool_) for i in np.ravel(rows.robots)):
            raise UserCodeError(f"{who} returned a mask as robots: give their indices")
        robots = user_array(who, rows.robots, (-1,), "robots")
        count = len(robots)
        if count == 0:
            rows = Rows((), np.empty((0, 2)), (), (), ())
        weights, slacks = (np.full(count, value) if np.ndim(value) == 0 else value for value in rows[3:])
        weights = user_array(who, weights, (count,), "weights", also=math.inf)
        if (weights <= 0.0).any():
            raise UserCodeError(f"{who} returned weights that are not positive")
        checked = Rows(
            self._indices("robots", robots, len(prediction.positions)),
            user_array(who, rows.normals, (count, 2), "normals"),
            user_array(who, rows.bounds, (count,), "bounds", also=-math.inf),
            weights,
            self._indices("slacks", user_array(who, slacks, (count,), "slacks"), _MOST_SLACKS),
        )
        self._present = checked if prediction.others is prediction.now else self._present
        return checked

    def excess(self, accelerations: Array) -> Array:
        """(N,) in m/s²: by how much each robot's acceleration breaks its hard rows at the start of the latest plan."""
        robots, normals, bounds, weights, _ = self._present
        hard, worst = (weights == math.inf) & normals.any(axis=1), np.zeros(len(accelerations))
        gaps = (bounds - np.vecdot(normals, accelerations[robots]))[hard] / np.hypot(*normals[hard].T)
        np.maximum.at(worst, robots[hard], gaps)
        return worst
