"""A map's walls, taken from its cells and not from the discs that cover them, in as much detail as a picture needs."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from conn_envs._types import Array
from conn_envs.render.framing import sides_of
from conn_envs.scenario.maps.grid import GridMap


class _Patch(NamedTuple):
    """Part of a map, in square blocks of `stride` cells. A block is blocked if any cell is, so no wall is lost."""

    blocked: Array
    first: Array  # (column, row) of its lower left cell
    stride: int


def _pooled_rows(cells: Array, stride: int) -> Array:
    pooled = cells[::stride].copy()
    for offset in range(1, min(stride, len(cells))):
        rows = cells[offset::stride]
        pooled[: len(rows)] |= rows
    return pooled


def _patch(grid: GridMap, box: Array, finest: float) -> _Patch:
    """What lies in `box`, in blocks of at least `finest` metres, with a rim of one block. Beyond the map is blocked."""
    reached = grid.to_cells(np.array([(x, y) for x in box[0] for y in box[1]]))
    low, high = np.floor(reached.min(axis=0) + 1e-6).astype(int), np.ceil(reached.max(axis=0) - 1e-6).astype(int)
    stride = max(math.ceil(finest / grid.cell_size), 1)
    size = grid.blocked.shape[::-1]
    first, end = (low - stride).clip(0, size), (high + stride).clip(0, size)
    cells = grid.blocked[first[1] : end[1], first[0] : end[0]]
    blocks = _pooled_rows(_pooled_rows(cells, stride).T, stride).T
    before, after = -((low - stride - first) // stride), -((end - high - stride) // stride)
    padding = np.column_stack([before, after]).clip(0)
    return _Patch(np.pad(blocks, padding[::-1], constant_values=True), first - stride * padding[:, 0], stride)


def wall_mask(grid: GridMap, box: Array, size: tuple[int, int]) -> Array:
    """(height, width) bool: the walls in a picture of `box` that is `size` pixels, with its first row at the top."""
    pixel = sides_of(box) / size
    turn = grid.origin[2]
    patch = _patch(grid, box, pixel.max() * (abs(math.cos(turn)) + abs(math.sin(turn))))  # a pixel falls in each block
    corners = np.array([(box[0, 0], box[1, 1]), (box[0, 1], box[1, 1]), (box[0, 0], box[1, 0])])
    origin, right, below = (grid.to_cells(corners) - patch.first) / patch.stride
    affine = np.column_stack([(right - origin) / size[0], (below - origin) / size[1], origin]).ravel().tolist()
    blocks = Image.fromarray(patch.blocked.astype(np.uint8))
    return np.asarray(blocks.transform(size, Image.Transform.AFFINE, affine, fillcolor=1)) > 0


def wall_rectangles(grid: GridMap, box: Array, finest: float) -> Array:
    """(K, 4, 2) anticlockwise corners, in m, of rectangles that tile the walls in `box` to a detail of `finest` m."""
    patch = _patch(grid, box, finest)
    rows, edges = np.nonzero(np.diff(patch.blocked, axis=1, prepend=False, append=False))
    runs = np.column_stack([edges[::2], edges[1::2], rows[::2]])
    runs = runs[np.lexsort(runs.T[::-1])]
    # Equal runs in successive rows make one rectangle.
    begins = (np.diff(runs, axis=0, prepend=-2) != (0, 0, 1)).any(axis=1)
    left, right, bottom = runs[begins].T
    top = runs[np.roll(begins, -1), 2] + 1
    corners = np.column_stack([left, bottom, right, bottom, right, top, left, top]).reshape(-1, 2)
    return grid.to_world(patch.first + patch.stride * corners).reshape(-1, 4, 2)
