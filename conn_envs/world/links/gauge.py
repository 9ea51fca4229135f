"""A team's graph and its λ₂, from Python."""

from typing import TYPE_CHECKING, Self

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.world.links.graph import TEAM_GRAPH, empty_graph, fill_graph, sorted_pairs
from conn_envs.world.links.model import LinkModel, edge_weight_slopes
from conn_envs.world.links.nodes import NodeSet
from conn_envs.world.links.spectrum.dense import empty_laplacians
from conn_envs.world.links.spectrum.lambda2 import fill_lambda2
from conn_envs.world.links.spectrum.sparse import VECTOR_TOLERANCE, fiedler
from conn_envs.world.robot_index import Pairs

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario


@kernel
def _add_gradient(positions: Array, links: Pairs, count: int, radius: float, vector: Array, gradient: Array) -> None:
    """Of λ₂ = Σ aᵢⱼ (qᵢ − qⱼ)², in which the change of the vector q does not count to first order."""
    for link in range(count):
        i, j = links.ends[link, 0], links.ends[link, 1]
        pull = 2.0 * (vector[i] - vector[j]) ** 2 * edge_weight_slopes(links.squared_lengths[link], radius)[1]
        for axis in range(2):
            gradient[i, axis] += pull * (positions[i, axis] - positions[j, axis])
            gradient[j, axis] -= pull * (positions[i, axis] - positions[j, axis])


class ConnectivityGauge:
    """Measures teams on one set of nodes, reusing its memory. It is given all robots' positions.

    Its `graph` and Fiedler vectors are over the nodes, and all else that it returns is by id.
    """

    def __init__(self, nodes: NodeSet, model: LinkModel) -> None:
        self.nodes = nodes
        self.model = model
        self.graph = empty_graph(nodes.size)
        self._num_links = 0
        self._laplacians = empty_laplacians()
        self._team = np.zeros(1, TEAM_GRAPH)

    @classmethod
    def of(cls, scenario: "Scenario", active: Array | None = None) -> Self:
        return cls(NodeSet.of(scenario, active), LinkModel.of(scenario))

    def connected(self, positions: Array) -> bool:
        if positions.shape != (self.nodes.robots, 2):
            raise ValueError(f"expected the positions of {self.nodes.robots} robots, got {positions.shape}")
        self.graph, self._num_links, parts = fill_graph(self.nodes.positions(positions), self.model, self.graph)
        return parts == 1

    def lambda2(self, positions: Array) -> float:
        nodes = len(self.graph.part)
        if not self.connected(positions) or nodes == 1:
            return 0.0
        self._team[0] = nodes, 0, self._num_links, 1, self.model.radius, 0.0
        fill_lambda2(self._laplacians, self.graph.links, self._team, (nodes, nodes))
        return self._team.item(0)[-1]

    def fiedler(self, positions: Array) -> tuple[float, Array]:
        """λ₂ and its unit vector; zeros for a disconnected team or a lone robot."""
        vector = np.zeros(len(self.graph.part))
        if not self.connected(positions) or len(vector) == 1:
            return 0.0, vector
        return fiedler(self.graph.links, self._num_links, self.model.radius, VECTOR_TOLERANCE, vector), vector

    def cut_off(self) -> Array:
        """The robots of the team measured last that are not joined to the base or, without one, to the largest part."""
        parts = self.graph.part
        return self.nodes.ids[parts != (np.bincount(parts).argmax() if self.nodes.base is None else parts[-1])]

    def pairs(self) -> Array:
        """(L, 2) the links of the team that was measured last."""
        return self.nodes.ids[sorted_pairs(self.graph.links.ends[: self._num_links])]

    def gradient(self, positions: Array, vector: Array) -> Array:
        """(N, 2) of λ₂ for the team that was measured last, from its `positions` and Fiedler `vector`."""
        gradient = np.zeros((len(vector), 2))
        nodes = self.nodes.positions(positions)
        _add_gradient(nodes, self.graph.links, self._num_links, self.model.radius, vector, gradient)
        return self.nodes.by_id(gradient)[: self.nodes.robots]
