"""Which obstacles are near: a complete binary tree of bounding boxes over the discs.

Node 1 is the root, node k has the children 2k and 2k + 1, and the leaves share the discs evenly, in order. A map
with few discs has no tree. A query costs the tree's depth plus what it finds, whatever lies out of range.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import kernel, subroutine, view_kernel
from conn_envs._types import Array
from conn_envs.world.geometry import Box, bounding_box

FEW_OBSTACLES = 48  # up to here a scan is faster than a tree
_LEAF_SIZE = 12
_NO_TREE = np.empty((0, 4))


class ObstacleIndex(NamedTuple):
    discs: Array  # (M, 3), in the order of the leaves
    boxes: Array  # (nodes, 4): x_min, y_min, x_max, y_max
    found: Array  # from `room_for_queries`: it holds the last answer, so each thread needs its own


@functools.lru_cache(maxsize=4)
def _build_tree(content: bytes) -> tuple[Array, Array]:
    """Cached by content, so that an environment, its controller and their shields build one tree between them."""
    discs = np.frombuffer(content).reshape(-1, 3)
    count, depth = len(discs), math.ceil(math.log2(len(discs) / _LEAF_SIZE))
    for level in range(depth):  # sort each node's discs along its longer side
        firsts = np.arange(2**level) * count >> level
        sides = np.maximum.reduceat(discs[:, :2], firsts) - np.minimum.reduceat(discs[:, :2], firsts)
        node = np.arange(2**level).repeat(np.diff(firsts, append=count))
        discs = discs[np.lexsort((discs[np.arange(count), sides.argmax(axis=1)[node]], node))]
    firsts, centres, radii = np.arange(2**depth) * count >> depth, discs[:, :2], discs[:, 2:]
    lows, highs = [np.minimum.reduceat(centres - radii, firsts)], [np.maximum.reduceat(centres + radii, firsts)]
    for _ in range(depth):
        lows.insert(0, lows[0].reshape(-1, 2, 2).min(axis=1))
        highs.insert(0, highs[0].reshape(-1, 2, 2).max(axis=1))
    return discs, np.vstack([np.zeros(4), np.hstack([np.concatenate(lows), np.concatenate(highs)])])


def room_for_queries(num_obstacles: int) -> Array:
    return np.empty((num_obstacles + 2 * FEW_OBSTACLES, 3))


def index_obstacles(obstacles: Array) -> ObstacleIndex:
    discs = np.array(obstacles, np.float64, order="C")
    ordered, boxes = (discs, _NO_TREE) if len(discs) <= FEW_OBSTACLES else _build_tree(discs.tobytes())
    return ObstacleIndex(ordered, boxes, room_for_queries(len(discs)))


@subroutine
def _collect(index: ObstacleIndex, box: Box, reach: float, found: Array) -> int:
    """Write the discs within `reach` of `box` into `found`. Return how many, or −1 if they may not fit."""
    discs, boxes, (left, bottom, right, top) = index.discs, index.boxes, box
    leaves, count, node = max(len(boxes) // 2, 1), np.uint64(0), 1
    while True:
        near = True
        if node > 1:
            dx = max(boxes[node, 0] - right, left - boxes[node, 2], 0.0)
            dy = max(boxes[node, 1] - top, bottom - boxes[node, 3], 0.0)
            near = dx * dx + dy * dy <= reach * reach
        if near and node < leaves:
            node *= 2
            continue
        if near:
            leaf = discs
            if leaves > 1:
                leaf = discs[(node - leaves) * len(discs) // leaves : (node + 1 - leaves) * len(discs) // leaves]
            if np.int64(count) + len(leaf) > len(found):
                return -1
            for k in range(len(leaf)):
                x, y, radius = leaf[k, 0], leaf[k, 1], leaf[k, 2]
                dx, dy = max(x - right, left - x, 0.0), max(y - top, bottom - y, 0.0)
                # Written always and kept sometimes: a branch here would often be mispredicted.
                found[count, 0], found[count, 1], found[count, 2] = x, y, radius
                count += np.uint64(dx * dx + dy * dy < (reach + radius) * (reach + radius))
        while node % 2:  # a second child: its parent is done
            node //= 2
        if node == 0:
            return np.int64(count)  # type: ignore[return-value]
        node += 1


@view_kernel
def obstacles_near(index: ObstacleIndex, ax: float, ay: float, bx: float, by: float, reach: float) -> Array:
    """Rows x, y, radius of the discs within `reach` of the box round segment [a, b], until the next query."""
    box = (min(ax, bx), min(ay, by), max(ax, bx), max(ay, by))
    return index.found[: _collect(index, box, reach, index.found)]


@subroutine
def narrowed(index: ObstacleIndex, points: Array, reach: float) -> ObstacleIndex:
    """An index that gives the same answers within `reach` of `points`, and faster if few discs are there.

    Use it in place of `index`, in whose room it is kept.
    """
    room, rest = index.found[:FEW_OBSTACLES], index.found[FEW_OBSTACLES:]
    count = _collect(index, bounding_box(points), reach, room)
    return index if count < 0 else ObstacleIndex(room[:count], index.boxes[:0], rest)


@kernel
def _count_around(index: ObstacleIndex, x: float, y: float, reach: float) -> int:
    return len(obstacles_near(index, x, y, x, y, reach))


def obstacles_around(index: ObstacleIndex, point: Array, reach: float) -> Array:
    """The discs within `reach` of a point, from Python."""
    return index.found[: _count_around(index, float(point[0]), float(point[1]), float(reach))].copy()
