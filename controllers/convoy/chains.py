"""Chains of stations that join sites to a root.

The sites are joined one at a time, nearest first, by the cheapest way from the tree so far. Along each way a station
stands as far out as the last one reaches. A relay that flies out along that way is therefore always linked.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from conn_envs._types import Array
from conn_envs.routing.passages import both_ways
from conn_envs.routing.roadmap import Roadmap, descend
from conn_envs.routing.segments import cut_segments
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.links import LinkModel, pairs_within
from conn_envs.world.obstacles import clearances_along
from conn_envs.world.stop_points import safe_radius, sight_clearance

APART = 2.0  # the least distance between stations, over the standoff
_LINK_CLEARANCE = 0.9  # what a planned sight link keeps from obstacles, over the standoff
_THIN = 0.1  # standoffs that a link which saves a relay keeps, beyond what the shield does
_BRIDGE_SPOTS = 2_000  # the most that are tried


class Branch(NamedTuple):
    robot: int
    nodes: list[int]  # from the root


def _branches(roadmap: Roadmap, root: int, sites: dict[int, int]) -> tuple[list[Branch], dict[int, int]]:
    route_tree = {root: -1}
    branches = []
    waiting = dict(sites)
    while waiting:
        costs, toward = roadmap.search(list(route_tree))
        robot = min(waiting, key=lambda robot: costs[waiting[robot]])
        nodes = descend(toward, waiting.pop(robot))
        route_tree |= dict(itertools.pairwise(nodes))
        while (parent := route_tree[nodes[-1]]) >= 0:
            nodes.append(parent)
        branches.append(Branch(robot, nodes[::-1]))
    return branches, route_tree


class RelayChains:
    """The ways begin at `root`. The links begin at `base`, or there too."""

    def __init__(self, scenario: Scenario, roadmap: Roadmap, robots: Array, root: Array, base: Array | None) -> None:
        self._scenario = scenario
        self._roadmap = roadmap
        self._model = LinkModel.of(scenario)
        self._standoff = roadmap.standoff
        self._source = root if base is None else base
        self._node = roadmap.attach(root)
        # With no base, a team with sight links is routed along its links, so these need not follow the ways.
        self._off_the_ways = base is None and self._model.by_sight
        nodes = {robot: roadmap.attach(scenario.goals[robot]) for robot in robots.tolist()}
        self.branches, self.route_tree = _branches(roadmap, self._node, nodes)
        self._sites = scenario.goals[[branch.robot for branch in self.branches]]
        self.ways = []
        for site, branch in zip(self._sites, self.branches, strict=True):
            corners = np.concatenate([[root], roadmap.nodes[branch.nodes], [site]])
            points = cut_segments(corners[:-1], corners[1:], 0.5 * roadmap.standoff)[0]
            self.ways.append(np.concatenate([points, corners[-1:]]))

    def _reached(self, anchor: Array, points: Array, reach: float) -> Array:
        reached = np.linalg.norm(points - anchor, axis=1) <= reach
        if self._model.by_sight:
            ends = np.concatenate([[anchor], points[reached]])
            room = clearances_along(ends, ends, self._model.blockers, _LINK_CLEARANCE * self._standoff)
            passing = clearances_along(
                np.tile(anchor, (len(ends), 1)), ends, self._model.blockers, _LINK_CLEARANCE * self._standoff
            )
            reached[reached] = (passing >= np.minimum(room, room[0]) - 1e-9 * self._standoff)[1:]
        return reached

    def _lay(self, way: Array, anchors: list[Array], reach: float, *, from_last_seen: bool = False) -> list[Array]:
        """The stations that bring all of `way` in reach."""
        covered = np.zeros(len(way) + 1, bool)
        added = list[Array]()
        for anchor in anchors:
            covered[:-1] |= self._reached(anchor, way, reach)
        if from_last_seen:
            covered[: np.flatnonzero(covered).max(initial=0)] = True
        while (gap := int(covered.argmin())) < len(way):
            taken = np.array([*self._sites, *anchors, *added])
            spots = way[max(gap - 8, 0) : max(gap, 1)][::-1]
            gaps = np.linalg.norm(spots[:, None] - taken, axis=2)
            best = gaps.min(axis=1).clip(max=APART * self._roadmap.apart).argmax()
            anchor = spots[best]
            nearest = gaps[best].argmin()
            if nearest < len(self._sites) and gaps[best, nearest] < self._roadmap.apart:
                anchor = taken[nearest]  # there is no room, and that robot will do
            else:
                added.append(anchor)
            covered[:-1] |= self._reached(anchor, way, reach)
            covered[gap] = True
        return added

    def stations(self, reach: float) -> list[Array]:
        """Those that each branch adds."""
        anchors = [self._source]
        stations = []
        for way in self.ways:
            added = self._lay(way, anchors, reach)
            stations.append(np.reshape(added, (-1, 2)))
            anchors += [*added, way[-1]]
        return stations

    def _room(self, anchors: Array, points: Array, reach: float) -> Array:
        """For each point, the clearance of its best straight line to an anchor in reach, beyond a thin link's."""
        pairs = KDTree(anchors).sparse_distance_matrix(KDTree(points), reach, output_type="ndarray")
        room = np.zeros(len(points))
        passing = clearances_along(anchors[pairs["i"]], points[pairs["j"]], self._roadmap.obstacles, self._standoff)
        np.maximum.at(room, pairs["j"], passing - sight_clearance(self._scenario.limits) - _THIN * self._standoff)
        return room

    def _bridge(self, anchors: Array, group: Array, others: list[Array], reach: float) -> list[Array]:
        """One station that sees both an anchor and `group`, and the most of the `others`; or none."""
        spots = self._roadmap.nodes[self._roadmap.part == self._roadmap.part[self._node]]
        for ends in (group, anchors):
            spots = spots[KDTree(ends).query(spots, distance_upper_bound=reach)[0] <= reach]
        spots = spots[KDTree(np.concatenate([anchors, self._sites])).query(spots)[0] >= 1.1 * self._roadmap.apart]
        spots = spots[:: len(spots) // _BRIDGE_SPOTS + 1]
        room = np.minimum(self._room(anchors, spots, reach), self._room(group, spots, reach))
        if not len(spots := spots[room > 0.0]):
            return []
        seen = sum((self._room(other, spots, reach) > 0.0 for other in others), np.zeros(len(spots)))
        return [spots[np.lexsort((room[room > 0.0], seen))[-1]]]

    def _groups(self) -> list[int]:
        """A label for each site, and then the source. A link that is laid from a base must be one to fly along."""
        points = np.vstack([self._sites, self._source])
        links = pairs_within(points, safe_radius(self._scenario.limits))
        room = clearances_along(points[links[:, 0]], points[links[:, 1]], self._roadmap.obstacles, self._standoff)
        links = links[
            room > (sight_clearance(self._scenario.limits) if self._off_the_ways else _LINK_CLEARANCE * self._standoff)
        ]
        return list(connected_components(both_ways(links, np.ones(len(links)), len(points)))[1].tolist())

    def fewest_stations(self, reach: float) -> list[Array]:
        """As `stations`, but sites that see each other are joined as one group, by the first link to any of them."""
        *labels, first = self._groups()
        waiting = {label: self._sites[np.equal(labels, label)] for label in labels}
        anchors = [self._source, *waiting.pop(first, ())]
        stations = []
        for way, label in zip(self.ways, labels, strict=True):
            added: list[Array] = []
            if (group := waiting.pop(label, None)) is not None:
                added = self._join(way, anchors, group, list(waiting.values()), reach)
                anchors += [*added, *group]
            stations.append(np.reshape(added, (-1, 2)))
        return stations

    def _join(self, way: Array, anchors: list[Array], group: Array, others: list[Array], reach: float) -> list[Array]:
        if not self._off_the_ways:
            return self._lay(way, anchors, reach)
        chain = self._lay(way, anchors, reach, from_last_seen=True)
        for count in range(len(chain) + 1):
            laid = np.array([*anchors, *chain[:count]])
            if self._room(laid, group, reach).any():
                return chain[:count]
            if count < len(chain) and (bridge := self._bridge(laid, group, others, reach)):
                return chain[:count] + bridge
        return chain
