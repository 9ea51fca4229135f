"""Which robots are near: a grid of cells, hashed so that a far straggler costs nothing.

Cells that follow each other along x get buckets that follow each other, so a query reads one run of robots for each
row of cells. A small team has no grid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array

FEW_ROBOTS = 48  # up to here a scan is faster than a grid
_SLOT = np.dtype([("x", "f8"), ("y", "f8"), ("row", "i8"), ("robot", "i8")], align=True)
_ROW_STRIDE = 0x9E3779B1  # spreads rows over the buckets


class RobotIndex(NamedTuple):
    slots: Array  # (N,) of _SLOT, by bucket; empty for a small team
    firsts: Array  # (buckets + 1,) each bucket's first slot
    cells_a_metre: Array  # (1,)


class Pairs(NamedTuple):
    """Room for pairs of robots. A query needs a free entry for each robot that it could find."""

    ends: Array  # (room, 2) uint32
    squared_lengths: Array  # (room,)


def empty_robot_index(num_robots: int) -> RobotIndex:
    slots = num_robots if num_robots > FEW_ROBOTS else 0
    return RobotIndex(np.empty(slots, _SLOT), np.empty(2 ** (2 * slots).bit_length() + 1, np.int64), np.empty(1))


def empty_pairs(room: int) -> Pairs:
    return Pairs(np.empty((room, 2), np.uint32), np.empty(room))


as_index: Any = np.int64  # for an end of a pair; a function that took both kinds of integer would be compiled twice


@inline_kernel
def _cell(index: RobotIndex, coordinate: float) -> int:
    return math.floor(min(max(coordinate * index.cells_a_metre[0], -(2.0**30)), 2.0**30))


@inline_kernel
def _bucket(index: RobotIndex, column: int, row: int) -> int:
    return (row * _ROW_STRIDE + column) & (len(index.firsts) - 2)


@subroutine
def index_robots(index: RobotIndex, positions: Array, usual_reach: float) -> None:
    """Sort a team into the grid. Queries of any reach work, and those near `usual_reach` are fastest.

    The team may be smaller than the one for which the index has room.
    """
    slots = index.slots
    firsts = index.firsts
    if len(slots) == 0:
        return
    index.cells_a_metre[0] = 1.0 / usual_reach
    for bucket in range(len(firsts)):
        firsts[bucket] = 0
    for i in range(len(positions)):
        firsts[_bucket(index, _cell(index, positions[i, 0]), _cell(index, positions[i, 1]))] += 1
    for bucket in range(1, len(firsts)):
        firsts[bucket] += firsts[bucket - 1]
    for i in range(len(positions) - 1, -1, -1):
        row = _cell(index, positions[i, 1])
        bucket = _bucket(index, _cell(index, positions[i, 0]), row)
        firsts[bucket] -= 1
        slot = slots[firsts[bucket]]
        slot["x"] = positions[i, 0]
        slot["y"] = positions[i, 1]
        slot["row"] = row
        slot["robot"] = i


@subroutine
def _search_grid(
    index: RobotIndex, positions: Array, i: int, reach: float, below: int, pairs: Pairs, count: int
) -> int:
    """As `add_near`, or −1 where that would read more cells than there are robots."""
    x, y = positions[i, 0], positions[i, 1]
    slots = index.slots
    n = index.firsts[-1]
    total = np.uint64(count)
    reach_in_cells = min(reach, 1e300) * (1.0 + 1e-9)  # against rounding at a cell's border
    left, right = _cell(index, x - reach_in_cells), _cell(index, x + reach_in_cells)
    bottom, top = _cell(index, y - reach_in_cells), _cell(index, y + reach_in_cells)
    if (right - left + 1.0) * (top - bottom + 1.0) > n:
        return -1
    for row in range(bottom, top + 1):
        first, last = _bucket(index, left, row), _bucket(index, right, row)
        for place in range(index.firsts[first], index.firsts[last + 1] + n * (last < first)):
            slot = slots[np.uint64(place - n if place >= n else place)]
            j = slot["robot"]
            squared = (x - slot["x"]) ** 2 + (y - slot["y"]) ** 2
            pairs.ends[total, 0], pairs.ends[total, 1] = i, j
            pairs.squared_lengths[total] = squared
            total += np.uint64((squared <= reach * reach) & (slot["row"] == row) & (j < below) & (j != i))
    return np.int64(total)  # type: ignore[return-value]


@inline_kernel
def add_near(index: RobotIndex, positions: Array, i: int, reach: float, below: int, pairs: Pairs, count: int) -> int:
    """Add (i, j) to the first `count` pairs, for each other robot j < `below` within `reach`. Return the new count."""
    x, y = positions[i, 0], positions[i, 1]
    total = np.uint64(count)
    if len(index.slots):
        found = _search_grid(index, positions, i, reach, below, pairs, count)
        if found >= 0:
            return found
    for j in range(below):
        squared = (x - positions[j, 0]) ** 2 + (y - positions[j, 1]) ** 2
        # Written always and kept sometimes: a branch here would be mispredicted half the time.
        pairs.ends[total, 0], pairs.ends[total, 1] = i, j
        pairs.squared_lengths[total] = squared
        total += np.uint64((squared <= reach * reach) & (j != i))
    return np.int64(total)  # type: ignore[return-value]
