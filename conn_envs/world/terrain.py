"""A scenario's obstacles as kernels take them when a plain list of discs is not enough.

Kernels that may get None in its place are compiled once for each case, so that only those who use maps or sight links
pay for them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.clearance_field import NO_FIELD, Field, build_field, nearest_node
from conn_envs.world.geometry import norm
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles, narrowed, obstacles_near
from conn_envs.world.stop_points import safe_distance

_STRETCH = 12.0  # pitches of the field that one search takes in


class Terrain(NamedTuple):
    obstacles: ObstacleIndex
    field: Field
    opaque: bool = False  # whether obstacles block links


class Site(NamedTuple):
    """What a map's indexes are built from. It is their key in caches."""

    discs: bytes
    box: tuple[float, ...]  # x_min, x_max, y_min, y_max round the free cells
    keep: float

    @classmethod
    def of(cls, grid: GridMap, obstacles: Array, keep: float) -> "Site":
        return cls(obstacles.tobytes(), tuple(grid.free_bounds.ravel().tolist()), keep)

    def terrain(self) -> Terrain:
        index = index_obstacles(np.frombuffer(self.discs).reshape(-1, 3))
        return Terrain(index, _field_of(self))


@functools.lru_cache(maxsize=4)
def _field_of(site: Site) -> Field:
    discs = index_obstacles(np.frombuffer(site.discs).reshape(-1, 3)).discs
    return build_field(discs, np.reshape(site.box, (2, 2)), site.keep)


def site_of(scenario: Scenario) -> Site | None:
    return Site.of(scenario.map, scenario.obstacles, safe_distance(scenario.limits)) if scenario.map else None


def open_terrain(obstacles: Array) -> Terrain:
    return Terrain(index_obstacles(obstacles), NO_FIELD)


def walls_of(scenario: Scenario) -> Terrain | None:
    """What blocks its links, if anything does."""
    return terrain_of(scenario)._replace(opaque=True) if scenario.links == "sight" else None


def terrain_of(scenario: Scenario) -> Terrain:
    site = site_of(scenario)
    return site.terrain() if site else open_terrain(scenario.obstacles)


@inline_kernel
def has_field(terrain: Terrain | None) -> bool:
    if terrain is None:
        return False
    return len(terrain.field.nodes) > 0


@inline_kernel
def narrowed_to(terrain: Terrain | None, points: Array) -> Terrain | None:
    """For links between `points`. As with `narrowed`, it takes the place of `terrain` for as long as it is in use."""
    if terrain is None:
        return None
    if len(terrain.field.nodes) or not terrain.opaque:
        return terrain
    return Terrain(narrowed(terrain.obstacles, points, 1e-6), terrain.field, terrain.opaque)


@inline_kernel
def skip_open_ground(field: Field, ax: float, ay: float, bx: float, by: float, reach: float, share: float) -> float:
    """The share of [a, b], from `share` on, up to which a field shows that no disc is within `reach`."""
    dx, dy = bx - ax, by - ay
    per_metre, shortest = 1.0 / (norm(dx, dy) + 1e-300), 0.1 * field.frame[0]["pitch"]
    ux, uy = (dx * per_metre, dy * per_metre) if dx or dy else (1.0, 0.0)
    while share <= 1.0:  # from one node's free circle to the next
        x, y, clearance, _ = nearest_node(field, ax + share * dx, ay + share * dy)
        room, along = max(clearance - reach, 0.0), x * ux + y * uy
        inside = room * room - x * x - y * y
        step = along + math.sqrt(max(inside + along * along, 0.0))
        if inside <= 0.0 or step < shortest:
            break
        share += step * per_metre
    return share


class Stretch(NamedTuple):
    discs: Array
    end: float  # the share of the segment that has now been searched; inf when all has


@inline_kernel
def next_stretch(terrain: Terrain, ax: float, ay: float, bx: float, by: float, reach: float, share: float) -> Stretch:
    """Discs within `reach` of the next part of [a, b], from `share` of it on. Parts far from all are passed over.

    The box round a long, slanted segment would hold much of a map.
    """
    field, dx, dy, end = terrain.field, bx - ax, by - ay, 1.0
    if len(field.nodes):
        share = skip_open_ground(field, ax, ay, bx, by, reach, share)
        if share > 1.0:
            return Stretch(terrain.obstacles.found[:0], math.inf)
        end = min(share + _STRETCH * field.frame[0]["pitch"] / (norm(dx, dy) + 1e-300), 1.0)
        ax, ay, bx, by = ax + share * dx, ay + share * dy, ax + end * dx, ay + end * dy
    return Stretch(obstacles_near(terrain.obstacles, ax, ay, bx, by, reach).discs, end if end < 1.0 else math.inf)
