"""The goals' minimum spanning tree, rooted at the most central one."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.forest import spanning_links
from controllers.routing.routes import most_central


class GoalTree:
    def __init__(self, scenario: Scenario) -> None:
        self.points, self.tolerance, n = scenario.goals.copy(), scenario.goal_tolerance, scenario.num_robots
        self._stride = 0.8 * scenario.comm_radius
        links, lengths = spanning_links(self.points)
        self.longest_link = float(lengths.max(initial=0.0))
        tree = csr_array((lengths.clip(1e-300), tuple(links.T.astype(np.int32))), shape=(n, n))
        self.depths, self._parents = dijkstra(tree, False, most_central(self.points), return_predecessors=True)
        """Metres from the root, along the tree."""

    def level_after(self, level: float) -> float:
        """A depth that is one link further out, and takes in at least one more goal."""
        return max(self.depths[self.depths > level].min(), level + self._stride)

    def within(self, level: float) -> Array:
        """For each goal, its last ancestor within `level` metres of the root."""
        ancestors = np.arange(len(self.points))
        while (deeper := self.depths[ancestors] > level).any():
            ancestors[deeper] = self._parents[ancestors[deeper]]
        return self.points[ancestors]
