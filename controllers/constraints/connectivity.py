"""Connectivity: h = λ₂ − ε ≥ 0, where λ₂ = Σ aᵢⱼ (qᵢ − qⱼ)² and the Fiedler vector q is held fixed.

Each robot gets one soft row, which weighs η γ. A disconnected team has none, as λ₂ then has no gradient.
Links that obstacles block are left out of the sum.
"""

from typing import Any

from conn_envs._jit import direct, kernel, subroutine
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.geometry import norm
from conn_envs.world.graph import edge_weight_slopes
from conn_envs.world.neighbourhood import Neighbours, add_links
from conn_envs.world.terrain import Terrain
from controllers.constraints.condition import barrier_bound, empty_rows, put_row
from controllers.constraints.gate import gate_shares
from controllers.constraints.interface import Prediction, Rows
from controllers.parameters import BarrierParameters
from controllers.relaying import relayed_epsilon
from controllers.units import Units

Team = tuple[Array, Array, Array, Neighbours]  # the nodes' positions, velocities, q and index
_NO_ROWS = empty_rows(0)


@subroutine
def _own_terms(
    i: int, position: Array, velocity: Array, team: Team, radius: float, walls: Terrain | None
) -> tuple[float, float, float, float, float]:
    """What robot i's links add to λ₂ if it has this state: their value, rate, drift, and gradient on each axis."""
    positions, velocities, fiedler, (grid, found) = team
    value = rate = drift = gradient_x = gradient_y = 0.0
    stray = norm(position[0] - positions[i, 0], position[1] - positions[i, 1])
    for link in range(add_links(grid, positions, i, radius + stray, walls, len(positions), found, 0)):
        j = found.ends[link, 1]
        rx, ry = position[0] - positions[j, 0], position[1] - positions[j, 1]
        wx, wy = velocity[0] - velocities[j, 0], velocity[1] - velocities[j, 1]
        weight, slope, curvature = edge_weight_slopes(rx * rx + ry * ry, radius)
        share, growth = (fiedler[i] - fiedler[j]) ** 2, 2.0 * (rx * wx + ry * wy)
        value += share * weight
        rate += share * slope * growth
        drift += share * (curvature * growth**2 + 2.0 * slope * (wx * wx + wy * wy))
        gradient_x += 2.0 * share * slope * rx
        gradient_y += 2.0 * share * slope * ry
    return value, rate, drift, gradient_x, gradient_y


@direct
@kernel
def _connectivity_rows(
    positions: Array,
    velocities: Array,
    team: Team,
    radius: float,
    walls: Terrain | None,
    epsilon: float,
    gain: float,
    weight: float,
    rows: Any,
) -> None:
    """b is linear in h, ḣ and the drift. So a robot's is the whole team's, with its own links moved to its plan."""
    whole = barrier_bound(-epsilon, 0.0, 0.0, gain)
    for i in range(len(team[0])):
        value, rate, drift, _, _ = _own_terms(i, team[0][i], team[1][i], team, radius, walls)
        expected = barrier_bound(value, rate, drift, gain)
        whole += 0.5 * expected  # each link has two ends
        if i < len(positions):  # a base has no row
            value, rate, drift, ax, ay = _own_terms(i, positions[i], velocities[i], team, radius, walls)
            put_row(rows, i, i, (ax, ay, barrier_bound(value, rate, drift, gain) - expected))
    for i in range(len(positions)):
        rows.bounds[i], rows.weights[i] = rows.bounds[i] + whole, weight


class Connectivity:
    def __init__(self, parameters: BarrierParameters, scenario: Scenario, units: Units) -> None:
        self._parameters, self._radius = parameters, scenario.comm_radius - scenario.margin
        self._gain = parameters.connectivity_gain / units.time
        self._weight = parameters.connectivity_weight * units.time**4  # γ is for a slack in the paper's 1/s²
        if scenario.relays.any():  # λ₂ and its slack are as much smaller as the threshold is
            self._weight *= (parameters.epsilon / relayed_epsilon(parameters, scenario)) ** 2
        self._walls, self._base = parameters.walls(scenario), scenario.base
        self._rows = empty_rows(scenario.num_robots)

    def rows(self, prediction: Prediction) -> Rows:
        others, rows = prediction.others, self._rows
        if others.lambda2 == 0.0:
            return _NO_ROWS
        team = (*others.nodes(self._base), others.fiedler, others.neighbours)
        barrier = (
            self._radius,
            self._walls,
            prediction.epsilon,
            self._gain,
            gate_shares(self._parameters, prediction)[0] * self._weight,
        )
        _connectivity_rows(prediction.positions, prediction.velocities, team, *barrier, rows)
        return rows
