"""Routes that follow the team's own links, for when obstacles block them.

A link snags if its two robots pass an obstacle on different sides. So the team gathers along a tree of the links that
it has, travels on one shared path, and spreads along a tree of the links that its targets have.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from conn_envs._types import Array
from conn_envs.routing.passages import both_ways
from conn_envs.routing.roadmap import Roadmap, descend
from conn_envs.routing.routes import TeamRoute
from conn_envs.world.links import LinkModel, links_of, spanning_links
from conn_envs.world.obstacles import clearances_along, in_sight

_APART = 0.3  # radio ranges between the team and its targets, below which they count as mingled
_NARROW = 6.0  # factor on the cost of a link that just touches an obstacle
_UNLINKED = 100.0  # and on that of no link at all


def link_tree(points: Array, root: int, model: LinkModel, standoff: float) -> tuple[Array, Array]:
    """Each point's cost from the root, and its parent. Short links that a robot can fly along are cheapest."""
    radius = model.radius
    links = links_of(points, model)
    bridges = np.sort(spanning_links(points)[0], axis=1)
    pairs, first = np.unique(np.concatenate([links, bridges]), axis=0, return_index=True)
    ends = points[pairs[:, 0]], points[pairs[:, 1]]
    lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    tightness = 1.0 - clearances_along(*ends, model.blockers, standoff).clip(0.0) / standoff
    costs = lengths * (1.0 + (lengths / radius) ** 2) + _NARROW * radius * np.square(tightness) + 1e-9 * radius
    costs[first >= len(links)] += _UNLINKED * radius
    return dijkstra(both_ways(pairs, costs, len(points)), indices=root, return_predecessors=True)


class LinkRoute(TeamRoute):
    def __init__(self, roadmap: Roadmap, positions: Array, goals: Array, model: LinkModel) -> None:
        super().__init__(roadmap, positions, goals, model.radius)
        self._corners: list[Array] = []
        if (
            min(self._entries.min(), self._exits.min()) < 0
            or len(set(roadmap.part[[*self._entries, *self._exits]])) > 1
        ):
            return
        costs, toward_goals = roadmap.search(self._exits)
        first = int(costs[self._entries].argmin())
        shared = descend(toward_goals, self._entries[first])
        if (
            costs[self._entries[first]] < _APART * model.radius
        ):  # all would squeeze through one spot, and from both sides
            return
        last = int(np.flatnonzero(self._exits == shared[-1])[0])
        gathering = self._ways_to(first, positions, self._entries, model)
        spreading = self._ways_to(last, goals, self._exits, model)
        middle = roadmap.nodes[shared]
        self._corners = [
            np.concatenate([up, middle, down[::-1]]) for up, down in zip(gathering, spreading, strict=True)
        ]

    def _ways_to(self, root: int, points: Array, nodes: Array, model: LinkModel) -> list[Array]:
        roadmap = self._roadmap
        ways = [points[root : root + 1]] * len(points)
        costs, parents = link_tree(points, root, model, roadmap.standoff)
        for child in costs.argsort()[1:].tolist():
            parent = parents[child]
            ax, ay = points[child]
            bx, by = points[parent]
            straight = in_sight(ax, ay, bx, by, roadmap.obstacles, roadmap.standoff)
            round_about = [] if straight else roadmap.way(nodes[child], nodes[parent])
            ways[child] = np.concatenate([points[child : child + 1], roadmap.nodes[round_about], ways[parent]])
        return ways

    def _corners_from(self, robot: int, position: Array) -> Array:
        if not self._corners:
            return super()._corners_from(robot, position)
        corners = self._corners[robot]
        roadmap = self._roadmap
        if (corners[0] == position).all():
            return corners
        # It has been pushed off its way, and goes back to where that is nearest.
        nearest = int(np.linalg.norm(corners - position, axis=1).argmin())
        entry = roadmap.attach(position)
        exit_ = roadmap.attach(corners[nearest])
        back = roadmap.way(entry, exit_) if min(entry, exit_) >= 0 else []
        return np.concatenate([[position], roadmap.nodes[back], corners[nearest:]])
