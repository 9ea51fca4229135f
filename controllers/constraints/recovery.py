"""Recovery: V = w (|r| − R)² is to decay, for the offset r from each robot out of range. w = ρ^(|r|/R) is held fixed.

Each pair has a soft row that weighs (1 − η) μ. Robots of different parts pull harder, and aim inside the range.
A robot that is in range but hidden by an obstacle is not linked either, and for it R is all but zero.
"""

from typing import Any, NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.geometry import norm
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.sight import is_blocked
from conn_envs.world.terrain import Terrain
from controllers.constraints.condition import Row, barrier_bound, empty_rows, put_row, void_rows
from controllers.constraints.gate import gate_shares
from controllers.constraints.interface import Forecast, Prediction, Rows
from controllers.parameters import RecoveryParameters
from controllers.shortlist import makes_shortlist, shortlist
from controllers.units import Units

# Parts that are not to rejoin get this share of the weight within a part. It offsets their higher gain, whose fourth
# power scales the pull.
_WEAK_REJOIN = 0.02
_HIDDEN_RANGE = 0.2  # share of the range, for a pair that an obstacle parts


class Pull(NamedTuple):
    radius: float
    gain: float
    weight: float


@inline_kernel
def recovery_row(x: float, y: float, vx: float, vy: float, comm_radius: float, decay: float, gain: float) -> Row:
    """For the offset (x, y) and the relative velocity (vx, vy)."""
    distance = norm(x, y)
    excess = distance - comm_radius
    if excess <= 0.0:
        return 0.0, 0.0, 0.0
    weight = decay ** (distance / comm_radius)
    parting = (x * vx + y * vy) / distance
    drift = 2.0 * (parting**2 + excess * (vx * vx + vy * vy - parting**2) / distance)
    pull = -2.0 * weight * excess / distance
    return pull * x, pull * y, -weight * barrier_bound(excess**2, 2.0 * excess * parting, drift, gain)


@inline_kernel
def _hidden(positions: Array, i: int, j: int, radius: float, walls: Terrain | None) -> bool:
    """Whether two nodes are in range, but out of sight."""
    if walls is None:
        return False
    ax, ay, bx, by = positions[i, 0], positions[i, 1], positions[j, 0], positions[j, 1]
    return norm(ax - bx, ay - by) <= radius and is_blocked(ax, ay, bx, by, walls)


@subroutine
def _rank_partners(
    i: int,
    positions: Array,
    parts: Array,
    near: Array,
    radius: float,
    walls: Terrain | None,
    partners: Array,
    ranks: Array,
) -> tuple[int, int]:
    """Of `near`, keep the unlinked that come first. Return their number, and how many are of other parts."""
    count = strangers = 0
    for j in near:
        distance = norm(positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1])
        rank = -1.0 / distance if parts[i] != parts[j] else distance
        strangers += parts[i] != parts[j]
        if makes_shortlist(ranks, count, rank) and (distance > radius or _hidden(positions, i, j, radius, walls)):
            count = shortlist(partners, ranks, count, j, rank)
    return count, strangers


@direct
@kernel
def _choose_partners(
    positions: Array,
    parts: Array,
    sizes: Array,
    neighbours: Neighbours,
    radius: float,
    walls: Terrain | None,
    partners: Array,
    ranks: Array,
) -> None:
    """Each robot's nearest unlinked nodes, those of other parts first; then −1. `sizes` are the parts'."""
    n, most = len(positions), partners.shape[1]
    for i in range(len(partners)):
        reach = radius if n > 2 * most else np.inf
        while True:  # look farther until no robot beyond could displace one that was found
            reach *= 2.0
            near = robots_near(neighbours, positions, i, reach, n).robots
            count, found = _rank_partners(i, positions, parts, near, radius, walls, partners[i], ranks)
            if len(near) == n - 1 or (count == most and found >= min(n - sizes[parts[i]], most)):
                break
        for slot in range(count, most):
            partners[i, slot] = -1


@direct
@kernel
def _recovery_rows(
    positions: Array,
    velocities: Array,
    other_positions: Array,
    other_velocities: Array,
    parts: Array,
    partners: Array,
    radius: float,
    walls: Terrain | None,
    decay: float,
    pulls: tuple[Pull, Pull],
    rows: Any,
) -> None:
    count = 0
    for i in range(len(positions)):
        for slot in range(partners.shape[1]):
            j = partners[i, slot]
            if j < 0:
                break
            pull = pulls[1] if parts[i] != parts[j] else pulls[0]
            x, y = positions[i, 0] - other_positions[j, 0], positions[i, 1] - other_positions[j, 1]
            vx, vy = velocities[i, 0] - other_velocities[j, 0], velocities[i, 1] - other_velocities[j, 1]
            aim = _HIDDEN_RANGE * radius if _hidden(other_positions, i, j, radius, walls) else pull.radius
            put_row(rows, count, i, recovery_row(x, y, vx, vy, aim, decay, pull.gain))
            rows.weights[count], rows.slacks[count] = pull.weight, slot
            count += 1
    void_rows(rows, count)


class Recovery:
    def __init__(self, parameters: RecoveryParameters, scenario: Scenario, units: Units) -> None:
        self.rejoining = True
        """False pulls parts that are apart only as gently as robots of one part."""
        self._parameters, self._units, self._radius = parameters, units, scenario.comm_radius - scenario.margin
        self._walls, self._base, n = parameters.walls(scenario), scenario.base, scenario.num_robots
        most = min(parameters.recovery_pairs, n - (scenario.base is None))
        self._partners, self._ranks, self._rows = np.empty((n, most), np.int64), np.empty(most), empty_rows(n * most)
        self._planning_from: Forecast | None = None

    def _gated_pulls(self, prediction: Prediction) -> tuple[Pull, Pull]:
        """Within a part, and between parts."""
        given, (length, time), radius = self._parameters, self._units, self._radius
        share = gate_shares(given, prediction)[1] * (time / length) ** 4  # μ is for a slack in the paper's m²/s²
        rejoin_weight = given.rejoin_weight if self.rejoining else _WEAK_REJOIN * given.recovery_weight
        return (
            Pull(radius, given.recovery_gain / time, share * given.recovery_weight),
            Pull(given.rejoin_range * radius, given.rejoin_gain / time, share * rejoin_weight),
        )

    def rows(self, prediction: Prediction) -> Rows:
        now, others, partners = prediction.now, prediction.others, self._partners
        if self._planning_from is not now:  # partners and pulls stay the same for a whole plan
            self._planning_from, self._pulls = now, self._gated_pulls(prediction)
            graph = (now.nodes(self._base)[0], now.parts, np.bincount(now.parts), now.neighbours)
            _choose_partners(*graph, self._radius, self._walls, partners, self._ranks)
        team = (prediction.positions, prediction.velocities, *others.nodes(self._base), now.parts, partners)
        _recovery_rows(*team, self._radius, self._walls, self._parameters.recovery_decay, self._pulls, self._rows)
        return self._rows
