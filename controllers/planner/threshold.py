"""The threshold on λ₂ that is in force: ε on the way, and on arrival no more than the goals' own λ₂ allows."""

import math

import numpy as np

from conn_envs._types import Array

HEADROOM = 1.5  # a formation's λ₂ over the threshold, so that neither barrier nor gate disturbs a team at rest
_EASING = 1.0  # in the paper's seconds
_PATIENCE = 2.0


def _root_mean_square(offsets: Array) -> float:
    return math.sqrt(np.square(offsets).sum() / len(offsets))


class Threshold:
    """A team has arrived when it is no farther from its goals than if it were huddled among them.

    One that is held at the near end of a long formation has arrived too.
    """

    def __init__(self, epsilon: float, goals: Array, lambda2: float, comm_radius: float, time_unit: float) -> None:
        self._epsilon = epsilon
        self._goals = goals
        self._near = 0.5 * comm_radius
        self._time_unit = time_unit
        self.final = min(lambda2 / HEADROOM, epsilon) or epsilon  # no threshold would suit goals that are apart
        self._huddled = _root_mean_square(goals - goals.mean(axis=0)) + self._near
        self.arrival = math.inf
        self._least_distance = math.inf
        self._improved = 0.0

    def _has_arrived(self, time: float, positions: Array) -> bool:
        offsets = self._goals - positions
        distance = _root_mean_square(offsets)
        if distance < self._least_distance - 0.1 * self._near:
            self._least_distance = distance
            self._improved = time
        held = time - self._improved > _PATIENCE * self._time_unit and np.hypot(*offsets.T).min() < self._near
        return bool(distance < self._huddled or held)

    def at(self, time: float, positions: Array) -> float:
        if self.final == self._epsilon:
            return self._epsilon
        if time < self.arrival:
            self.arrival = time if self._has_arrived(time, positions) else math.inf
            return self._epsilon
        eased = min((time - self.arrival) / (_EASING * self._time_unit), 1.0)
        return self._epsilon + eased * (self.final - self._epsilon)
