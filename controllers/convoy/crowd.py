"""How a crowd shares space: stop-point velocities that keep soft distances and links.

The shield only ever holds a robot back, so alone it deadlocks. Here a heavier robot also pushes a lighter one
out of its way, and tows it by a taut link. The velocities w minimise Σ mass·|w − wish|² subject to rows
n·(wᵢ − wⱼ) ≥ b, found by dual coordinate ascent (Hildreth's method) with a fixed number of sweeps.
"""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import allocating_kernel, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.dynamics import acceleration_range
from conn_envs.world.geometry import clamp, norm
from conn_envs.world.limits import Limits
from conn_envs.world.stop_points import (
    Forest,
    acceleration_for,
    empty_forest,
    safe_distance,
    separation,
    shift_for,
    shift_range,
    span_forest,
    stopping_time,
    within,
)
from controllers.convoy.sight import Discs, strip

NX, NY, BOUND, DUAL = range(4)
_ROWS_A_ROBOT = 96
_SWEEPS = 40
_SMOOTHING = 0.1  # stopping times over which the wished acceleration follows a carrot that jumps
_HEAD_ON = 0.1  # sideways over closing speed below which both robots keep to their right


class Manners(NamedTuple):
    spacing: float  # m between robots
    cushion: float  # m from obstacles
    link_length: float  # m at which a link starts to tow; inf for no links
    reaction: float  # s in which a gap may close
    sidestep: float


class Crowd(NamedTuple):
    stops: Array  # (N, 2)
    wishes: Array  # (N, 2), which the solver pushes in place
    urges: Array  # (N, 2): wish − velocity, smoothed over time
    masses: Array  # (N,)
    ranges: Array  # (N, 2, 2): least and most w on each axis
    rates: Array  # (N, 2): the result w
    ends: Array  # (rows, 2): i and j; j is −1 for an obstacle
    rows: Array  # (rows, 4)
    forest: Forest


def empty_crowd(n: int) -> Crowd:
    rows = _ROWS_A_ROBOT * n
    return Crowd(
        np.zeros((n, 2)),
        np.zeros((n, 2)),
        np.zeros((n, 2)),
        np.ones(n),
        np.zeros((n, 2, 2)),
        np.zeros((n, 2)),
        np.zeros((rows, 2), np.int64),
        np.zeros((rows, 4)),
        empty_forest(n),
    )


@inline_kernel
def _on_last_leg(carrots: Array, targets: Array, i: int) -> bool:
    return carrots[i, 0] == targets[i, 0] and carrots[i, 1] == targets[i, 1]


@inline_kernel
def _axis_distance(crowd: Crowd, carrots: Array, i: int) -> float:
    return max(abs(carrots[i, 0] - crowd.stops[i, 0]), abs(carrots[i, 1] - crowd.stops[i, 1]))


@kernel
def make_wishes(crowd: Crowd, velocities: Array, carrots: Array, targets: Array, limits: Limits, dt: float) -> None:
    """Each stop point heads straight for its carrot, as fast as the limits allow.

    On the last leg, robots keep in step with the one that has farthest to go. A wide formation then opens
    all at once, and its links do not lock a straggler out.
    """
    tau, longest = stopping_time(limits, dt), 0.0
    for i in range(len(velocities)):
        if _on_last_leg(carrots, targets, i):
            longest = max(longest, _axis_distance(crowd, carrots, i))
    blend = min(dt / (_SMOOTHING * tau), 1.0)
    for i in range(len(velocities)):
        last_leg, pace = _on_last_leg(carrots, targets, i), 1.0 / max(0.2 * tau, dt)
        if last_leg and longest > limits.comm_radius and _axis_distance(crowd, carrots, i) < 0.9 * longest:
            pace = min(pace, limits.max_speed / (0.9 * longest))
        for axis in range(2):
            v = velocities[i, axis]
            least, most = shift_range(crowd.stops[i, axis], v, axis, limits, dt)
            crowd.ranges[i, axis, 0], crowd.ranges[i, axis, 1] = least / dt, most / dt
            offset = carrots[i, axis] - crowd.stops[i, axis]
            if last_leg:  # brake late and hard: a stop point parked on the goal is only crept up to
                offset += v * max(0.7 * tau - 0.5 * abs(v) / limits.max_accel - 0.5 * dt, 0.0)
            crowd.wishes[i, axis] = offset
            if offset != 0.0:  # by the limits alone: an axis that the edge holds must not halt the other
                hardest = acceleration_range(v, limits, dt)[1 if offset > 0.0 else 0]
                pace = min(pace, max(shift_for(hardest, v, limits, dt) / dt / offset, 0.0))
        for axis in range(2):
            urge = pace * crowd.wishes[i, axis] - velocities[i, axis]
            crowd.urges[i, axis] += blend * (urge - crowd.urges[i, axis])
            crowd.wishes[i, axis] = velocities[i, axis] + crowd.urges[i, axis]


@inline_kernel
def _add_row(crowd: Crowd, count: int, i: int, j: int, nx: float, ny: float, bound: float) -> int:
    if count == len(crowd.rows):
        return count  # the shield covers what does not fit
    crowd.ends[count, 0], crowd.ends[count, 1] = i, j
    crowd.rows[count, NX], crowd.rows[count, NY], crowd.rows[count, BOUND], crowd.rows[count, DUAL] = (
        nx,
        ny,
        bound,
        0.0,
    )
    return count + 1


@inline_kernel
def _gather_rows(crowd: Crowd, positions: Array, goals: Array, discs: Discs, limits: Limits, manners: Manners) -> int:
    stops, keep, count = crowd.stops, safe_distance(limits), 0
    reach = 2.0 * limits.max_speed * manners.reaction
    if manners.link_length < np.inf:
        span_forest(positions, stops, limits.comm_radius + limits.margin, crowd.forest)
        for i in range(len(stops)):
            j = crowd.forest.parent[i]
            x, y = stops[j, 0] - stops[i, 0], stops[j, 1] - stops[i, 1]
            length = norm(x, y)
            if j >= 0 and length > max(manners.link_length - reach, 0.0):
                count = _add_row(
                    crowd, count, i, j, x / length, y / length, (length - manners.link_length) / manners.reaction
                )
    for i in range(len(stops)):
        for j in range(i):
            px, py = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
            sx, sy = stops[i, 0] - stops[j, 0], stops[i, 1] - stops[j, 1]
            if within(px, py, sx, sy, manners.spacing + min(reach, 3.0 * manners.spacing)):
                nx, ny, _ = separation(px, py, sx, sy, 1.0)
                spacing = clamp(norm(goals[i, 0] - goals[j, 0], goals[i, 1] - goals[j, 1]), keep, manners.spacing)
                count = _add_row(crowd, count, i, j, nx, ny, (spacing - nx * sx - ny * sy) / manners.reaction)
    for i in range(len(stops)):
        first, end = strip(discs, positions[i, 0], stops[i, 0], keep + 0.5 * reach)
        for k in range(first, end):
            ox, oy, radius = discs.rows[k, 0], discs.rows[k, 1], discs.rows[k, 2]
            px, py, sx, sy = positions[i, 0] - ox, positions[i, 1] - oy, stops[i, 0] - ox, stops[i, 1] - oy
            if within(px, py, sx, sy, radius + keep + 0.5 * reach):
                nx, ny, _ = separation(px, py, sx, sy, 1.0)
                cushion = max(min(norm(goals[i, 0] - ox, goals[i, 1] - oy) - radius, manners.cushion), keep)
                bound = (radius + cushion - nx * sx - ny * sy) / (0.5 * manners.reaction)
                if bound > -2.0 * limits.max_speed:
                    count = _add_row(crowd, count, i, -1, nx, ny, bound)
    return count


@inline_kernel
def _push(crowd: Crowd, i: int, x: float, y: float) -> None:
    for axis, impulse in ((0, x), (1, y)):
        crowd.wishes[i, axis] += impulse / crowd.masses[i]
        crowd.rates[i, axis] = clamp(crowd.wishes[i, axis], crowd.ranges[i, axis, 0], crowd.ranges[i, axis, 1])


@inline_kernel
def _relative_rate(crowd: Crowd, i: int, j: int) -> tuple[float, float, float]:
    """wᵢ − wⱼ, and the reduced mass of the pair."""
    if j < 0:
        return crowd.rates[i, 0], crowd.rates[i, 1], crowd.masses[i]
    reduced = crowd.masses[i] * crowd.masses[j] / (crowd.masses[i] + crowd.masses[j])
    return crowd.rates[i, 0] - crowd.rates[j, 0], crowd.rates[i, 1] - crowd.rates[j, 1], reduced


@kernel
def settle(crowd: Crowd, positions: Array, goals: Array, discs: Discs, limits: Limits, manners: Manners) -> None:
    """Turn `wishes` into `rates`."""
    count = _gather_rows(crowd, positions, goals, discs, limits, manners)
    for i in range(len(positions)):
        _push(crowd, i, 0.0, 0.0)
    for r in range(count):  # robots that are about to meet step aside, which also breaks symmetric stand-offs
        i, j, nx, ny = crowd.ends[r, 0], crowd.ends[r, 1], crowd.rows[r, NX], crowd.rows[r, NY]
        if j >= 0 and nx * (positions[i, 0] - positions[j, 0]) + ny * (positions[i, 1] - positions[j, 1]) > 0.0:
            wx, wy, mass = _relative_rate(crowd, i, j)
            closing = min(crowd.rows[r, BOUND], 0.0) - nx * wx - ny * wy
            if closing > 0.0:
                aside = (
                    manners.sidestep
                    * mass
                    * closing
                    * clamp((nx * wy - ny * wx) / (_HEAD_ON * closing) + 1.0, -1.0, 1.0)
                )
                _push(crowd, i, -ny * aside, nx * aside)
                _push(crowd, j, ny * aside, -nx * aside)
    for _ in range(_SWEEPS):
        largest = 0.0
        for r in range(count):
            i, j, nx, ny = crowd.ends[r, 0], crowd.ends[r, 1], crowd.rows[r, NX], crowd.rows[r, NY]
            wx, wy, mass = _relative_rate(crowd, i, j)
            impulse = max(mass * (crowd.rows[r, BOUND] - nx * wx - ny * wy), -crowd.rows[r, DUAL])
            if impulse != 0.0:
                crowd.rows[r, DUAL] += impulse
                largest = max(largest, abs(impulse) / mass)
                _push(crowd, i, nx * impulse, ny * impulse)
                if j >= 0:
                    _push(crowd, j, -nx * impulse, -ny * impulse)
        if largest < 1e-4 * limits.max_speed:
            break


@allocating_kernel
def to_accelerations(rates: Array, velocities: Array, limits: Limits, dt: float) -> Array:
    accelerations = np.empty_like(rates)
    for i in range(len(rates)):
        for axis in range(2):
            accelerations[i, axis] = acceleration_for(rates[i, axis] * dt, velocities[i, axis], limits, dt)
    return accelerations
