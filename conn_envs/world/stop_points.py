"""Stop points s = p + τ v, on which the shield and Convoy both act. See docs/shield.md."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.dynamics import acceleration_range, edges_of
from conn_envs.world.geometry import clamp, nearest_on_segment, norm
from conn_envs.world.limits import Limits

_ROUNDING_MARGIN = 1e-4  # relative; also covers actions that pass through float32


class Forest(NamedTuple):
    """A minimum spanning forest of the linked pairs, under the weight max(|pᵢ − pⱼ|, |sᵢ − sⱼ|)."""

    parent: Array  # (N,), −1 at a root
    squared_weight: Array  # (N,) of the edge to the parent
    waiting: Array  # (N,) scratch


def empty_forest(num_robots: int) -> Forest:
    return Forest(np.empty(num_robots, np.int64), np.empty(num_robots), np.empty(num_robots, np.uint32))


@inline_kernel
def stopping_time(limits: Limits, dt: float) -> float:
    """τ. Any value from max_speed/max_accel up lets a robot brake, and the proof needs dt ≤ 2τ."""
    return max(limits.max_speed / limits.max_accel, 0.5 * dt)


@inline_kernel
def safe_distance(limits: Limits) -> float:
    return limits.min_distance * (1.0 + _ROUNDING_MARGIN) + limits.margin


@inline_kernel
def safe_radius(limits: Limits) -> float:
    return limits.comm_radius * (1.0 - _ROUNDING_MARGIN) - limits.margin


@kernel
def find_stop_points(positions: Array, velocities: Array, limits: Limits, dt: float, stops: Array) -> None:
    tau = stopping_time(limits, dt)
    for i in range(len(positions)):
        for axis in range(2):
            stops[i, axis] = positions[i, axis] + tau * velocities[i, axis]


@inline_kernel
def shift_for(acceleration: float, velocity: float, limits: Limits, dt: float) -> float:
    """How far the stop point moves on one axis when `acceleration` is held for a step."""
    return dt * (velocity + acceleration * (stopping_time(limits, dt) + 0.5 * dt))


@inline_kernel
def acceleration_for(shift: float, velocity: float, limits: Limits, dt: float) -> float:
    """The inverse of `shift_for`. A zero shift gives the brake."""
    return (shift / dt - velocity) / (stopping_time(limits, dt) + 0.5 * dt)


@inline_kernel
def shift_range(stop: float, velocity: float, axis: int, limits: Limits, dt: float) -> tuple[float, float]:
    """The shifts on one axis that the limits allow and that keep, or bring, the stop point in bounds."""
    least, most = acceleration_range(velocity, limits, dt)
    least, most = shift_for(least, velocity, limits, dt), shift_for(most, velocity, limits, dt)
    low, high = edges_of(limits, axis)
    return clamp(low - stop, least, most), clamp(high - stop, least, most)


@inline_kernel
def separation(px: float, py: float, sx: float, sy: float, side: float) -> tuple[float, float, float]:
    """The unit normal from the origin toward segment [p, s], and the segment's distance.

    Where the segment meets the origin the normal points at p or, failing that, along `side` (±1) on x.
    """
    x, y = nearest_on_segment(px, py, sx, sy)
    distance, length = norm(x, y), norm(px, py)
    if distance > 1e-9 * length:
        return x / distance, y / distance, distance
    return (px / length, py / length, 0.0) if length > 0.0 else (side, 0.0, 0.0)


@inline_kernel
def within(px: float, py: float, sx: float, sy: float, reach: float) -> bool:
    """A cheap test that is true whenever segment [p, s] comes within `reach` of the origin."""
    return (min(px, sx) < reach) & (max(px, sx) > -reach) & (min(py, sy) < reach) & (max(py, sy) > -reach)


@kernel
def span_forest(positions: Array, stops: Array, link_radius: float, forest: Forest) -> None:
    """Prim's algorithm over the pairs whose positions are within `link_radius`."""
    left = len(positions)
    for i in range(left):
        forest.parent[i], forest.squared_weight[i], forest.waiting[i] = -1, math.inf, i
    chosen = 0
    while left:
        newest = forest.waiting[chosen]
        left -= 1
        forest.waiting[chosen] = forest.waiting[left]
        chosen, least = 0, math.inf
        for slot in range(left):
            j = forest.waiting[slot]
            apart = (positions[j, 0] - positions[newest, 0]) ** 2 + (positions[j, 1] - positions[newest, 1]) ** 2
            if apart <= link_radius * link_radius:
                weight = max(apart, (stops[j, 0] - stops[newest, 0]) ** 2 + (stops[j, 1] - stops[newest, 1]) ** 2)
                if weight < forest.squared_weight[j]:
                    forest.squared_weight[j], forest.parent[j] = weight, newest
            if forest.squared_weight[j] < least:
                chosen, least = slot, forest.squared_weight[j]
