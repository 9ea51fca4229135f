"""Layouts that are floor plans. Lengths here are in cells of `CELL` metres."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from conn_envs._types import Array
from conn_envs.layouts.on_map import teams_on
from conn_envs.layouts.parts import Draft, Request
from conn_envs.scenario.maps.grid import GridMap

CELL = 0.25
_ROOMY_FOR = 40  # robots; a larger team gets a larger building


def _repeats(count: int, request: Request) -> int:
    return math.ceil(count * math.sqrt(max(request.num_robots / _ROOMY_FOR, 1.0)))


def partitions(widths: Array, depths: Array) -> tuple[Array, Array, Array]:
    """Walls one cell thick round a table of rooms; and the columns and rows in which they stand."""
    columns, rows = (np.concatenate([[0], np.cumsum(sizes + 1)]) for sizes in (widths, depths))
    blocked = np.zeros((rows[-1] + 1, columns[-1] + 1), bool)
    blocked[rows] = True
    blocked[:, columns] = True
    return blocked, columns, rows


def inner_walls(rng: np.random.Generator, blocked: Array, columns: Array, rows: Array, extra: float) -> list[Array]:
    """Views of the walls to open so that all rooms are joined: a random spanning tree, and `extra` of the others."""
    across = len(columns) - 1
    walls = []
    pairs = []
    for row, column in np.ndindex(len(rows) - 1, across):
        if column:
            walls.append(blocked[rows[row] + 1 : rows[row + 1], columns[column]])
            pairs.append((row * across + column - 1, row * across + column))
        if row:
            walls.append(blocked[rows[row], columns[column] + 1 : columns[column + 1]])
            pairs.append(((row - 1) * across + column, row * across + column))
    ranks = rng.permutation(len(walls)) + 1.0
    rooms = across * (len(rows) - 1)
    tree = minimum_spanning_tree(coo_array((ranks, tuple(np.array(pairs, np.int32).T)), shape=(rooms, rooms)))
    opened = np.isin(ranks, tree.data) | (rng.random(len(walls)) < extra)
    return [walls[k] for k in np.flatnonzero(opened)]


def rooms(rng: np.random.Generator, request: Request) -> Draft:
    """A floor of rooms 3.5 to 6 m across, joined by doors of 1 to 1.5 m."""
    blocked, *lines = partitions(*(rng.integers(14, 25, _repeats(count, request)) for count in (6, 4)))
    for wall in inner_walls(rng, blocked, lines[0], lines[1], 0.3):
        width = rng.integers(4, 7)
        first = rng.integers(1, len(wall) - width)
        wall[first : first + width] = False
    return teams_on(GridMap(blocked, CELL), rng, request)


def maze(rng: np.random.Generator, request: Request) -> Draft:
    """A maze of corridors 2 m wide, with one way between any two places."""
    blocked, *lines = partitions(*(np.full(_repeats(count, request), 8) for count in (11, 8)))
    for wall in inner_walls(rng, blocked, lines[0], lines[1], 0.0):
        wall[:] = False
    return teams_on(GridMap(blocked, CELL), rng, request)


def warehouse(rng: np.random.Generator, request: Request) -> Draft:
    """Rows of shelves 6 to 9 m long, with aisles of 1.25 to 1.75 m and a bay at each end."""

    def stripes(count: int, shelf: int, gap: int, bay: int) -> Array:
        shelves = np.tile(np.arange(shelf + gap) < shelf, _repeats(count, request))[:-gap]
        return np.pad(shelves, bay)

    aisle = int(rng.integers(5, 8))
    along = stripes(3, int(rng.integers(24, 37)), int(rng.integers(6, 10)), int(rng.integers(14, 21)))
    blocked = np.pad(np.outer(stripes(7, 4, aisle, aisle), along), 1, constant_values=True)
    return teams_on(GridMap(blocked, CELL), rng, request)
