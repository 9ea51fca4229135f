"""One robot's share of the crowd problem: it solves that of its nearest neighbours, and keeps its own part."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.geometry import norm
from conn_envs.world.local_shield import Nodes, Sizes
from conn_envs.world.obstacle_index import ObstacleIndex
from conn_envs.world.shield import ShieldWork
from conn_envs.world.stop_points import acceleration_for, safe_radius, shift_range
from conn_envs.world.terrain import Terrain
from controllers.convoy.crowd import LIGHTEST, Crowd, CrowdRules, add_link_rows, empty_crowd, settle_with
from controllers.shortlist import makes_shortlist, shortlist

MOST_MEMBERS = 16
NO_LEADER = -1
_STALE = 8.0  # reaction times, beyond the radio's lag, after which a wish no longer counts


class Nearby(NamedTuple):
    """The robot itself comes first, then the other ends of its links, then the nearest of the rest."""

    crowd: Crowd
    members: Array  # their places among the view's nodes
    distances: Array
    positions: Array
    goals: Array


def empty_nearby() -> Nearby:
    size = MOST_MEMBERS
    points = (np.zeros((size, 2)), np.zeros((size, 2)))
    return Nearby(empty_crowd(size, base=True), np.zeros(size, np.int64), np.zeros(size), *points)


@inline_kernel
def _choose_members(nearby: Nearby, sizes: Sizes, work: ShieldWork) -> int:
    members, distances, stops, count = nearby.members, nearby.distances, work.stops, 0
    for place in range(sizes.robots):
        distance = norm(stops[place, 0] - stops[sizes.own, 0], stops[place, 1] - stops[sizes.own, 1])
        for partner in work.partners.nodes[: sizes.kept]:
            distance = -1.0 if partner == place else distance
        distance = -2.0 if place == sizes.own else distance
        if makes_shortlist(distances, count, distance):
            count = shortlist(members, distances, count, place, distance)
    return count


@direct
@kernel
def share_space(
    nearby: Nearby,
    sizes: Sizes,
    nodes: Nodes,
    work: ShieldWork,
    own: Array,
    latest: Array,
    lag: float,
    leader: int,
    discs: ObstacleIndex,
    walls: Terrain | None,
    limits: Limits,
    rules: CrowdRules,
    dt: float,
    acceleration: Array,
) -> float:
    """Write the robot's (1, 2) `acceleration`. Return the last time at which any member made progress."""
    n, room, farthest, improved = _choose_members(nearby, sizes, work), nearby.crowd, limits.goal_tolerance, -math.inf
    crowd = Crowd(
        room.stops[: n + 1],
        room.preferred[:n],
        room.corrections[:n],
        room.masses[:n],
        room.ranges[:n],
        room.rates[:n],
        room.rows,
        room.neighbours,
        room.forest,
    )
    for m in range(n):
        place = nearby.members[m]
        beacon = latest[nodes.ids[place]] if m else own[0]
        fresh = own[0]["time"] - beacon["time"] < lag + _STALE * rules.reaction
        for axis in range(2):
            stop, velocity = work.stops[place, axis], nodes.velocities[place, axis]
            least, most = shift_range(stop, velocity, axis, limits, dt)
            crowd.stops[m, axis], crowd.ranges[m, axis, 0], crowd.ranges[m, axis, 1] = stop, least / dt, most / dt
            crowd.preferred[m, axis] = beacon["wish"][axis] if fresh else velocity
            nearby.positions[m, axis], nearby.goals[m, axis] = nodes.positions[place, axis], beacon["goal"][axis]
        crowd.masses[m] = beacon["to_go"] if fresh else own[0]["to_go"]
        farthest, improved = max(farthest, crowd.masses[m]), max(improved, beacon["improved"])
    for m in range(n):
        leads = nodes.ids[nearby.members[m]] == leader
        crowd.masses[m] = LIGHTEST + (crowd.masses[m] / farthest if leader == NO_LEADER else leads)
    count = 0
    for partner in work.partners.nodes[: sizes.kept]:
        j = n if partner == sizes.robots else -1
        for m in range(1, n):
            j = m if nearby.members[m] == partner else j
        if j >= 0:
            crowd.stops[j, 0], crowd.stops[j, 1] = work.stops[partner, 0], work.stops[partner, 1]
            longest = min(rules.link_length, safe_radius(limits))
            count = add_link_rows(crowd, count, 0, j, longest, walls, limits, rules)
    settle_with(crowd, count, nearby.positions[:n], nearby.goals[:n], discs, limits, rules)
    for axis in range(2):
        acceleration[0, axis] = acceleration_for(
            crowd.rates[0, axis] * dt, nodes.velocities[sizes.own, axis], limits, dt
        )
    return improved
