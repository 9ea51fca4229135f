"""The threshold on λ₂ that is in force, for goals whose own λ₂ is too low for ε.

Shrinking the goals toward their centre raises λ₂. A team that is d from its goals is asked for no more than it
could have at d/2 in such a formation. So ε holds until the team is close, and it can always come closer.
"""

import numpy as np

from conn_envs._types import Array
from conn_envs.world.connectivity import ConnectivityGauge

HEADROOM = 1.5  # a formation's λ₂ over the threshold, so that neither barrier nor gate disturbs a team at rest
_SHRINKAGES = np.append(0.0, np.geomspace(1e-4, 1.0, 33))


def _root_mean_square(offsets: Array) -> float:
    return float(np.sqrt(np.square(offsets).sum() / len(offsets)))


class Threshold:
    def __init__(self, epsilon: float, goals: Array, comm_radius: float) -> None:
        self._goals, gauge, spread = goals, ConnectivityGauge(len(goals)), goals - goals.mean(axis=0)
        self._distances: list[float] = []
        self._levels: list[float] = []
        for shrinkage in _SHRINKAGES:
            self._distances.append(2.0 * shrinkage * _root_mean_square(spread))
            self._levels.append(min(gauge.lambda2(goals - shrinkage * spread, comm_radius) / HEADROOM, epsilon))
            if self._levels[-1] == epsilon:
                break
        if self._levels[0] == 0.0:  # no threshold would let the team reach these goals
            self._distances, self._levels = [0.0], [epsilon]

    def at(self, positions: Array) -> float:
        if len(self._levels) == 1:
            return self._levels[0]
        return float(np.interp(_root_mean_square(self._goals - positions), self._distances, self._levels))
