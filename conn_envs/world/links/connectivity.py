"""`conn_envs.connectivity`."""

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario, check_scenario
from conn_envs.world.links.gauge import ConnectivityGauge
from conn_envs.world.state import checked_active, team_array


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


def connectivity(scenario: Scenario, positions: ArrayLike, active: ArrayLike | None = None) -> Connectivity:
    """The graph of a team at `positions`, (N, 2) in m, as the environments judge it under `scenario`'s rules.

    Robots that are False in `active`, (N,) bool, have dropped out: they have no links, and zeros in the vectors.
    """
    points = team_array("positions", positions, (check_scenario(scenario).num_robots, 2))
    gauge = ConnectivityGauge.of(scenario, checked_active(active, len(points)))
    lambda2, vector = gauge.fiedler(points)
    gradient = gauge.gradient(points, vector)
    if (apart := gauge.graph.part > 0).any():
        vector = (apart - apart.mean()) / math.sqrt(len(vector) * apart.var())
    return Connectivity(gauge.pairs(), not apart.any(), lambda2, gauge.nodes.by_id(vector), gradient)
