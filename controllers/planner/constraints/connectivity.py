"""Connectivity: h = λ₂ − ε ≥ 0, where λ₂ = Σ aᵢⱼ (qᵢ − qⱼ)² and the Fiedler vector q is held fixed.

Each robot gets one soft row, which weighs η γ. A disconnected team has none, as λ₂ then has no gradient.
Links that obstacles block are left out of the sum.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

from conn_envs._jit import direct, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.links import LinkModel, Motion, NodeSet, add_links, edge_weight_slopes
from conn_envs.world.neighbourhood import Neighbours
from controllers.planner.constraints.condition import barrier_bound, empty_rows, put_row
from controllers.planner.constraints.gate import gate_shares
from controllers.planner.constraints.interface import Prediction, Rows
from controllers.planner.parameters import BarrierParameters
from controllers.planner.relaying import relayed_epsilon
from controllers.units import Units

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario

_NO_ROWS = empty_rows(0)


class Team(NamedTuple):
    """The nodes, as every robot expects them."""

    positions: Array
    velocities: Array
    fiedler: Array
    neighbours: Neighbours


class Tuning(NamedTuple):
    epsilon: float
    gain: float
    weight: float


@subroutine
def _own_terms(
    i: int, position: Array, velocity: Array, team: Team, model: LinkModel
) -> tuple[float, float, float, float, float]:
    """What robot i's links add to λ₂ if it has this state: their value, rate, drift, and gradient on each axis."""
    positions, velocities, fiedler, (grid, found) = team
    value = rate = drift = gradient_x = gradient_y = 0.0
    stray = norm(position[0] - positions[i, 0], position[1] - positions[i, 1])
    for link in range(add_links(model, grid, positions, i, stray, found)):
        j = found.ends[link, 1]
        rx, ry = position[0] - positions[j, 0], position[1] - positions[j, 1]
        wx, wy = velocity[0] - velocities[j, 0], velocity[1] - velocities[j, 1]
        weight, slope, curvature = edge_weight_slopes(rx * rx + ry * ry, model.radius)
        share = (fiedler[i] - fiedler[j]) ** 2
        growth = 2.0 * (rx * wx + ry * wy)
        value += share * weight
        rate += share * slope * growth
        drift += share * (curvature * growth**2 + 2.0 * slope * (wx * wx + wy * wy))
        gradient_x += 2.0 * share * slope * rx
        gradient_y += 2.0 * share * slope * ry
    return value, rate, drift, gradient_x, gradient_y


@direct
@kernel
def _connectivity_rows(planned: Motion, team: Team, model: LinkModel, tuning: Tuning, rows: Any) -> None:
    """b is linear in h, ḣ and the drift. So a robot's is the whole team's, with its own links moved to its plan."""
    positions, velocities = planned
    epsilon, gain, weight = tuning
    whole = barrier_bound(-epsilon, 0.0, 0.0, gain)
    for i in range(len(team.positions)):
        value, rate, drift, _, _ = _own_terms(i, team.positions[i], team.velocities[i], team, model)
        expected = barrier_bound(value, rate, drift, gain)
        whole += 0.5 * expected  # each link has two ends
        if i < len(positions):  # a base has no row
            value, rate, drift, ax, ay = _own_terms(i, positions[i], velocities[i], team, model)
            put_row(rows, i, i, (ax, ay, barrier_bound(value, rate, drift, gain) - expected))
    for i in range(len(positions)):
        rows.bounds[i] = rows.bounds[i] + whole
        rows.weights[i] = weight


class Connectivity:
    def __init__(self, parameters: BarrierParameters, scenario: "Scenario", units: Units) -> None:
        self._parameters = parameters
        self._gain = parameters.connectivity_gain / units.time
        self._weight = parameters.connectivity_weight * units.time**4  # γ is for a slack in the paper's 1/s²
        if scenario.relays.any():  # λ₂ and its slack are as much smaller as the threshold is
            self._weight *= (parameters.epsilon / relayed_epsilon(parameters, scenario)) ** 2
        self._model = parameters.link_model(scenario)
        self._nodes = NodeSet.of(scenario)
        self._rows = empty_rows(scenario.num_robots)

    def rows(self, prediction: Prediction) -> Rows:
        others = prediction.others
        rows = self._rows
        dropped = not self._parameters.barrier_below_epsilon and prediction.now.lambda2 <= prediction.epsilon
        if dropped or others.lambda2 == 0.0:
            return _NO_ROWS
        team = Team(*self._nodes.motion(others.positions, others.velocities), others.fiedler, others.neighbours)
        tuning = Tuning(prediction.epsilon, self._gain, gate_shares(self._parameters, prediction)[0] * self._weight)
        _connectivity_rows(Motion(prediction.positions, prediction.velocities), team, self._model, tuning, rows)
        return rows
