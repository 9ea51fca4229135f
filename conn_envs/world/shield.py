"""The shield: it moves any action to the nearest one in half-planes that keep a team safe and connected.

docs/shield.md has the invariant, the proof and its limits. Rows are half-planes n·Δs ≥ b on the shift Δs
of one robot's stop point.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.scenario.checks import positive_number
from conn_envs.scenario.limits import Limits
from conn_envs.scenario.scenario import Scenario, check_scenario
from conn_envs.world.dynamics import acceleration_range, cut_to_limits
from conn_envs.world.forest import NOBODY, Forest, empty_forest, next_in_tree, span_forest
from conn_envs.world.geometry import bounding_box, clamp, farthest_in, norm
from conn_envs.world.graph import with_base
from conn_envs.world.halfplanes import nearest_feasible
from conn_envs.world.hulls import discs_near_hull, hull_of, hull_separation
from conn_envs.world.neighbourhood import Neighbours, empty_neighbours, robots_near
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles, obstacles_near
from conn_envs.world.robot_index import index_robots
from conn_envs.world.state import TeamState, read_state, team_array
from conn_envs.world.stop_points import (
    acceleration_for,
    find_stop_points,
    safe_berth,
    safe_distance,
    safe_radius,
    separation,
    shift_for,
    shift_range,
    stopping_time,
    within,
)
from conn_envs.world.terrain import Terrain, walls_of

_FACETS = 16
_FACET_ANGLES = np.pi * (2 * np.arange(_FACETS) + 1) / _FACETS
_FACET_COS, _FACET_SIN = np.cos(_FACET_ANGLES), np.sin(_FACET_ANGLES)
_APOTHEM = math.cos(math.pi / _FACETS)
_BOX_ROWS = 4


class ShieldWork(NamedTuple):
    stops: Array  # (N, 2)
    neighbours: Neighbours
    forest: Forest
    rows: Array  # (rows, 4): nx, ny, the bound in force, the bound wanted
    flags: Array  # (2, N) the result: whether each robot was corrected, and whether it is outside the invariant


def empty_shield_work(n: int, num_obstacles: int, *, base: bool = False) -> ShieldWork:
    nodes = n + base
    rows = np.empty((_BOX_ROWS + 4 * num_obstacles + (_FACETS + 2) * nodes + 64, 4))
    return ShieldWork(np.empty((nodes, 2)), empty_neighbours(nodes), empty_forest(nodes), rows, np.empty((2, n)))


@inline_kernel
def _add_row(rows: Array, count: int, nx: float, ny: float, bound: float, reach: float) -> int:
    """Append a row, unless no shift within `reach` can break it."""
    rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = nx, ny, bound, bound
    return count + (bound > -reach)


@inline_kernel
def _obstacle_rows(
    i: int, positions: Array, index: ObstacleIndex, limits: Limits, reach: float, work: ShieldWork, count: int
) -> tuple[int, bool]:
    stops, keep, breached = work.stops, safe_distance(limits), False
    obstacles = obstacles_near(index, positions[i, 0], positions[i, 1], stops[i, 0], stops[i, 1], keep + reach).discs
    for k in range(len(obstacles)):
        px, py = positions[i, 0] - obstacles[k, 0], positions[i, 1] - obstacles[k, 1]
        sx, sy, radius = stops[i, 0] - obstacles[k, 0], stops[i, 1] - obstacles[k, 1], obstacles[k, 2]
        nx, ny, distance = separation(px, py, sx, sy, 1.0)
        breached |= distance - radius < limits.min_distance
        count = _add_row(work.rows, count, nx, ny, radius + keep - nx * sx - ny * sy, reach)
    return count, breached


@inline_kernel
def _pair_rows(
    i: int, positions: Array, spread: float, limits: Limits, reach: float, work: ShieldWork, count: int
) -> tuple[int, bool]:
    stops, keep, breached = work.stops, safe_distance(limits), False
    for j in robots_near(work.neighbours, positions, i, keep + 2.0 * reach + spread, work.flags.shape[1]).robots:
        px, py = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
        sx, sy = stops[i, 0] - stops[j, 0], stops[i, 1] - stops[j, 1]
        if within(px, py, sx, sy, keep + 2.0 * reach):
            nx, ny, distance = separation(px, py, sx, sy, 1.0 if i > j else -1.0)
            breached |= distance < limits.min_distance
            count = _add_row(work.rows, count, nx, ny, 0.5 * (keep - nx * sx - ny * sy), reach)
    return count, breached


@inline_kernel
def _link_rows(i: int, limits: Limits, reach: float, work: ShieldWork, count: int) -> tuple[int, bool]:
    nodes, radius, breached = work.forest.nodes, safe_radius(limits), False
    following = next_in_tree(nodes, i, NOBODY)
    while following != NOBODY:
        j, following = following, next_in_tree(nodes, i, following)
        breached |= nodes[i if j == nodes[i]["parent"] else j]["squared_weight"] > limits.comm_radius**2
        sx, sy = work.stops[i, 0] - work.stops[j, 0], work.stops[i, 1] - work.stops[j, 1]
        length = norm(sx, sy)
        if length + 2.0 * reach < _APOTHEM * radius:
            continue
        ax, ay = (sx / length, sy / length) if length > 0.0 else (1.0 if i > j else -1.0, 0.0)
        apothem = _APOTHEM * max(radius, length)  # an overstretched link must not grow either
        for facet in range(_FACETS):
            cos, sin = _FACET_COS[facet], _FACET_SIN[facet]
            bound = -0.5 * (apothem - length * cos)
            count = _add_row(work.rows, count, ay * sin - ax * cos, -ax * sin - ay * cos, bound, reach)
        if length > radius:
            count = _add_row(work.rows, count, -ax, -ay, 0.5 * (length - radius), reach)
    return count, breached


@inline_kernel
def _sight_rows(
    i: int, positions: Array, walls: Terrain | None, limits: Limits, reach: float, work: ShieldWork, count: int
) -> int:
    """The new count, or −1 if the rows do not fit."""
    if walls is None:
        return count
    j, berth = next_in_tree(work.forest.nodes, i, NOBODY), safe_berth(limits)
    while j != NOBODY and walls.opaque:
        hull, share = hull_of(positions, work.stops, i, j), 0.0
        while share <= 1.0:
            near, share = discs_near_hull(walls, hull, berth + reach, share)
            if count + len(near) >= len(work.rows):
                return -1
            for k in range(len(near)):
                nx, ny, _ = hull_separation(hull, near[k, 0], near[k, 1])
                beyond = nx * (work.stops[i, 0] - near[k, 0]) + ny * (work.stops[i, 1] - near[k, 1]) - near[k, 2]
                count = _add_row(work.rows, count, nx, ny, berth - beyond, reach)
        j = next_in_tree(work.forest.nodes, i, j)
    return count


@inline_kernel
def _can_brake(velocity: float, limits: Limits, dt: float) -> bool:
    """Whether the limits allow the zero shift, on which the guarantee rests. Above max_speed they soon do not."""
    low, high = acceleration_range(velocity, limits, dt)
    rounding = 1e-9 * limits.max_accel
    return low - rounding <= acceleration_for(0.0, velocity, limits, dt) <= high + rounding


@inline_kernel
def _safest_shift(
    rows: Array, count: int, x: float, y: float, brake_x: float, brake_y: float, tolerance: float
) -> tuple[float, float]:
    """The feasible shift nearest to (x, y). Rows that the brake breaks are met as far as they can be."""
    share = 1.0
    while True:
        for k in range(_BOX_ROWS, count):
            braked = rows[k, 0] * brake_x + rows[k, 1] * brake_y
            rows[k, 2] = min(rows[k, 3], braked + share * (rows[k, 3] - braked))
        found, best_x, best_y = nearest_feasible(rows, count, x, y, tolerance)
        if found:
            return best_x, best_y
        if share == 0.0:
            return brake_x, brake_y
        share = 0.5 * share if share > 1e-3 else 0.0


@direct
@kernel
def apply_shield(
    positions: Array,
    velocities: Array,
    accelerations: Array,
    obstacles: ObstacleIndex,
    walls: Terrain | None,
    limits: Limits,
    dt: float,
    links: bool,
    work: ShieldWork,
) -> None:
    """Correct `accelerations` in place, and fill `work.flags`. The state may have a last row for a base."""
    stops, rows, changed, breached = work.stops, work.rows, work.flags[0], work.flags[1]
    cut_to_limits(velocities, accelerations, limits, dt)
    find_stop_points(positions, velocities, limits, dt, stops)
    tau = stopping_time(limits, dt)
    if links:
        keep = safe_distance(limits)
        span_forest(positions, stops, limits.comm_radius, limits.margin, walls, keep, work.neighbours, work.forest)
    else:
        index_robots(work.neighbours.grid, positions, 2.0 * tau * limits.max_speed + safe_distance(limits))
    tolerance, speeds = 1e-10 * limits.min_distance, bounding_box(velocities)
    for i in range(len(accelerations)):
        vx, vy = velocities[i, 0], velocities[i, 1]
        left, right = shift_range(stops[i, 0], vx, 0, limits, dt)
        down, up = shift_range(stops[i, 1], vy, 1, limits, dt)
        count = 0
        for nx, ny, bound in ((1.0, 0.0, left), (-1.0, 0.0, -right), (0.0, 1.0, down), (0.0, -1.0, -up)):
            count = _add_row(rows, count, nx, ny, bound, math.inf)
        reach = norm(max(-left, right), max(-down, up)) + tolerance
        count, outside = _obstacle_rows(i, positions, obstacles, limits, reach, work, count)
        count, crowded = _pair_rows(i, positions, tau * farthest_in(speeds, vx, vy), limits, reach, work, count)
        outside |= crowded
        if links:
            count, overstretched = _link_rows(i, limits, reach, work, count)
            count, outside = _sight_rows(i, positions, walls, limits, reach, work, count), outside | overstretched
        beyond_x = max(limits.x_min - stops[i, 0], stops[i, 0] - limits.x_max)
        beyond_y = max(limits.y_min - stops[i, 1], stops[i, 1] - limits.y_max)
        too_fast = not (_can_brake(vx, limits, dt) and _can_brake(vy, limits, dt))
        breached[i] = outside or too_fast or max(beyond_x, beyond_y) > 1e-4 * limits.min_distance

        x, y = shift_for(accelerations[i, 0], vx, limits, dt), shift_for(accelerations[i, 1], vy, limits, dt)
        brake_x, brake_y = clamp(0.0, left, right), clamp(0.0, down, up)
        safe_x, safe_y = (
            _safest_shift(rows, count, x, y, brake_x, brake_y, tolerance) if count >= 0 else (brake_x, brake_y)
        )
        changed[i] = safe_x != x or safe_y != y
        if changed[i]:
            for axis, shift, velocity in ((0, safe_x, vx), (1, safe_y, vy)):
                low, high = acceleration_range(velocity, limits, dt)
                accelerations[i, axis] = clamp(acceleration_for(shift, velocity, limits, dt), low, high)


class ShieldResult(NamedTuple):
    accelerations: Array
    """(N, 2) in m/s², safe to hold for one step."""
    changed: Array
    """(N,) bool: the shield corrected this robot, beyond cutting it to the limits as the plant would."""
    breached: Array
    """(N,) bool: this robot is outside the invariant, so it has no guarantee and is being steered back."""


class UncheckedShield:
    """For callers whose arrays are already finite, writable float64 in C order, and shaped (N, 2)."""

    def __init__(self, scenario: Scenario, dt: float, *, links: bool = True) -> None:
        self._base, walls = (scenario.base, walls_of(scenario)) if links else (None, None)
        work = empty_shield_work(scenario.num_robots, len(scenario.obstacles), base=self._base is not None)
        self._world = (index_obstacles(scenario.obstacles), walls, scenario.limits, dt, links, work)

    def correct(self, positions: Array, velocities: Array, accelerations: Array) -> Array:
        """As `Shield.correct`, but the flags last only until the next call."""
        if self._base is not None:
            positions, velocities = with_base(self._base, positions), with_base(np.zeros(2), velocities)
        apply_shield(positions, velocities, accelerations, *self._world)
        return self._world[-1].flags


class Shield:
    """The shield on its own: `Shield(scenario, dt)(state, accelerations)`.

    With `links=False` it prevents collisions only.
    """

    def __init__(self, scenario: Scenario, dt: float, *, links: bool = True) -> None:
        self._num_robots = check_scenario(scenario).num_robots
        self._shield = UncheckedShield(scenario, positive_number("dt", dt), links=bool(links))

    def __call__(self, state: TeamState, accelerations: ArrayLike) -> ShieldResult:
        positions, velocities = read_state(state, self._num_robots)
        safe = team_array("accelerations", accelerations, positions.shape)
        changed, breached = self._shield.correct(positions, velocities, safe) > 0.0
        return ShieldResult(safe, changed, breached)

    def correct(self, positions: Array, velocities: Array, accelerations: Array) -> Array:
        """Correct `accelerations` in place. Return `changed` and `breached` as two rows of 0 and 1."""
        shape = (self._num_robots, 2)
        if not (isinstance(accelerations, np.ndarray) and accelerations.dtype.kind == "f"):
            raise ValueError("accelerations are corrected in place, so they must be an array of floats")
        safe = team_array("accelerations", accelerations, shape)
        flags = self._shield.correct(
            team_array("positions", positions, shape), team_array("velocities", velocities, shape), safe
        )
        accelerations[:] = safe
        return flags.copy()
