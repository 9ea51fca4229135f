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
from conn_envs.world.local_links import Partners, empty_partners, find_local_links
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
NO_LINKS, TREE_LINKS, LOCAL_LINKS = range(3)  # which links the shield keeps


class ShieldWork(NamedTuple):
    stops: Array  # (N, 2)
    neighbours: Neighbours
    forest: Forest
    partners: Partners  # of the robot in hand
    rows: Array  # (rows, 4): nx, ny, the bound in force, the bound wanted
    flags: Array  # (2, N) the result: whether each robot was corrected, and whether it is outside the invariant


def empty_shield_work(n: int, num_obstacles: int, *, base: bool = False) -> ShieldWork:
    nodes = n + base
    rows = np.empty((_BOX_ROWS + 4 * num_obstacles + (_FACETS + 2) * nodes + 64, 4))
    graph = (empty_neighbours(nodes), empty_forest(nodes), empty_partners(nodes))
    return ShieldWork(np.empty((nodes, 2)), *graph, rows, np.empty((2, n)))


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
    i: int, positions: Array, robots: int, spread: float, limits: Limits, reach: float, work: ShieldWork, count: int
) -> tuple[int, bool]:
    stops, keep, breached = work.stops, safe_distance(limits), False
    near = keep + 2.0 * reach + spread if spread < math.inf else limits.comm_radius
    for j in robots_near(work.neighbours, positions, i, near, robots).robots:
        px, py = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
        sx, sy = stops[i, 0] - stops[j, 0], stops[i, 1] - stops[j, 1]
        if within(px, py, sx, sy, keep + 2.0 * reach):
            nx, ny, distance = separation(px, py, sx, sy, 1.0 if i > j else -1.0)
            breached |= distance < limits.min_distance
            count = _add_row(work.rows, count, nx, ny, 0.5 * (keep - nx * sx - ny * sy), reach)
    return count, breached


@inline_kernel
def _tree_links(i: int, work: ShieldWork) -> int:
    nodes, count, j = work.forest.nodes, 0, next_in_tree(work.forest.nodes, i, NOBODY)
    while j != NOBODY:
        work.partners.nodes[count] = j
        work.partners.squared_weights[count] = nodes[i if j == nodes[i]["parent"] else j]["squared_weight"]
        count, j = count + 1, next_in_tree(nodes, i, j)
    return count


@inline_kernel
def _overstretched(weights: Array, limits: Limits, local: bool) -> bool:
    """The team needs each link of its tree. Of its local links, a robot knows only that it needs one."""
    count = 0
    for weight in weights:
        count += weight > limits.comm_radius**2
    return count > 0 and (count == len(weights) or not local)


@inline_kernel
def _link_rows(i: int, links: int, limits: Limits, reach: float, work: ShieldWork, count: int) -> int:
    radius = safe_radius(limits)
    for j in work.partners.nodes[:links]:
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
    return count


@inline_kernel
def _sight_rows(
    i: int,
    links: int,
    positions: Array,
    walls: Terrain | None,
    limits: Limits,
    reach: float,
    work: ShieldWork,
    count: int,
) -> int:
    """The new count, or −1 if the rows do not fit."""
    if walls is None:
        return count
    berth = safe_berth(limits)
    for j in work.partners.nodes[: links * walls.opaque]:
        hull, share = hull_of(positions, work.stops, i, j), 0.0
        while share <= 1.0:
            near, share = discs_near_hull(walls, hull, berth + reach, share)
            if count + len(near) >= len(work.rows):
                return -1
            for k in range(len(near)):
                nx, ny, _ = hull_separation(hull, near[k, 0], near[k, 1])
                beyond = nx * (work.stops[i, 0] - near[k, 0]) + ny * (work.stops[i, 1] - near[k, 1]) - near[k, 2]
                count = _add_row(work.rows, count, nx, ny, berth - beyond, reach)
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


@inline_kernel
def correct_robot(
    i: int,
    positions: Array,
    velocity: Array,
    acceleration: Array,
    obstacles: ObstacleIndex,
    walls: Terrain | None,
    limits: Limits,
    dt: float,
    team: tuple[int, float, int, bool],
    work: ShieldWork,
) -> tuple[bool, bool]:
    """Correct robot i's `acceleration` in place. Return whether it changed, and whether i is outside the invariant.

    `team` is the number of robots among `positions`; how far any relative stop segment extends, or inf to look at all
    within `comm_radius`; the number of `work.partners`; and whether those are local links.
    """
    (robots, spread, links, local), stops, rows, vx, vy = team, work.stops, work.rows, velocity[0], velocity[1]
    left, right = shift_range(stops[i, 0], vx, 0, limits, dt)
    down, up = shift_range(stops[i, 1], vy, 1, limits, dt)
    count, tolerance = 0, 1e-10 * limits.min_distance
    for nx, ny, bound in ((1.0, 0.0, left), (-1.0, 0.0, -right), (0.0, 1.0, down), (0.0, -1.0, -up)):
        count = _add_row(rows, count, nx, ny, bound, math.inf)
    reach = norm(max(-left, right), max(-down, up)) + tolerance
    count, outside = _obstacle_rows(i, positions, obstacles, limits, reach, work, count)
    count, crowded = _pair_rows(i, positions, robots, spread, limits, reach, work, count)
    count = _link_rows(i, links, limits, reach, work, count)
    count = _sight_rows(i, links, positions, walls, limits, reach, work, count)
    outside |= crowded or _overstretched(work.partners.squared_weights[:links], limits, local)
    beyond_x = max(limits.x_min - stops[i, 0], stops[i, 0] - limits.x_max)
    beyond_y = max(limits.y_min - stops[i, 1], stops[i, 1] - limits.y_max)
    too_fast = not (_can_brake(vx, limits, dt) and _can_brake(vy, limits, dt))

    x, y = shift_for(acceleration[0], vx, limits, dt), shift_for(acceleration[1], vy, limits, dt)
    brake_x, brake_y = clamp(0.0, left, right), clamp(0.0, down, up)
    safe_x, safe_y = _safest_shift(rows, count, x, y, brake_x, brake_y, tolerance) if count >= 0 else (brake_x, brake_y)
    changed = safe_x != x or safe_y != y
    if changed:
        for axis, shift, speed in ((0, safe_x, vx), (1, safe_y, vy)):
            low, high = acceleration_range(speed, limits, dt)
            acceleration[axis] = clamp(acceleration_for(shift, speed, limits, dt), low, high)
    return changed, outside or too_fast or max(beyond_x, beyond_y) > 1e-4 * limits.min_distance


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
    links: int,
    work: ShieldWork,
) -> None:
    """Correct `accelerations` in place, and fill `work.flags`. The state may have a last row for a base."""
    stops, keep, tau, local = work.stops, safe_distance(limits), stopping_time(limits, dt), links == LOCAL_LINKS
    cut_to_limits(velocities, accelerations, limits, dt)
    find_stop_points(positions, velocities, limits, dt, stops)
    if links == TREE_LINKS:
        span_forest(positions, stops, limits.comm_radius, limits.margin, walls, keep, work.neighbours, work.forest)
    else:
        index_robots(
            work.neighbours.grid, positions, limits.comm_radius if local else 2.0 * tau * limits.max_speed + keep
        )
    speeds = bounding_box(velocities)
    for i in range(len(accelerations)):
        if local:
            spread = math.inf
            count = find_local_links(i, positions, stops, walls, limits, work.neighbours, work.partners)[0]
        else:
            spread = tau * farthest_in(speeds, velocities[i, 0], velocities[i, 1])
            count = _tree_links(i, work) if links == TREE_LINKS else 0
        team = (len(accelerations), spread, count, local)
        work.flags[0, i], work.flags[1, i] = correct_robot(
            i, positions, velocities[i], accelerations[i], obstacles, walls, limits, dt, team, work
        )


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
        self._world = (index_obstacles(scenario.obstacles), walls, scenario.limits, dt, TREE_LINKS * links, work)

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
