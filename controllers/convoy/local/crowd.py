"""One robot's share of the crowd problem: it solves that of its nearest neighbours, and keeps its own part."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.shield.central import Setting, ShieldWork
from conn_envs.world.shield.local import Counts, Sensed
from conn_envs.world.stop_points import acceleration_for, safe_radius, shift_range
from controllers.convoy.crowd import LIGHTEST, Crowd, CrowdRules, add_link_rows, empty_crowd, settle_with
from controllers.shortlist import makes_shortlist, shortlist

MOST_MEMBERS = 16
NO_LEADER = -1
_STALE = 8.0  # reaction times, beyond the radio's lag, after which a beacon no longer counts


class LocalCrowd(NamedTuple):
    """The robot itself comes first, then the other ends of its links, then the nearest of the rest."""

    crowd: Crowd
    members: Array  # their places among the view's nodes
    distances: Array
    positions: Array
    goals: Array


class Neighbourhood(NamedTuple):
    """What the robot has sensed, as its shield holds it."""

    counts: Counts
    nodes: Sensed
    work: ShieldWork


class Heard(NamedTuple):
    own: Array  # (1,) its beacon
    latest: Array  # the others', by id
    lag: float
    leader: int  # the robot that has right of way, or NO_LEADER


def empty_local_crowd() -> LocalCrowd:
    size = MOST_MEMBERS
    points = (np.zeros((size, 2)), np.zeros((size, 2)))
    return LocalCrowd(empty_crowd(size, size + 1), np.zeros(size, np.int64), np.zeros(size), *points)


@inline_kernel
def _choose_members(local: LocalCrowd, counts: Counts, work: ShieldWork) -> int:
    members = local.members
    distances = local.distances
    stops = work.stops
    count = 0
    for place in range(counts.robots):
        distance = norm(stops[place, 0] - stops[counts.own, 0], stops[place, 1] - stops[counts.own, 1])
        for partner in work.partners.nodes[: counts.kept]:
            distance = -1.0 if partner == place else distance
        distance = -2.0 if place == counts.own else distance
        if makes_shortlist(distances, count, distance):
            count = shortlist(members, distances, count, place, distance)
    return count


@direct
@kernel
def share_space(
    local: LocalCrowd, near: Neighbourhood, heard: Heard, setting: Setting, rules: CrowdRules, acceleration: Array
) -> None:
    """Write the robot's (1, 2) `acceleration`."""
    counts, nodes, work = near
    own, latest, lag, leader = heard
    _, _, limits, dt = setting
    n = _choose_members(local, counts, work)
    room = local.crowd
    farthest = limits.goal_tolerance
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
        place = local.members[m]
        beacon = latest[nodes.ids[place]] if m else own[0]
        fresh = own[0]["time"] - beacon["time"] < lag + _STALE * rules.reaction
        for axis in range(2):
            stop = work.stops[place, axis]
            velocity = nodes.velocities[place, axis]
            least, most = shift_range(stop, velocity, axis, limits, dt)
            crowd.stops[m, axis] = stop
            crowd.ranges[m, axis, 0], crowd.ranges[m, axis, 1] = least / dt, most / dt
            crowd.preferred[m, axis] = beacon["preferred"][axis] if fresh else velocity
            local.positions[m, axis] = nodes.positions[place, axis]
            local.goals[m, axis] = beacon["goal"][axis]
        crowd.masses[m] = beacon["to_go"] if fresh else own[0]["to_go"]
        farthest = max(farthest, crowd.masses[m])
    for m in range(n):
        leads = nodes.ids[local.members[m]] == leader
        crowd.masses[m] = LIGHTEST + (crowd.masses[m] / farthest if leader == NO_LEADER else leads)
    count = 0
    for partner in work.partners.nodes[: counts.kept]:
        j = n if partner == counts.robots else -1
        for m in range(1, n):
            j = m if local.members[m] == partner else j
        if j >= 0:
            crowd.stops[j, 0], crowd.stops[j, 1] = work.stops[partner, 0], work.stops[partner, 1]
            longest = min(rules.link_length, safe_radius(limits))
            count = add_link_rows(crowd, count, 0, j, longest, setting, rules)
    settle_with(crowd, count, local.positions[:n], local.goals[:n], setting, rules)
    for axis in range(2):
        acceleration[0, axis] = acceleration_for(
            crowd.rates[0, axis] * dt, nodes.velocities[counts.own, axis], limits, dt
        )
