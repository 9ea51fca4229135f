"""A graph of the free space, whose costs are travel time and a price on low clearance."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.passages import both_ways, passages_of
from conn_envs.world.sight import in_sight
from conn_envs.world.stop_points import safe_distance
from conn_envs.world.terrain import site_of, terrain_of
from controllers.routing.lattice import free_lattice

_STRAIGHTNESS = 0.2  # speed limits are per axis, so time alone would not mind zigzags


class Roadmap:
    def __init__(self, scenario: Scenario, comfort: float, squeeze_cost: float, *, for_anyone: bool = False) -> None:
        """With `for_anyone` it depends on the map and the rules alone, and not on the starts and goals."""
        self.terrain, self.keep = terrain_of(scenario), safe_distance(scenario.limits)
        self.passages = passages = passages_of(site) if (site := site_of(scenario)) else None
        """A map's."""
        if passages:
            self.nodes, edges, self.spacing = passages.nodes, passages.edges, passages.spacing
            comfort = min(comfort, passages.horizon)
            clearances = np.minimum(passages.clearances, comfort)
        else:
            self.nodes, edges, clearances, self.spacing = free_lattice(scenario, self.terrain, comfort, for_anyone)
        self._tree = KDTree(self.nodes, balanced_tree=site is None)
        strides = abs(self.nodes[edges[:, 0]] - self.nodes[edges[:, 1]])
        times = np.maximum(*strides.T) + _STRAIGHTNESS * np.hypot(*strides.T)
        costs = times * (1.0 + squeeze_cost * ((comfort - clearances) / (comfort - self.keep)) ** 2)
        self._graph = both_ways(edges, costs, len(self.nodes))
        self.part: Array = connected_components(self._graph, connection="strong")[1]
        """The connected part of free space that each node lies in."""

    def nearest_nodes(self, points: Array) -> Array:
        return self._tree.query(points)[1]

    def attach(self, point: Array) -> int:
        """The nearest node in sight of `point`, or −1."""
        x, y = point.tolist()
        for count in (8, 128, len(self.nodes)) if len(self.nodes) else ():
            for node in np.atleast_1d(self._tree.query(point, min(count, len(self.nodes)))[1]).tolist():
                if in_sight(x, y, self.nodes[node, 0], self.nodes[node, 1], self.terrain, self.keep):
                    return int(node)
        return -1

    def search(self, sources: ArrayLike, limit: float = np.inf) -> tuple[Array, Array]:
        """Each node's cost to the nearest of `sources`, and the next node on that way; negative where there is none."""
        return dijkstra(self._graph, indices=sources, min_only=True, return_predecessors=True, limit=limit)[:2]

    def tree_toward(self, sources: list[int]) -> Array:
        return self.search(sources)[1]

    def way(self, first: int, last: int) -> list[int]:
        """The cheapest between two nodes that are likely to be near each other."""
        guess = 8.0 * (float(np.linalg.norm(self.nodes[first] - self.nodes[last])) + self.spacing)
        costs, tree = self.search([last], guess)
        return descend(tree if costs[first] < np.inf else self.tree_toward([last]), first)


def descend(tree: Array, node: int) -> list[int]:
    """The nodes from `node` down to its source in a `tree_toward`."""
    nodes = [node]
    while (node := tree.item(node)) >= 0:
        nodes.append(node)
    return nodes
