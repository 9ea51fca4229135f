"""A graph of the free space, whose costs are travel time and a price on low clearance."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.obstacle_index import index_obstacles
from conn_envs.world.sight import clearances_along, in_sight
from conn_envs.world.stop_points import safe_distance
from controllers.routing.skeleton import power_edges

_LATTICE_NODES = 4_000
_NEIGHBOURS = 20
_SPARE = 1.002  # a gap must be this much wider than the shield needs
_STRAIGHTNESS = 0.2  # speed limits are per axis, so time alone would not mind zigzags


def cut_segments(starts: Array, ends: Array, spacing: float) -> tuple[Array, Array]:
    """The two ends of each piece, when segments are cut evenly into pieces no longer than `spacing`."""
    counts = np.ceil(np.linalg.norm(ends - starts, axis=1) / spacing).astype(np.intp)
    owner = np.repeat(np.arange(len(counts)), counts)
    index = (np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts))[:, None]
    stride = (ends - starts)[owner] / counts[owner, None]
    return starts[owner] + index * stride, starts[owner] + (index + 1) * stride


def _region(scenario: Scenario) -> Array:
    """The part of the workspace that matters: everything in it, with room to go round."""
    centres, radii = scenario.obstacles[:, :2], scenario.obstacles[:, 2:]
    points = np.concatenate([scenario.starts, scenario.goals, centres - radii, centres + radii])
    pad = max(scenario.comm_radius, 10.0 * safe_distance(scenario.limits))
    box = np.column_stack([points.min(axis=0) - pad, points.max(axis=0) + pad])
    return box.clip(scenario.bounds[:, :1], scenario.bounds[:, 1:])


class Roadmap:
    """A lattice, for direct routes, joined to the power diagram, for completeness."""

    def __init__(self, scenario: Scenario, comfort: float, squeeze_cost: float) -> None:
        self.discs, self.keep = index_obstacles(scenario.obstacles), safe_distance(scenario.limits)
        box, least = _region(scenario), _SPARE * self.keep
        sides = box[:, 1] - box[:, 0]
        self.spacing = max(math.sqrt(sides.prod() / _LATTICE_NODES), sides.max() / _LATTICE_NODES)
        axes = (np.linspace(low, high, math.ceil((high - low) / self.spacing) + 1) for low, high in box)
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        skeleton = power_edges(np.unique(scenario.obstacles, axis=0), least, box)
        firsts, seconds = cut_segments(skeleton[:, :2], skeleton[:, 2:], self.spacing)

        points = np.concatenate([firsts, seconds, lattice])
        cells = np.round((points - box[:, 0]) / (1e-5 * self.keep))
        _, chosen, merged = np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True, return_inverse=True)
        self.nodes = points[chosen]
        free = clearances_along(self.nodes, self.nodes, self.discs, least) >= least
        pieces = merged[: 2 * len(firsts)].reshape(2, -1).T
        self.nodes, pieces = self.nodes[free], (np.cumsum(free) - 1)[pieces[free[pieces].all(axis=1)]]

        count = len(self.nodes)
        self._tree = KDTree(self.nodes)
        _, near = self._tree.query(self.nodes, _NEIGHBOURS + 1, distance_upper_bound=2.4 * self.spacing)
        pairs = np.concatenate([pieces, np.column_stack([np.arange(count).repeat(_NEIGHBOURS), near[:, 1:].ravel()])])
        low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
        keys = np.sort((low * count + high)[(high < count) & (low < high)])
        edges = np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(count, 1)))
        clearances = clearances_along(self.nodes[edges[:, 0]], self.nodes[edges[:, 1]], self.discs, comfort)
        edges, clearances = edges[clearances >= least], clearances[clearances >= least]

        strides = abs(self.nodes[edges[:, 0]] - self.nodes[edges[:, 1]])
        times = np.maximum(*strides.T) + _STRAIGHTNESS * np.hypot(*strides.T)
        costs = times * (1.0 + squeeze_cost * ((comfort - clearances) / (comfort - self.keep)) ** 2)
        self._graph = csr_array((costs, tuple(edges.T.astype(np.int32))), shape=(count, count))
        self.part: Array = connected_components(self._graph, directed=False)[1]
        """The connected part of free space that each node lies in."""

    def attach(self, point: Array) -> int:
        """The nearest node in sight of `point`, or −1."""
        x, y = point.tolist()
        for count in (8, 128, len(self.nodes)) if len(self.nodes) else ():
            for node in np.atleast_1d(self._tree.query(point, min(count, len(self.nodes)))[1]).tolist():
                if in_sight(x, y, self.nodes[node, 0], self.nodes[node, 1], self.discs, self.keep):
                    return int(node)
        return -1

    def tree_toward(self, sources: list[int]) -> Array:
        """For each node, the next on its cheapest way to any of `sources`; negative where there is none."""
        return dijkstra(self._graph, directed=False, indices=sources, min_only=True, return_predecessors=True)[1]


def descend(tree: Array, node: int) -> list[int]:
    """The nodes from `node` down to its source in a `tree_toward`."""
    nodes = [node]
    while (node := tree.item(node)) >= 0:
        nodes.append(node)
    return nodes
