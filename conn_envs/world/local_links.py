"""The links that a robot keeps when it sees only its neighbours: those of the relative neighbourhood graph.

A link is dropped if some third robot has lighter links to both its ends. Under the weights of `forest`, what is left
holds a minimum spanning forest (Toussaint, 1980).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from conn_envs._jit import subroutine
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.forest import link_weight
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.stop_points import safe_distance, stopping_time
from conn_envs.world.terrain import Terrain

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
    room, step = max(limits.comm_radius - safe_distance(limits), 0.0) / TOP_CLOSING, limits.max_accel * dt
    return (1.0 - 1e-9) * min(0.5 * (math.sqrt(step**2 + 4.0 * limits.max_accel * room) - step), room / (1.5 * dt))


def check_sensing_range(limits: Limits, dt: float) -> None:
    if limits.comm_radius < (least := least_sensing_range(limits, dt)):
        raise ValueError(
            f"the local shield needs a comm_radius of at least {math.ceil(least * 1e4) / 1e4:g} m, to see every robot "
            f"that it could meet, and it is {limits.comm_radius:g} m: raise it, or lower max_speed or dt"
        )


@subroutine
def find_local_links(
    i: int,
    positions: Array,
    stops: Array,
    walls: Terrain | None,
    limits: Limits,
    neighbours: Neighbours,
    partners: Partners,
) -> tuple[int, int]:
    """Fill `partners` with all that node i is linked to, those to keep first. Return their number, and that of all.

    Only nodes within `comm_radius` of it are read.
    """
    near, weights, linked = neighbours.found.ends[:, 1], neighbours.found.squared_lengths, 0
    for found in robots_near(neighbours, positions, i, limits.comm_radius, len(positions)).robots:
        j: Any = np.int64(found)
        near[linked], weights[linked] = j, link_weight(positions, stops, i, j, walls, limits, math.inf)
        linked += weights[linked] < math.inf
    count = 0
    for link in range(linked):
        j, weight, kept = np.int64(near[link]), weights[link], True
        for other in range(linked):
            k: Any = np.int64(near[other])
            if weights[other] < weight and link_weight(positions, stops, j, k, walls, limits, weight) < weight:
                kept = False
                break
        place = count if kept else linked - 1 - (link - count)
        partners.nodes[place], partners.squared_weights[place] = j, weight
        count += kept
    return count, linked
