"""Where relays stand, so that the robots that have goals stay linked to the base and to each other.

The sites are joined one at a time, nearest first, by the cheapest way from the tree so far. Along each way a station
stands as far out as the last one reaches. All the way between them is then in reach too, so the chain can be laid.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.graph import with_base
from conn_envs.world.sight import clearances_along
from conn_envs.world.stop_points import safe_radius
from conn_envs.world.terrain import walls_of
from controllers.routing.lattice import cut_segments
from controllers.routing.link_tree import link_tree
from controllers.routing.roadmap import Roadmap, descend
from controllers.routing.routes import most_central

_REACH = 0.88  # the longest link that is planned, as a share of the radio range
_BERTH = 0.9  # what a planned sight link keeps from obstacles, over what robots keep
_APART = 2.0  # the least distance between stations, likewise


class RelayPlan(NamedTuple):
    goals: Array
    """(N, 2): stations for the relays and, if there are too few, for the robots whose sites are out of reach."""
    needed: int
    """The fewest relays with which this plan reaches all sites."""
    backbone: dict[int, int]
    """For each node of the roadmap that the chains follow, the next toward the root."""


class _Branch(NamedTuple):
    robot: int
    nodes: list[int]  # from the root


def _branches(roadmap: Roadmap, root: int, sites: dict[int, int]) -> tuple[list[_Branch], dict[int, int]]:
    backbone, branches, waiting = {root: -1}, [], dict(sites)
    while waiting:
        costs, toward = roadmap.search(list(backbone))
        robot = min(waiting, key=lambda robot: costs[waiting[robot]])
        nodes = descend(toward, waiting.pop(robot))
        backbone |= dict(itertools.pairwise(nodes))
        while (parent := backbone[nodes[-1]]) >= 0:
            nodes.append(parent)
        branches.append(_Branch(robot, nodes[::-1]))
    return branches, backbone


class _Chains:
    def __init__(self, scenario: Scenario, roadmap: Roadmap, root: Array, branches: list[_Branch]) -> None:
        self._walls, self._keep, self._root = walls_of(scenario), roadmap.keep, root
        self._ways = []
        for robot, nodes in branches:
            corners = np.concatenate([[root], roadmap.nodes[nodes], [scenario.goals[robot]]])
            points = cut_segments(corners[:-1], corners[1:], 0.5 * roadmap.keep)[0]
            self._ways.append(np.concatenate([points, corners[-1:]]))

    def _reached(self, anchor: Array, points: Array, reach: float) -> Array:
        reached = np.linalg.norm(points - anchor, axis=1) <= reach
        if self._walls:
            ends = np.concatenate([[anchor], points[reached]])
            room = clearances_along(ends, ends, self._walls, _BERTH * self._keep)
            passing = clearances_along(np.tile(anchor, (len(ends), 1)), ends, self._walls, _BERTH * self._keep)
            reached[reached] = (passing >= np.minimum(room, room[0]) - 1e-9 * self._keep)[1:]
        return reached

    def stations(self, reach: float) -> list[Array]:
        """Those that each branch adds."""
        anchors, added = [self._root], []
        for way in self._ways:
            covered, before = np.zeros(len(way) + 1, bool), len(anchors)
            for anchor in anchors:
                covered[:-1] |= self._reached(anchor, way, reach)
            while (gap := int(covered.argmin())) < len(way):
                taken = np.array([*anchors, *(other[-1] for other in self._ways)])
                spots = way[max(gap - 8, 0) : max(gap, 1)][::-1]
                free = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1) >= _APART * self._keep
                anchors.append(spots[free.argmax()])
                covered[:-1] |= self._reached(anchors[-1], way, reach)
                covered[gap] = True
            added.append(np.reshape(anchors[before:], (-1, 2)))
            anchors.append(way[-1])
        return added


def _count(stations: list[Array]) -> int:
    return sum(map(len, stations))


def _with_slack(chains: _Chains, stations: list[Array], relays: int, longest: float, shortest: float) -> list[Array]:
    """Relays to spare shorten the links."""
    for _ in range(6 if _count(stations) else 0):
        middle = 0.5 * (longest + shortest)
        if _count(closer := chains.stations(middle)) <= relays:
            stations, longest = closer, middle
        else:
            shortest = middle
    return stations


def plan_relays(scenario: Scenario, roadmap: Roadmap) -> RelayPlan | None:
    """None if no robot has a goal, or one has no route."""
    sites, goals = np.flatnonzero(~scenario.relays), scenario.goals.copy()
    if not len(sites):
        return None
    root = goals[sites[most_central(goals[sites])]] if scenario.base is None else scenario.base
    root_node, nodes = roadmap.attach(root), {robot: roadmap.attach(goals[robot]) for robot in sites.tolist()}
    if min(root_node, *nodes.values()) < 0 or len(set(roadmap.part[[root_node, *nodes.values()]])) > 1:
        return None
    branches, backbone = _branches(roadmap, root_node, nodes)
    chains, reach = _Chains(scenario, roadmap, root, branches), _REACH * safe_radius(scenario.limits)
    stations, free = chains.stations(reach), np.flatnonzero(scenario.relays).tolist()
    needed = _count(stations)
    if needed <= len(free):
        stations = _with_slack(chains, stations, len(free), reach, max(0.4 * reach, 2.0 * _APART * roadmap.keep))
    while _count(stations[: len(branches)]) > len(free):  # the robot of the last site serves as a relay too
        free.append(branches.pop().robot)
    spots = np.concatenate(stations[: len(branches) + 1])[: len(free)]
    if len(spots) < len(free):  # the rest wait, and the nearest to the root are surest to stay linked
        points = with_base(root, scenario.starts)
        costs = link_tree(points, len(goals), scenario.comm_radius, walls_of(scenario), roadmap.keep)[0]
        free.sort(key=costs.__getitem__, reverse=True)
        idle, free = free[len(spots) :], free[: len(spots)]
        goals[idle] = scenario.starts[idle]
    robots, chosen = linear_sum_assignment(np.square(scenario.starts[free, None] - spots).sum(axis=2))
    goals[np.array(free, np.intp)[robots]] = spots[chosen]
    return RelayPlan(goals, needed, backbone)
