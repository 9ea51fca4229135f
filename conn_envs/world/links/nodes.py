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
    """The robots that take part, and then any base. A base never moves, and is no obstacle.

    A robot's id is its place in the whole team, and a base's is N. Nodes are numbered likewise until a robot drops out.
    """

    robots: int
    bases: Array = _NO_BASE  # (0 or 1, 2)
    active: Array | None = None  # (N,) bool, or None if all take part

    @classmethod
    def of(cls, scenario: "Scenario", active: Array | None = None) -> "NodeSet":
        return cls.around(scenario.base, scenario.num_robots).among(active)

    @classmethod
    def around(cls, base: Array | None, robots: int) -> "NodeSet":
        return cls(robots) if base is None else cls(robots, np.array([base], np.float64))

    def among(self, active: Array | None) -> "NodeSet":
        return NodeSet(self.robots, self.bases, None if active is None or active.all() else active)

    @property
    def size(self) -> int:
        return (self.robots if self.active is None else int(np.count_nonzero(self.active))) + len(self.bases)

    @property
    def base(self) -> int | None:
        """Its id."""
        return self.robots if len(self.bases) else None

    @property
    def ids(self) -> Array:
        """Of each node."""
        every = np.arange(self.robots + len(self.bases))
        return every if self.active is None else np.delete(every, np.flatnonzero(~self.active))

    def of_active(self, of_robots: Array) -> Array:
        """From a row for each robot of the whole team."""
        return of_robots if self.active is None else of_robots[self.active]

    def by_id(self, values: Array) -> Array:
        """From a row for each node, or for each active robot. Robots that have dropped out get zeros."""
        if self.active is None:
            return values
        spread = np.zeros((len(values) + np.count_nonzero(~self.active), *values.shape[1:]), values.dtype)
        spread[self.ids[: len(values)]] = values
        return spread

    def paths(self, of_active: Array, places: Array) -> Array:
        """(N, points, 2) from those of the active robots. The others stay at their rows of `places`, (N, 2)."""
        if self.active is None:
            return of_active
        return np.where(self.active[:, None, None], self.by_id(of_active), places[:, None])

    def parts_by_id(self, parts: Array) -> Array:
        """From the lowest node in each node's part, the lowest id. A robot that has dropped out is alone."""
        ids = self.ids
        labels = np.arange(self.robots + len(self.bases))
        labels[ids] = ids[parts]
        return labels

    def positions(self, of_robots: Array) -> Array:
        own = self.of_active(of_robots)
        return np.concatenate([own, self.bases]) if len(self.bases) else own

    def motion(self, positions: Array, velocities: Array) -> Motion:
        """From that of the robots."""
        if not len(self.bases):
            return Motion(self.of_active(positions), self.of_active(velocities))
        at_rest = np.zeros_like(self.bases)
        return Motion(self.positions(positions), np.concatenate([self.of_active(velocities), at_rest]))
