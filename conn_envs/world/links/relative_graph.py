"""The links that a robot keeps when it sees only its neighbours: those of the relative neighbourhood graph.

A link is dropped if some third robot has lighter links to both its ends. Under the weights of `forest`, what is left
holds a minimum spanning forest (Toussaint, 1980).
"""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import subroutine
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.links.forest import link_weight
from conn_envs.world.links.model import LinkModel
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.robot_index import as_index
from conn_envs.world.stop_points import safe_distance, stopping_time

TOP_CLOSING = 2.0 * math.sqrt(2.0)  # of two robots, over max_speed, which holds on each axis


class Partners(NamedTuple):
    """Room for the other ends of one robot's links."""

    nodes: Array
    squared_weights: Array


def empty_partners(nodes: int) -> Partners:
    return Partners(np.empty(nodes, np.int64), np.empty(nodes))


def least_sensing_range(limits: Limits, dt: float) -> float:
    """From beyond it, no robot can come too near within a step and the time that it then needs to stop."""
    return safe_distance(limits) + TOP_CLOSING * limits.max_speed * (stopping_time(limits, dt) + dt)


def top_speed_in_sight(limits: Limits, dt: float) -> float:
    """The highest max_speed for which `comm_radius` is sensing range enough, or 0."""
    room = max(limits.comm_radius - safe_distance(limits), 0.0) / TOP_CLOSING
    step = limits.max_accel * dt
    return (1.0 - 1e-9) * min(0.5 * (math.sqrt(step**2 + 4.0 * limits.max_accel * room) - step), room / (1.5 * dt))


def suitable_speed(limits: Limits, dt: float) -> float:
    """max_speed, lowered if the local shield would refuse it and accepts another."""
    if least_sensing_range(limits, dt) <= limits.comm_radius:
        return limits.max_speed
    return top_speed_in_sight(limits, dt) or limits.max_speed


class SensingRangeError(ValueError):
    """Robots would see each other too late for the local shield."""


def check_sensing_range(limits: Limits, dt: float) -> None:
    if limits.comm_radius < (least := least_sensing_range(limits, dt)):
        raise SensingRangeError(
            f"the local shield needs a comm_radius of at least {math.ceil(least * 1e4) / 1e4:g} m, to see every robot "
            f"that it could meet, and it is {limits.comm_radius:g} m: raise it, or lower max_speed or dt"
        )


@subroutine
def find_local_links(
    i: int, positions: Array, stops: Array, model: LinkModel, limits: Limits, neighbours: Neighbours, partners: Partners
) -> tuple[int, int]:
    """Fill `partners` with all that node i is linked to, those to keep first. Return their number, and that of all.

    Only nodes within `comm_radius` of it are read.
    """
    near = neighbours.found.ends[:, 1]
    weights = neighbours.found.squared_lengths
    linked = 0
    for found in robots_near(neighbours, positions, i, model.radius, len(positions)).robots:
        j = as_index(found)
        near[linked] = j
        weights[linked] = link_weight(positions, stops, i, j, model, limits, math.inf)
        linked += weights[linked] < math.inf
    count = 0
    for link in range(linked):
        j = as_index(near[link])
        weight = weights[link]
        kept = True
        for other in range(linked):
            k = as_index(near[other])
            if weights[other] < weight and link_weight(positions, stops, j, k, model, limits, weight) < weight:
                kept = False
                break
        place = count if kept else linked - 1 - (link - count)
        partners.nodes[place] = j
        partners.squared_weights[place] = weight
        count += kept
    return count, linked
