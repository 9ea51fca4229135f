"""What every robot assumes of the team at each constraint sample: all keep their velocities."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.world.fiedler import Lanczos, fiedler_value, fiedler_vector
from conn_envs.world.graph import Graph, build_graph
from controllers.rows import link_terms


class Forecast(NamedTuple):
    positions: Array  # (samples, N, 2)
    velocities: Array  # (N, 2)
    fiedler: Array  # (samples, N), zero where the team is disconnected
    others: Array  # (samples, N, 3): value, rate and drift of λ₂ without each robot's own links
    part: Array  # (N,) each robot's connected part, now


def empty_forecast(samples: int, n: int) -> Forecast:
    return Forecast(
        np.zeros((samples, n, 2)),
        np.zeros((n, 2)),
        np.zeros((samples, n)),
        np.zeros((samples, n, 3)),
        np.zeros(n, np.uint32),
    )


@kernel
def update_forecast(forecast: Forecast, times: Array, comm_radius: float, graph: Graph, lanczos: Lanczos) -> float:
    """Fill in the rest from `positions[0]` and `velocities`. Return λ₂ now."""
    velocities, lambda2 = forecast.velocities, 0.0
    for k in range(len(times) - 1, -1, -1):
        positions, fiedler, others = forecast.positions[k], forecast.fiedler[k], forecast.others[k]
        for i in range(len(positions)):
            fiedler[i] = 0.0
            for axis in range(2):
                positions[i, axis] = forecast.positions[0, i, axis] + times[k] * velocities[i, axis]
        links, parts = build_graph(positions, comm_radius, graph)
        lambda2 = 0.0
        if parts == 1:
            lambda2, size = fiedler_value(graph, links, comm_radius, lanczos)
            fiedler_vector(lanczos, lambda2, size, fiedler)
        for i in range(len(positions)):
            x, y, vx, vy = positions[i, 0], positions[i, 1], velocities[i, 0], velocities[i, 1]
            terms = link_terms(i, x, y, vx, vy, positions, velocities, fiedler, comm_radius)
            others[i, 0], others[i, 1], others[i, 2] = terms[0], terms[1], terms[2]
            forecast.part[i] = graph.part[i]
        for term in range(3):
            total = 0.0
            for i in range(len(positions)):
                total += 0.5 * others[i, term]  # each link has two ends
            for i in range(len(positions)):
                others[i, term] = total - others[i, term]
    return lambda2
