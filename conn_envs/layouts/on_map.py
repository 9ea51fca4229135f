"""Starts and goals on a map: two groups, far apart and joined by a route, each connected by short lines of sight."""

import math

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.layouts.parts import NO_OBSTACLES, Draft, Request
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.maps.timing import time_for_route
from conn_envs.world.passages import Passages, passages_of
from conn_envs.world.sight import in_sight
from conn_envs.world.terrain import Site, Terrain

_AREA_A_ROBOT = 2.2  # squares of the spacing
_FAR = 0.75  # share of the remoteness of the remotest place, from which a place may hold the goals
_ATTEMPTS = 6


@kernel
def _grow(spots: Array, terrain: Terrain, spacing: float, reach: float, berth: float, team: Array) -> int:
    """Take `spots` in order, each if it is `spacing` from the team so far and sees one of it within `reach`."""
    team[0, 0], team[0, 1], count, before = spots[0, 0], spots[0, 1], 1, 0
    while count > before:
        before = count
        for k in range(len(spots)):
            x, y, free, linked = spots[k, 0], spots[k, 1], count < len(team), False
            for i in range(count * free):
                if (x - team[i, 0]) ** 2 + (y - team[i, 1]) ** 2 < spacing * spacing:
                    free = False
                    break
            for i in range(count * free):
                if (x - team[i, 0]) ** 2 + (y - team[i, 1]) ** 2 <= reach * reach:
                    linked = in_sight(x, y, team[i, 0], team[i, 1], terrain, berth)
                    if linked:
                        break
            if linked:
                team[count, 0], team[count, 1] = x, y
                count += 1
    return count


def grow_team(spots: Array, size: int, spacing: float, terrain: Terrain, request: Request) -> Array | None:
    """`size` of `spots`, the first among them, that are connected by sight; or None if there is no room."""
    radius, team = request.comm_radius - request.margin, np.empty((size, 2))
    reach = min(max(0.6 * radius, 2.0 * spacing), 0.95 * radius)
    return team if _grow(spots, terrain, spacing, reach, 0.5 * request.keep, team) == size else None


def group_on(
    rng: np.random.Generator, request: Request, terrain: Terrain, passages: Passages, nearest: Array
) -> Array | None:
    """A team on the first of the nodes `nearest`, which are a whole part of free space; packed closer if it must be."""
    n, keep, radius = request.num_robots, request.keep, request.comm_radius - request.margin
    area_of_node = passages.spacing**2
    roomy = min(math.sqrt(len(nearest) * area_of_node / (3.0 * _AREA_A_ROBOT * n)), 3.0 * keep, 0.45 * radius)
    for spacing in (max(roomy, 1.4 * keep), 1.1 * keep):
        count = math.ceil(_AREA_A_ROBOT * n * spacing**2 / area_of_node)
        while count < 2 * len(nearest) or count < 8:
            chosen = np.append(nearest[0], rng.permutation(nearest[1:count]))
            slack = (passages.room[chosen, None] - 1.1 * keep).clip(0.0, passages.spacing) / math.sqrt(2.0)
            spots = passages.nodes[chosen] + slack * rng.uniform(-1.0, 1.0, (len(chosen), 2))
            if (team := grow_team(spots, n, spacing, terrain, request)) is not None:
                return rng.permutation(team)
            count *= 2
    return None


def _far_from(rng: np.random.Generator, passages: Passages, order: Array) -> int:
    """One of the nodes in `order`, which run from near to far: far both along the way and in a straight line."""
    distances = np.linalg.norm(passages.nodes[order] - passages.nodes[order[0]], axis=1)
    remoteness = np.minimum(np.linspace(0.0, 1.0, len(order)), distances / max(distances.max(), 1e-300))
    return int(rng.choice(order[remoteness >= _FAR * remoteness.max()]))


def largest_part(grid: GridMap, request: Request) -> tuple[Terrain, Passages, Array]:
    """The last is the nodes of the largest connected part of the free space."""
    site = Site.of(grid, grid.discs(request.min_distance), request.keep)
    passages = passages_of(site)
    return site.terrain(), passages, np.flatnonzero(passages.part == np.bincount(passages.part, minlength=1).argmax())


def no_room(request: Request, passages: Passages, inside: Array) -> ValueError:
    return ValueError(
        f"no room for a connected team of {request.num_robots}: the largest space in which robots can keep "
        f"{request.keep:.3g} m from the walls is about {len(inside) * passages.spacing**2:.3g} m²; "
        "check the cell size, min_distance and comm_radius"
    )


def teams_on(grid: GridMap, rng: np.random.Generator, request: Request) -> Draft:
    terrain, passages, inside = largest_part(grid, request)
    for _ in range(_ATTEMPTS if len(inside) else 0):
        anywhere = breadth_first_order(passages.graph, rng.choice(inside), return_predecessors=False)
        order, parents = breadth_first_order(passages.graph, rng.choice(anywhere[len(anywhere) // 2 :]))
        node = _far_from(rng, passages, order)
        if (starts := group_on(rng, request, terrain, passages, order)) is None:
            continue
        nearest = breadth_first_order(passages.graph, node, return_predecessors=False)
        if (goals := group_on(rng, request, terrain, passages, nearest)) is None:
            continue
        steps = 0
        while (node := parents.item(node)) >= 0:
            steps += 1
        time_limit = time_for_route(steps * passages.spacing, request.max_speed, request.num_robots)
        return Draft(starts, goals, NO_OBSTACLES, grid.bounds, time_limit, grid)
    raise no_room(request, passages, inside)


def given_map(rng: np.random.Generator, request: Request) -> Draft:
    """The user's map."""
    assert request.map is not None
    return teams_on(request.map, rng, request)
