"""The goals' minimum spanning tree, rooted at the base or else at the most central goal."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.forest import spanning_links
from conn_envs.world.graph import with_base
from conn_envs.world.stop_points import safe_distance
from conn_envs.world.terrain import walls_of
from controllers.routing.link_tree import link_tree
from controllers.routing.routes import most_central


class GoalTree:
    def __init__(self, scenario: Scenario) -> None:
        self.points, self.tolerance, radius = scenario.goals.copy(), scenario.goal_tolerance, scenario.comm_radius
        self._nodes, walls = with_base(scenario.base, self.points), walls_of(scenario)
        count, keep = len(self._nodes), safe_distance(scenario.limits)
        root = most_central(self.points) if scenario.base is None else count - 1
        links, lengths = spanning_links(self._nodes, radius if walls else math.inf, walls, 1e-9 * keep)
        self.longest_link = float(lengths.max(initial=0.0)) if len(links) == count - 1 else math.inf
        if walls:  # a level is one link, since a robot that crossed several at once could go another way round
            self._parents, self._stride = link_tree(self._nodes, root, radius, walls, keep)[1], 1.0
            links, lengths = np.column_stack([np.arange(count), self._parents])[self._parents >= 0], np.ones(count - 1)
        else:
            self._stride = 0.8 * radius
        tree = csr_array((lengths.clip(1e-300), tuple(links.T.astype(np.int32))), shape=(count, count))
        self.depths, self._parents = dijkstra(tree, False, root, return_predecessors=True)
        """From the root, along the tree."""

    def level_after(self, level: float) -> float:
        """A depth that is one link further out, and takes in at least one more goal."""
        return max(self.depths[self.depths > level].min(), level + self._stride)

    def within(self, level: float) -> Array:
        """For each goal, its last ancestor within `level` of the root."""
        ancestors = np.arange(len(self.points))
        while (deeper := self.depths[ancestors] > level).any():
            ancestors[deeper] = self._parents[ancestors[deeper]]
        return self._nodes[ancestors]
