"""Routes that follow the team's own links, for when obstacles block them.

A link snags if its two robots pass an obstacle on different sides. So the team gathers along a tree of the links that
it has, travels on one trunk, and spreads along a tree of the links that its targets have.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from conn_envs._types import Array
from conn_envs.world.forest import spanning_links
from conn_envs.world.graph import links_of
from conn_envs.world.passages import both_ways
from conn_envs.world.sight import clearances_along, in_sight
from conn_envs.world.terrain import Terrain
from controllers.routing.roadmap import Roadmap, descend
from controllers.routing.routes import TeamRoute

_APART = 0.3  # radio ranges between the team and its targets, below which they count as mingled
_NARROW, _UNLINKED = 6.0, 100.0  # factors on the cost of a link that just touches an obstacle, and of no link at all


def link_tree(points: Array, root: int, radius: float, walls: Terrain | None, keep: float) -> tuple[Array, Array]:
    """Each point's cost from the root, and its parent. Short links that a robot can fly along are cheapest."""
    links, bridges = links_of(points, radius, walls), np.sort(spanning_links(points)[0], axis=1)
    pairs, first = np.unique(np.concatenate([links, bridges]), axis=0, return_index=True)
    ends = points[pairs[:, 0]], points[pairs[:, 1]]
    lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    tightness = 1.0 - clearances_along(*ends, walls, keep).clip(0.0) / keep if walls else 0.0
    costs = lengths * (1.0 + (lengths / radius) ** 2) + _NARROW * radius * np.square(tightness) + 1e-9 * radius
    costs[first >= len(links)] += _UNLINKED * radius
    return dijkstra(both_ways(pairs, costs, len(points)), indices=root, return_predecessors=True)


class LinkRoute(TeamRoute):
    def __init__(self, roadmap: Roadmap, positions: Array, goals: Array, radius: float, walls: Terrain) -> None:
        super().__init__(roadmap, positions, goals, radius)
        self._corners: list[Array] = []
        if (
            min(self._entries.min(), self._exits.min()) < 0
            or len(set(roadmap.part[[*self._entries, *self._exits]])) > 1
        ):
            return
        costs, toward_goals = roadmap.search(self._exits)
        first = int(costs[self._entries].argmin())
        trunk = descend(toward_goals, self._entries[first])
        if costs[self._entries[first]] < _APART * radius:  # all would squeeze through one spot, and from both sides
            return
        last = int(np.flatnonzero(self._exits == trunk[-1])[0])
        gathering = self._ways_to(first, positions, self._entries, radius, walls)
        spreading = self._ways_to(last, goals, self._exits, radius, walls)
        middle = roadmap.nodes[trunk]
        self._corners = [
            np.concatenate([up, middle, down[::-1]]) for up, down in zip(gathering, spreading, strict=True)
        ]

    def _ways_to(self, root: int, points: Array, nodes: Array, radius: float, walls: Terrain) -> list[Array]:
        roadmap, ways = self._roadmap, [points[root : root + 1]] * len(points)
        costs, parents = link_tree(points, root, radius, walls, roadmap.keep)
        for child in costs.argsort()[1:].tolist():
            parent = parents[child]
            (ax, ay), (bx, by) = points[child], points[parent]
            straight = in_sight(ax, ay, bx, by, roadmap.terrain, roadmap.keep)
            round_about = [] if straight else roadmap.way(nodes[child], nodes[parent])
            ways[child] = np.concatenate([points[child : child + 1], roadmap.nodes[round_about], ways[parent]])
        return ways

    def _corners_from(self, robot: int, position: Array) -> Array:
        if not self._corners:
            return super()._corners_from(robot, position)
        corners, roadmap = self._corners[robot], self._roadmap
        if (corners[0] == position).all():
            return corners
        # It has been pushed off its way, and goes back to where that is nearest.
        nearest = int(np.linalg.norm(corners - position, axis=1).argmin())
        entry, exit_ = roadmap.attach(position), roadmap.attach(corners[nearest])
        back = roadmap.way(entry, exit_) if min(entry, exit_) >= 0 else []
        return np.concatenate([[position], roadmap.nodes[back], corners[nearest:]])
