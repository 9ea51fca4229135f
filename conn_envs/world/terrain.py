"""A scenario's obstacles as kernels take them when a plain list of discs is not enough.

Kernels that may get None in its place are compiled once for each case, so that those who use no map pay for none.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.clearance_field import NO_FIELD, Field, build_field, clearance_bounds
from conn_envs.world.geometry import norm
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles, obstacles_near
from conn_envs.world.stop_points import safe_distance

_STRETCH = 12.0  # pitches of the field that one search takes in


class Terrain(NamedTuple):
    obstacles: ObstacleIndex
    field: Field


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


def terrain_of(scenario: Scenario) -> Terrain:
    site = site_of(scenario)
    return site.terrain() if site else open_terrain(scenario.obstacles)


@inline_kernel
def has_field(terrain: Terrain | None) -> bool:
    if terrain is None:
        return False
    return len(terrain.field.nodes) > 0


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
        pitch, per_metre = field.frame[0]["pitch"], 1.0 / (norm(dx, dy) + 1e-300)
        while True:
            room = clearance_bounds(field, ax + share * dx, ay + share * dy)[0] - reach
            if room < 0.25 * pitch:
                break
            share += room * per_metre
            if share > 1.0:
                return Stretch(terrain.obstacles.found[:0], math.inf)
        end = min(share + _STRETCH * pitch * per_metre, 1.0)
        ax, ay, bx, by = ax + share * dx, ay + share * dy, ax + end * dx, ay + end * dy
    return Stretch(obstacles_near(terrain.obstacles, ax, ay, bx, by, reach).discs, end if end < 1.0 else math.inf)
