"""Rays on a map, at a cost that does not grow with the walls in range.

Rays keep their bearings in the world, so the map is cut once along closely spaced parallel lines for each pair of
opposite rays. A robot reads both from the nearest line, by a binary search among its crossings.
"""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array

RAYS = 16
AXES = RAYS // 2
BEARINGS = 2.0 * np.pi * np.arange(RAYS) / RAYS
_COS, _SIN = np.cos(BEARINGS[:AXES]), np.sin(BEARINGS[:AXES])
_FRAME = np.dtype([("x", "f8"), ("y", "f8"), ("spacing", "f8"), ("lines", "i8"), ("first_stride", "i8")])
_MOST_CHORDS, _MOST_LINES = 20_000_000, 200_000  # on one axis


class ScanLines(NamedTuple):
    """All arrays are empty where there are none."""

    frame: Array  # (1,) of _FRAME: the point that the middle lines pass through, and the `lines` on each axis
    firsts: Array  # (AXES × lines + 1,) int32: where each line's crossings begin
    crossings: Array  # float32, in m along each line: −inf, then into and out of each wall, then +inf


NO_SCAN_LINES = ScanLines(np.empty(0, _FRAME), np.empty(0, np.int32), np.empty(0, np.float32))


@kernel
def _cut(discs: Array, spacing: float, firsts: Array, ends: Array, crossings: Array) -> None:
    """Add the chords of `discs`, as rows along, across and radius in ascending order, to each line's stack."""
    for k in range(len(discs)):
        along, across, radius = discs[k, 0], discs[k, 1], discs[k, 2]
        lowest, highest = math.ceil((across - radius) / spacing), math.floor((across + radius) / spacing)
        for line in range(max(lowest, 0), min(highest + 1, len(ends))):
            half = math.sqrt(max(radius * radius - (line * spacing - across) ** 2, 0.0))
            enter, leave, top = along - half, along + half, ends[line]
            while top > firsts[line] + 1 and crossings[top - 1] >= enter:  # chords that overlap are one wall
                top -= 2
                enter, leave = min(enter, crossings[top]), max(leave, crossings[top + 1])
            crossings[top], crossings[top + 1], ends[line] = enter, leave, top + 2


def _cut_axis(discs: Array, axis: int, spacing: float, lines: int) -> tuple[Array, Array]:
    """The number of crossings on each line, and all of them."""
    along = discs[:, 0] * _COS[axis] + discs[:, 1] * _SIN[axis]
    across = discs[:, 1] * _COS[axis] - discs[:, 0] * _SIN[axis] + lines // 2 * spacing
    spans = (np.floor((across + side * discs[:, 2]) / spacing).astype(np.intp) + side for side in (-1, 1))
    opened, closed = (np.bincount(span.clip(0, lines), minlength=lines + 1) for span in spans)
    room = 2 * np.cumsum(opened - closed)[:-1] + 2
    firsts = np.cumsum(room) - room
    ends, crossings = firsts + 1, np.empty(room.sum(), np.float32)
    _cut(np.column_stack([along, across, discs[:, 2]])[along.argsort()], spacing, firsts, ends, crossings)
    crossings[firsts], crossings[ends] = -np.inf, np.inf
    counts = ends + 1 - firsts
    return counts, crossings[np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)]


def build_scan_lines(discs: Array, box: Array, min_distance: float) -> ScanLines:
    """For robots in `box`, outside which all is blocked. A very large map gets fewer lines."""
    centre, width = box.mean(axis=1), float(np.linalg.norm(box[:, 1] - box[:, 0]))
    local = discs - (*centre, 0.0)
    local = local[np.hypot(local[:, 0], local[:, 1]) - local[:, 2] < 0.5 * width + min_distance]
    spacing = max(min_distance / 8.0, 2.0 * local[:, 2].clip(0.0, width).sum() / _MOST_CHORDS, width / _MOST_LINES)
    lines = 2 * math.ceil(0.5 * width / spacing) + 1
    counts, crossings = zip(*(_cut_axis(local, axis, spacing, lines) for axis in range(AXES)), strict=True)
    sizes = np.concatenate([[0], *counts])
    frame = np.array([(*centre, spacing, lines, 2 ** (int(sizes.max() - 2).bit_length() - 1))], _FRAME)
    return ScanLines(frame, np.cumsum(sizes, dtype=np.int32), np.concatenate(crossings))


SEARCH = np.dtype([("along", "f4"), ("place", "u4"), ("last", "u4")])


@inline_kernel
def read_rays(lines: ScanLines, x: float, y: float, reach: float, searches: Array, rays: Array) -> None:
    """Raise each of `rays` to 1 − range/`reach`. `searches` is room for AXES of SEARCH, which run side by side."""
    frame, crossings = lines.frame[0], lines.crossings
    x, y, count, per_metre = x - frame["x"], y - frame["y"], frame["lines"], 1.0 / frame["spacing"]
    outside = False
    for axis in range(AXES):
        line = (y * _COS[axis] - x * _SIN[axis]) * per_metre + 0.5 * count
        outside |= not 0.0 <= line < count
        first, search = np.uint64(axis * count + int(min(max(line, 0.0), count - 1.0))), searches[axis]
        search["along"], search["place"] = x * _COS[axis] + y * _SIN[axis], lines.firsts[first]
        search["last"] = lines.firsts[first + np.uint64(1)] - 1
    stride = np.uint64(frame["first_stride"])
    while stride:
        for axis in range(AXES):
            search = searches[axis]
            place = np.uint64(search["place"])
            passed = crossings[min(place + stride, np.uint64(search["last"]))] <= search["along"]
            search["place"] = place + stride * np.uint64(passed)
        stride >>= np.uint64(1)
    one, unit = np.float32(1.0), np.float32(1.0 / reach)
    for axis in range(AXES):
        place, along = np.uint64(searches[axis]["place"]), searches[axis]["along"]
        blocked = np.float32(outside | (place & np.uint64(1) > 0))
        rays[axis] = max(rays[axis], max(one - (crossings[place + np.uint64(1)] - along) * unit, blocked))
        rays[axis + AXES] = max(rays[axis + AXES], max(one - (along - crossings[place]) * unit, blocked))
