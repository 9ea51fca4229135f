"""Who can be linked: the nodes of a team's graph."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conn_envs._types import Array

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario

_NO_BASE = np.empty((0, 2))


class Motion(NamedTuple):
    """Of some robots or nodes, each (count, 2)."""

    positions: Array
    velocities: Array


class NodeSet(NamedTuple):
    """The robots under their ids, and then any base. A base never moves, and is no obstacle."""

    robots: int
    bases: Array = _NO_BASE  # (0 or 1, 2)

    @classmethod
    def of(cls, scenario: "Scenario") -> "NodeSet":
        return cls.around(scenario.base, scenario.num_robots)

    @classmethod
    def around(cls, base: Array | None, robots: int) -> "NodeSet":
        return cls(robots) if base is None else cls(robots, np.array([base], np.float64))

    @property
    def size(self) -> int:
        return self.robots + len(self.bases)

    @property
    def base(self) -> int | None:
        """Its id."""
        return self.robots if len(self.bases) else None

    def positions(self, of_robots: Array) -> Array:
        return np.concatenate([of_robots, self.bases]) if len(self.bases) else of_robots

    def motion(self, positions: Array, velocities: Array) -> Motion:
        """From that of the robots."""
        if not len(self.bases):
            return Motion(positions, velocities)
        return Motion(self.positions(positions), np.concatenate([velocities, np.zeros_like(self.bases)]))
