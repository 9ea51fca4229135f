"""Recovery: V = w (|r| − R)² is to decay, for the offset r from each robot out of range. w = ρ^(|r|/R) is held fixed.

Each pair has a soft row that weighs (1 − η) μ. Robots of different parts pull harder, and aim inside the range.
A robot that is in range but hidden by an obstacle is not linked either, and for it R is all but zero.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.links import LinkModel, Motion, NodeSet, is_hidden
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.robot_index import as_index
from controllers.planner.constraints.condition import Row, barrier_bound, empty_rows, put_row, void_rows
from controllers.planner.constraints.gate import gate_shares
from controllers.planner.constraints.interface import Forecast, Prediction, Rows
from controllers.planner.parameters import RecoveryParameters
from controllers.shortlist import makes_shortlist, shortlist
from controllers.units import Units

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario

# Parts that are not to rejoin get this share of the weight within a part. It offsets their higher gain, whose fourth
# power scales the pull.
_WEAK_REJOIN = 0.02
_HIDDEN_RANGE = 0.2  # share of the range, for a pair that an obstacle parts


class Pull(NamedTuple):
    radius: float
    gain: float
    weight: float


class Pulls(NamedTuple):
    within_part: Pull
    between_parts: Pull
    decay: float  # ρ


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


@subroutine
def _rank_partners(
    i: int, positions: Array, parts: Array, near: Array, model: LinkModel, partners: Array, ranks: Array
) -> tuple[int, int]:
    """Of `near`, keep the unlinked that come first. Return their number, and how many are of other parts."""
    count = strangers = 0
    for j in near:
        distance = norm(positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1])
        rank = -1.0 / distance if parts[i] != parts[j] else distance
        strangers += parts[i] != parts[j]
        if makes_shortlist(ranks, count, rank) and (
            distance > model.radius or is_hidden(model, positions, i, as_index(j))
        ):
            count = shortlist(partners, ranks, count, j, rank)
    return count, strangers


@direct
@kernel
def _choose_partners(
    positions: Array,
    parts: Array,
    sizes: Array,
    neighbours: Neighbours,
    model: LinkModel,
    partners: Array,
    ranks: Array,
) -> None:
    """Each robot's nearest unlinked nodes, those of other parts first; then −1. `sizes` are the parts'."""
    n = len(positions)
    most = partners.shape[1]
    for i in range(len(partners)):
        reach = model.radius if n > 2 * most else np.inf
        while True:  # look farther until no robot beyond could displace one that was found
            reach *= 2.0
            near = robots_near(neighbours, positions, i, reach, n).robots
            count, found = _rank_partners(i, positions, parts, near, model, partners[i], ranks)
            if len(near) == n - 1 or (count == most and found >= min(n - sizes[parts[i]], most)):
                break
        for slot in range(count, most):
            partners[i, slot] = -1


@direct
@kernel
def _recovery_rows(
    planned: Motion, others: Motion, parts: Array, partners: Array, model: LinkModel, pulls: Pulls, rows: Any
) -> None:
    positions, velocities = planned
    count = 0
    for i in range(len(positions)):
        for slot in range(partners.shape[1]):
            j = partners[i, slot]
            if j < 0:
                break
            pull = pulls.between_parts if parts[i] != parts[j] else pulls.within_part
            x, y = positions[i, 0] - others.positions[j, 0], positions[i, 1] - others.positions[j, 1]
            vx, vy = velocities[i, 0] - others.velocities[j, 0], velocities[i, 1] - others.velocities[j, 1]
            aim = _HIDDEN_RANGE * model.radius if is_hidden(model, others.positions, i, j) else pull.radius
            put_row(rows, count, i, recovery_row(x, y, vx, vy, aim, pulls.decay, pull.gain))
            rows.weights[count] = pull.weight
            rows.slacks[count] = slot
            count += 1
    void_rows(rows, count)


class Recovery:
    def __init__(self, parameters: RecoveryParameters, scenario: "Scenario", units: Units) -> None:
        self.rejoining = True
        """False pulls parts that are apart only as gently as robots of one part."""
        self._parameters = parameters
        self._units = units
        self._model = parameters.link_model(scenario)
        self._nodes = NodeSet.of(scenario)
        n = scenario.num_robots
        most = min(parameters.recovery_pairs, self._nodes.size - 1)
        self._partners = np.empty((n, most), np.int64)
        self._ranks = np.empty(most)
        self._rows = empty_rows(n * most)
        self._planning_from: Forecast | None = None

    def _gated_pulls(self, prediction: Prediction) -> Pulls:
        given = self._parameters
        length, time = self._units
        radius = self._model.radius
        share = gate_shares(given, prediction)[1] * (time / length) ** 4  # μ is for a slack in the paper's m²/s²
        rejoin_weight = given.rejoin_weight if self.rejoining else _WEAK_REJOIN * given.recovery_weight
        return Pulls(
            Pull(radius, given.recovery_gain / time, share * given.recovery_weight),
            Pull(given.rejoin_range * radius, given.rejoin_gain / time, share * rejoin_weight),
            given.recovery_decay,
        )

    def rows(self, prediction: Prediction) -> Rows:
        now = prediction.now
        others = prediction.others
        partners = self._partners
        if self._planning_from is not now:  # partners and pulls stay the same for a whole plan
            self._planning_from = now
            self._pulls = self._gated_pulls(prediction)
            graph = (self._nodes.positions(now.positions), now.parts, np.bincount(now.parts), now.neighbours)
            _choose_partners(*graph, self._model, partners, self._ranks)
        planned = Motion(prediction.positions, prediction.velocities)
        nodes = self._nodes.motion(others.positions, others.velocities)
        _recovery_rows(planned, nodes, now.parts, partners, self._model, self._pulls, self._rows)
        return self._rows
