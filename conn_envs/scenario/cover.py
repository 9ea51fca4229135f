"""Covering walls and boxes with discs. Each cover holds its shape and sticks out by at most `excess`."""

import itertools
import math

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.limits import MAX_OBSTACLES


def half_chord(depth: float, excess: float) -> float:
    """How much of a side, each way, a disc covers when its centre is `depth` inside it."""
    return math.sqrt(excess * (2.0 * depth + excess))


def corner_steps(depth: float, excess: float) -> Array:
    """The depths of the discs that carry a cover on from one at `depth` into a right-angled corner."""
    depths = []
    while depth > half_chord(depth, excess):
        depth -= half_chord(depth, excess)
        depths.append(depth)
    return np.array(depths)


def _check_count(count: float) -> None:
    if count > MAX_OBSTACLES:
        raise ValueError(f"covering it takes more than the limit of {MAX_OBSTACLES:,} obstacles")


def cover_wall(points: Array, thickness: float, excess: float) -> Array:
    """Discs over everything within thickness/2 of the polyline through `points`."""
    spacing = 2.0 * half_chord(thickness / 2.0, excess)
    counts = np.ceil(np.linalg.norm(np.diff(points, axis=0), axis=1) / spacing)
    _check_count(counts.sum() + 1)
    stretches = [
        np.linspace(start, end, int(count), endpoint=False)
        for (start, end), count in zip(itertools.pairwise(points), counts, strict=True)
    ]
    centres = np.concatenate([*stretches, points[-1:]])
    return np.column_stack([centres, np.full(len(centres), thickness / 2.0 + excess)])


def cover_box(center: Array, size: Array, angle: float, excess: float) -> Array:
    """Discs along the medial axis of a rectangle turned by `angle` radians: its spine, then its corners."""
    half = size / 2.0
    depth = float(half.min())
    _check_count(4.0 * math.sqrt(2.0 * depth / excess))
    discs = [cover_wall(np.array([depth - half, half - depth]), 2.0 * depth, excess)]
    corners = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])
    for step in corner_steps(depth, excess):
        discs.append(np.column_stack([corners * (half - step), np.full(4, step + excess)]))
    cover = np.concatenate(discs)
    cover[:, :2] = rotated(cover[:, :2], angle) + center
    return cover


def rotated(points: Array, angle: float) -> Array:
    """`points` turned anticlockwise about the origin."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.column_stack([cos * points[:, 0] - sin * points[:, 1], sin * points[:, 0] + cos * points[:, 1]])
