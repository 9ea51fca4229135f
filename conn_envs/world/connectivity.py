"""A team's graph and its λ₂, from Python."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario, check_scenario
from conn_envs.world.graph import edge_weight_slopes, empty_graph, fill_graph, sorted_pairs, with_base
from conn_envs.world.robot_index import Pairs
from conn_envs.world.spectrum.dense import SMALL_TEAM, empty_laplacians, load_laplacian, solve_laplacians
from conn_envs.world.spectrum.sparse import VALUE_TOLERANCE, VECTOR_TOLERANCE, fiedler
from conn_envs.world.state import team_array
from conn_envs.world.terrain import Terrain, walls_of


class ConnectivityGauge:
    """Measures teams of one size, reusing its memory. A `base` is the graph's last node."""

    def __init__(self, num_robots: int, walls: Terrain | None = None, base: Array | None = None) -> None:
        self.graph, self.links = empty_graph(num_robots + (base is not None)), 0
        self.walls, self.base, self._num_robots, self._laplacians = walls, base, num_robots, empty_laplacians()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario.num_robots, walls_of(scenario), scenario.base)

    def pairs(self) -> Array:
        """(L, 2) the links of the team that was measured last."""
        return sorted_pairs(self.graph.links.ends[: self.links])

    def connected(self, positions: Array, comm_radius: float) -> bool:
        if positions.shape != (self._num_robots, 2):
            raise ValueError(f"expected the positions of {self._num_robots} robots, got {positions.shape}")
        self.graph, self.links, parts = fill_graph(with_base(self.base, positions), comm_radius, self.graph, self.walls)
        return parts == 1

    def lambda2(self, positions: Array, comm_radius: float) -> float:
        n = len(self.graph.part)
        if not self.connected(positions, comm_radius) or n == 1:
            return 0.0
        if n > SMALL_TEAM:
            return fiedler(self.graph.links, self.links, comm_radius, VALUE_TOLERANCE, np.empty(n))
        load_laplacian(self._laplacians, 0, n, self.graph.links, self.links, comm_radius)
        return solve_laplacians(self._laplacians, n, 1).item()

    def fiedler(self, positions: Array, comm_radius: float) -> tuple[float, Array]:
        """λ₂ and its unit vector; zeros for a disconnected team or a lone robot."""
        vector = np.zeros(len(self.graph.part))
        if not self.connected(positions, comm_radius) or len(vector) == 1:
            return 0.0, vector
        return fiedler(self.graph.links, self.links, comm_radius, VECTOR_TOLERANCE, vector), vector


class Connectivity(NamedTuple):
    links: Array
    """(L, 2) the linked pairs (i, j) with i < j, in order. A base is node N."""
    connected: bool
    lambda2: float
    """0 for a disconnected team or a lone robot."""
    fiedler: Array
    """λ₂'s unit eigenvector over the nodes, of either sign. If disconnected, sets robot 0's part against the rest."""
    gradient: Array
    """(N, 2) of λ₂ by each position, in 1/m. Where λ₂ is a repeated eigenvalue, that along `fiedler`."""


@kernel
def _add_gradient(positions: Array, links: Pairs, count: int, radius: float, vector: Array, gradient: Array) -> None:
    """Of λ₂ = Σ aᵢⱼ (qᵢ − qⱼ)², in which the change of the vector q does not count to first order."""
    for link in range(count):
        i, j = links.ends[link, 0], links.ends[link, 1]
        pull = 2.0 * (vector[i] - vector[j]) ** 2 * edge_weight_slopes(links.squared_lengths[link], radius)[1]
        for axis in range(2):
            gradient[i, axis] += pull * (positions[i, axis] - positions[j, axis])
            gradient[j, axis] -= pull * (positions[i, axis] - positions[j, axis])


def connectivity(scenario: Scenario, positions: ArrayLike) -> Connectivity:
    """The graph of a team at `positions`, (N, 2) in m, as the environments judge it under `scenario`'s rules."""
    n, radius = check_scenario(scenario).num_robots, scenario.comm_radius
    points, gauge = team_array("positions", positions, (n, 2)), ConnectivityGauge.of(scenario)
    lambda2, vector = gauge.fiedler(points, radius)
    gradient = np.zeros((len(vector), 2))
    _add_gradient(with_base(scenario.base, points), gauge.graph.links, gauge.links, radius, vector, gradient)
    if (apart := gauge.graph.part > 0).any():
        vector = (apart - apart.mean()) / math.sqrt(len(vector) * apart.var())
    return Connectivity(gauge.pairs(), not apart.any(), lambda2, vector, gradient[:n])
