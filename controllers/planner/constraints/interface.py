"""What a constraint is told, and what it answers. All is in SI units."""

import math
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._types import Array
from conn_envs.world.links import Motion, NodeSet, pairs_within
from conn_envs.world.neighbourhood import Neighbours

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario


class Forecast(NamedTuple):
    """The team at one instant, if every robot keeps its velocity."""

    positions: Array
    velocities: Array
    lambda2: float
    fiedler: Array
    """Over the graph's nodes: the robots and, last, the base if there is one. Zero if they are disconnected."""
    parts: Array
    """The lowest index in each node's connected part."""
    neighbours: Neighbours
    """The index of the nodes, for kernels."""

    def nodes(self, base: Array | None) -> Motion:
        """The positions and velocities of the graph's nodes, given the scenario's `base`."""
        return NodeSet.around(base, len(self.positions)).motion(self.positions, self.velocities)


class Prediction(NamedTuple):
    """One sample of the plan. Each robot plans alone: it takes itself from here, and the rest from `others`."""

    scenario: "Scenario"
    dt: float
    time: float
    """Of this sample, since the episode began."""
    positions: Array
    """(N, 2): where each robot's own plan has it."""
    velocities: Array
    others: Forecast
    """The team at this sample, as each robot expects of the rest."""
    now: Forecast
    """The team as it is when the plan is made."""
    epsilon: float
    """The threshold on λ₂ that is in force."""

    @property
    def active(self) -> Array:
        """(N,) bool: False for a robot that has dropped out. It rests where it landed, and its rows are ignored."""
        return np.ones(len(self.positions), bool)

    def pairs_within(self, distance: float) -> tuple[Array, Array]:
        """Active robots i and j, in both orders, with `positions[i]` within `distance` of `others.positions[j]`."""
        stray = np.linalg.norm(self.positions - self.others.positions, axis=1).max()
        pairs = pairs_within(self.others.positions, max(distance + stray, 1e-9))
        i, j = np.concatenate([pairs, pairs[:, ::-1]]).T
        near = np.linalg.norm(self.positions[i] - self.others.positions[j], axis=1) <= distance
        near &= self.active[i] & self.active[j]
        return i[near], j[near]


class Rows(NamedTuple):
    """K conditions normal · u ≥ bound, each on the acceleration u of one robot."""

    robots: ArrayLike
    """(K,) whose acceleration. A robot may have any number of rows."""
    normals: ArrayLike
    """(K, 2)."""
    bounds: ArrayLike
    """(K,)."""
    weights: ArrayLike = math.inf
    """One for all, or (K,): the cost of the squared amount by which a row is broken. Infinity makes it hard."""
    slacks: ArrayLike = 0
    """One for all, or (K,): a robot's soft rows with the same number pay only for the worst, over all samples."""


@runtime_checkable
class Constraint(Protocol):
    """Any object with this method, passed in `constraints=[...]`.

    It may also have `broken(prediction)`, which gets the present state and returns (N,) bool: who is in breach. The
    episode's report then names them.
    """

    def rows(self, prediction: Prediction) -> Rows:
        """The conditions at one sample of the plan. It is called for each sample, at every replan."""
