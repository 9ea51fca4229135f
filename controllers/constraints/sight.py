"""Sight: h = c − r − berth ≥ 0, for the distance c from each link of a spanning tree to a disc of radius r beside it.

The rows are soft, and the two ends of a link share each bound. A link that lies across an obstacle would hold both ends
for ever, so the end with fewer robots behind it also gives way: it slides along the link, which keeps it in sight,
until it is round the obstacle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.forest import NOBODY, empty_forest, span_forest, spanning_links
from conn_envs.world.geometry import norm
from conn_envs.world.graph import with_base
from conn_envs.world.neighbourhood import empty_neighbours
from conn_envs.world.sight import clearances_along
from conn_envs.world.terrain import Terrain, next_stretch
from controllers.constraints.condition import barrier_bound, empty_rows, put_row, void_rows
from controllers.constraints.interface import Forecast, Prediction, Rows
from controllers.parameters import BarrierParameters
from controllers.units import Units

State = tuple[float, float, float, float]  # x, y, vx, vy
_STRAINED = 2.0  # berths: an end begins to give way when its link is heading for less clearance than this
_ROWS_A_LINK = 5  # for each end, the most urgent disc on either side; and one to give way


class Tuning(NamedTuple):
    berth: float
    gain: float
    weight: float
    max_accel: float
    sliding_speed: float


@inline_kernel
def clearance_terms(own: State, other: State, x: float, y: float) -> tuple[float, float, float, float, float, float]:
    """Of the distance c from (x, y) to the line through two robots: c, ċ, the drift, the unit normal n, and the lever.

    c̈ = drift + n·(lever u + (1 − lever) u_other). The nearest point is on the link if the lever is within (0, 1).
    """
    ax, ay, dx, dy = own[0] - x, own[1] - y, other[0] - own[0], other[1] - own[1]
    length = norm(dx, dy) + 1e-300
    ex, ey = dx / length, dy / length
    side = 1.0 if ex * ay - ey * ax >= 0.0 else -1.0
    nx, ny, lever = -side * ey, side * ex, 1.0 + (ax * ex + ay * ey) / length
    wx, wy = lever * own[2] + (1.0 - lever) * other[2], lever * own[3] + (1.0 - lever) * other[3]
    distance, turning = nx * ax + ny * ay, (nx * (other[2] - own[2]) + ny * (other[3] - own[3])) / length
    return distance, nx * wx + ny * wy, -turning * (2.0 * (ex * wx + ey * wy) + turning * distance), nx, ny, lever


@inline_kernel
def _state(positions: Array, velocities: Array, i: int) -> State:
    return positions[i, 0], positions[i, 1], velocities[i, 0], velocities[i, 1]


@subroutine
def _add_end(
    i: int, own: State, other: State, alone: bool, walls: Terrain, tuning: Tuning, rows: Any, first: int
) -> float:
    """Write robot i's rows for one link at `first` and the next place. Return the least that h is heading for."""
    gain, share, least = tuning.gain, 0.0, math.inf
    speed = max(norm(own[2], own[3]), norm(other[2], other[3]))
    reach = _STRAINED * tuning.berth + 2.0 * (gain * speed + tuning.max_accel) / (gain * gain)
    while share <= 1.0:
        near, share = next_stretch(walls, own[0], own[1], other[0], other[1], reach, share)
        for k in range(len(near)):
            distance, rate, drift, nx, ny, lever = clearance_terms(own, other, near[k, 0], near[k, 1])
            height = distance - near[k, 2] - tuning.berth
            if not 0.0 < lever < 1.0 or height > reach:  # past an end, the safety rows keep the disc off
                continue
            least, bound = min(least, height + 2.0 * rate / gain), barrier_bound(height, rate, drift, gain)
            # Room is halved, and a push is shared by leverage, so the far end is never asked for much.
            bound *= 1.0 if alone else lever if bound > 0.0 else 0.5
            place = first + (nx * (other[1] - own[1]) > ny * (other[0] - own[0]))
            if bound * norm(rows.normals[place, 0], rows.normals[place, 1]) >= rows.bounds[place] * lever:
                put_row(rows, place, i, (lever * nx, lever * ny, bound))
    return least


@direct
@kernel
def _sight_rows(
    positions: Array,
    velocities: Array,
    node_positions: Array,
    node_velocities: Array,
    links: Array,
    walls: Terrain,
    tuning: Tuning,
    rows: Any,
) -> None:
    """The first end of each of `links` is the one that gives way. A base has no rows, and leaves all to its partner."""
    n = len(positions)
    void_rows(rows, 0)
    for place in range(len(rows.bounds)):
        rows.normals[place, 0], rows.normals[place, 1] = 1.0, 0.0
        rows.weights[place], rows.slacks[place] = tuning.weight, place
    for link in range(len(links)):
        for end in range(2):
            i, j, first = links[link, end], links[link, 1 - end], _ROWS_A_LINK * link
            if i == n:
                continue
            own, other = _state(positions, velocities, i), _state(node_positions, node_velocities, j)
            least = _add_end(i, own, other, j == n, walls, tuning, rows, first + 2 * end)
            strain = min(_STRAINED - 1.0 - least / tuning.berth, 1.0)
            if end == 0 and strain > 0.0 and tuning.sliding_speed > 0.0:
                dx, dy = other[0] - own[0], other[1] - own[1]
                ex, ey = dx / (norm(dx, dy) + 1e-300), dy / (norm(dx, dy) + 1e-300)
                closing = ex * (own[2] - other[2]) + ey * (own[3] - other[3])
                put_row(rows, first + 4, i, (ex, ey, tuning.gain * (strain * tuning.sliding_speed - closing)))
                rows.weights[first + 4] *= strain


@direct
@kernel
def _orient_links(nodes: Array, n: int, counts: Array, links: Array) -> int:
    """List the forest's links, each with the end first whose side has fewer robots. A base's side never is."""
    for i in range(len(nodes)):
        counts[i] = 0
    for i in range(len(nodes)):
        above = i
        while above != NOBODY:
            counts[above] += 1 if i < n else n
            above = nodes[above]["parent"]
    count = 0
    for i in range(len(nodes)):
        parent = root = nodes[i]["parent"]
        if parent != NOBODY:
            while nodes[root]["parent"] != NOBODY:
                root = nodes[root]["parent"]
            links[count, 0], links[count, 1] = (i, parent) if 2 * counts[i] < counts[root] else (parent, i)
            count += 1
    return count


class Sight:
    def __init__(self, parameters: BarrierParameters, scenario: Scenario, units: Units, walls: Terrain) -> None:
        self._walls, self._base = walls, scenario.base
        self._radius, self._keep = scenario.comm_radius, parameters.safety_radius(scenario.limits)
        gain = parameters.sight_gain / units.time
        self._tuning = Tuning(
            self._fitted_berth(scenario, parameters.sight_berth * scenario.min_distance + scenario.margin),
            gain,
            parameters.sight_weight / units.acceleration**2,
            scenario.max_accel,
            parameters.give_way * scenario.max_speed,
        )
        nodes = scenario.num_robots + (scenario.base is not None)
        self._forest, self._neighbours = empty_forest(nodes), empty_neighbours(nodes)
        self._counts, self._room = np.empty(nodes, np.int64), np.empty((nodes, 2), np.int64)
        self._rows = empty_rows(_ROWS_A_LINK * nodes)
        self._planning_from: Forecast | None = None

    def _fitted_berth(self, scenario: Scenario, berth: float) -> float:
        """Less where the goals' own tree passes so near an obstacle that the team could not rest there."""
        if scenario.relays.any():
            return berth
        goals = with_base(self._base, scenario.goals)
        ends = goals[spanning_links(goals, self._radius, self._walls, self._keep)[0].T]
        least = clearances_along(ends[0], ends[1], self._walls, 3.0 * berth).min(initial=math.inf)
        return float(np.clip(least / (1.2 * _STRAINED), 0.01 * berth, berth))

    def _span(self, now: Forecast) -> Array:
        """The tree prefers links that stay clear for as far ahead as the barrier looks."""
        positions, velocities = now.nodes(self._base)
        ahead = positions + 2.0 / self._tuning.gain * velocities
        span_forest(positions, ahead, self._radius, 0.0, self._walls, self._keep, self._neighbours, self._forest)
        return self._room[: _orient_links(self._forest.nodes, len(now.positions), self._counts, self._room)]

    def rows(self, prediction: Prediction) -> Rows:
        if self._planning_from is not prediction.now:  # the tree stays the same for a whole plan
            self._planning_from, self._links = prediction.now, self._span(prediction.now)
        team = (prediction.positions, prediction.velocities, *prediction.others.nodes(self._base))
        _sight_rows(*team, self._links, self._walls, self._tuning, self._rows)
        return self._rows
