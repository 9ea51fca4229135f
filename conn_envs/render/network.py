"""The links to draw: those by which the environments judge a team."""

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.forest import spanning_links
from conn_envs.world.graph import links_of, with_base
from conn_envs.world.terrain import walls_of


class Network:
    """Links are (L, 2) indices of nodes: the robots and, last, the base."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._walls = scenario, walls_of(scenario)

    def nodes(self, positions: Array) -> Array:
        return with_base(self._scenario.base, positions)

    def links(self, positions: Array) -> Array:
        return links_of(self.nodes(positions), self._scenario.comm_radius, self._walls)

    def tree(self, positions: Array) -> Array:
        """Those that hold the team together."""
        scenario = self._scenario
        return spanning_links(self.nodes(positions), scenario.comm_radius, self._walls, scenario.min_distance)[0]
