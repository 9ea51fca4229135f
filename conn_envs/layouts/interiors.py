"""The layout `building`: small floors of many kinds, so that a policy trained on them copes with real maps.

Lengths here are in cells.
"""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.layouts.buildings import CELL, inner_walls, partitions
from conn_envs.layouts.on_map import teams_on
from conn_envs.layouts.parts import Draft, Request
from conn_envs.scenario.maps.grid import GridMap

_SIDES = (80, 60)  # about, for a team of up to _ROOMY_FOR
_ROOMY_FOR = 16
_ATTEMPTS = 8


def _spans(rng: np.random.Generator, side: int, least: int, most: int) -> Array:
    return rng.integers(least, most + 1, max(round(2 * side / (least + most + 2)), 2))


def _thickened(blocked: Array, columns: Array, rows: Array, thickness: int) -> Array:
    for axis, lines in enumerate((rows, columns)):
        repeats = np.ones(blocked.shape[axis], int)
        repeats[lines[1:-1]] = thickness
        blocked = blocked.repeat(repeats, axis)
    return blocked


def _furnish(rng: np.random.Generator, blocked: Array, share: float, largest: int) -> Array:
    """Add boxes of up to `largest` on a side, over about that `share` of the floor."""
    for _ in range(round(share * blocked.size / (0.5 * (1 + largest)) ** 2)):
        row, column = rng.integers(blocked.shape)
        depth, width = rng.integers(1, largest + 1, 2)
        blocked[row : row + depth, column : column + width] = True
    return blocked


def _offices(rng: np.random.Generator, width: int, depth: int) -> Array:
    """Rooms with doors of 1 to 1.75 m, in walls of up to 1 m. Some walls are gone, and some rooms are furnished."""
    least = int(rng.integers(10, 17))
    most = least + int(rng.integers(2, 12))
    blocked, columns, rows = partitions(_spans(rng, width, least, most), _spans(rng, depth, least, most))
    widest = rng.integers(4, 8)
    open_plan = rng.uniform(0.0, 0.3)
    for wall in inner_walls(rng, blocked, columns, rows, rng.uniform(0.1, 0.6)):
        door = len(wall) if rng.random() < open_plan else rng.integers(4, widest + 1)
        first = rng.integers(len(wall) - door + 1)
        wall[first : first + door] = False
    blocked = _thickened(blocked, columns, rows, int(rng.choice([1, 1, 2, 4])))
    return _furnish(rng, blocked, rng.choice([0.0, 0.01, 0.02]), int(rng.integers(1, 5)))


def _corridors(rng: np.random.Generator, width: int, depth: int) -> Array:
    """Winding corridors of 1.25 to 3.5 m, with a few loops."""
    least = int(rng.integers(5, 11))
    blocked, columns, rows = partitions(*(_spans(rng, side, least, least + 4) for side in (width, depth)))
    for wall in inner_walls(rng, blocked, columns, rows, rng.uniform(0.0, 0.2)):
        wall[:] = False
    return _thickened(blocked, columns, rows, int(rng.integers(1, 4)))


def _stacks(rng: np.random.Generator, width: int, depth: int) -> Array:
    """Rows of shelves, with aisles of 1 to 2 m and a bay at each end."""

    def stripes(side: int, shelf: int, gap: int, bay: int) -> Array:
        count = max(round((side - 2 * bay + gap) / (shelf + gap)), 1)
        return np.pad(np.tile(np.arange(shelf + gap) < shelf, count)[:-gap], bay)

    aisle = int(rng.integers(4, 9))
    along = stripes(width, int(rng.integers(8, 36)), int(rng.integers(4, 9)), int(rng.integers(12, 20)))
    return np.pad(np.outer(stripes(depth, int(rng.integers(2, 9)), aisle, aisle), along), 1, constant_values=True)


def _hall(rng: np.random.Generator, width: int, depth: int) -> Array:
    """An open floor with crates of 1 m on a grid, or with boxes and posts anywhere."""
    if rng.random() < 0.5:
        crates = rng.random((depth // 4, width // 4)) < rng.uniform(0.08, 0.25)
        floor = crates.repeat(4, axis=0).repeat(4, axis=1)
    else:
        largest = int(rng.integers(1, 9))
        floor = _furnish(rng, np.zeros((depth, width), bool), rng.uniform(0.005, 0.015) * largest**1.2, largest)
    return np.pad(floor, 1, constant_values=True)


_KINDS = (_offices, _offices, _offices, _corridors, _stacks, _hall, _hall)


def building(rng: np.random.Generator, request: Request) -> Draft:
    """Offices, corridors, stacks or a cluttered hall, about 20 × 15 m, from a pool of 256."""
    growth = math.sqrt(max(request.num_robots / _ROOMY_FOR, 1.0))
    for _ in range(_ATTEMPTS):  # furniture may shut most of a floor off
        width, depth = (round(side * growth * rng.uniform(0.85, 1.15)) for side in _SIDES)
        draft = teams_on(GridMap(_KINDS[rng.integers(len(_KINDS))](rng, width, depth), CELL), rng, request)
        if not draft.doubt:
            break
    return draft
