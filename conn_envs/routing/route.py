"""The public `Route`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._types import Array
from conn_envs.routing.descent import ways_from
from conn_envs.routing.field import route_field
from conn_envs.routing.guide import RouteParameters, roadmap_for
from conn_envs.scenario.scenario import Scenario, check_scenario
from conn_envs.world.state import FARTHEST, team_array


class Route:
    """The way round the obstacles to each robot's goal, from anywhere. The team takes one way, which is Convoy's.

    It is planned once, and keeps no state: the answers depend on `positions`, (N, 2) in m, and on nothing else.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = check_scenario(scenario)
        roadmap = roadmap_for(scenario, RouteParameters())
        self._obstacles = roadmap.obstacles
        self._field = route_field(scenario, roadmap)

    def headings(self, positions: ArrayLike) -> Array:
        """(N, 2) unit vectors. Zero for a relay, for a robot exactly at its goal, and for one that has no way."""
        ways = self._ways(positions)
        lengths = np.hypot(ways[:, :1], ways[:, 1:2])
        return np.divide(ways[:, :2], lengths, out=np.zeros((len(ways), 2)), where=lengths > 0.0)

    def distances(self, positions: ArrayLike) -> Array:
        """(N,) metres still to go. Zero for a relay, and infinite for a robot that has no way."""
        return self._ways(positions)[:, 2].copy()

    def _ways(self, positions: ArrayLike) -> Array:
        scenario = self._scenario
        checked = team_array("positions", positions, scenario.goals.shape, FARTHEST)
        ways = np.full((len(checked), 3), math.inf)
        if len(self._field.frame):
            ways_from(self._field, self._obstacles, checked, scenario.goals.copy(), ways)
        ways[ways[:, 2] == math.inf, :2] = 0.0
        ways[scenario.relays] = 0.0
        return ways
