"""The communication graph: links, connected parts and edge weights."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array

_LN2 = math.log(2.0)


class Graph(NamedTuple):
    """Room for the graph of a team. Only the first `links` entries of the per-link arrays are in use."""

    ends: Array  # (pairs, 2) robot indices
    squared_lengths: Array  # (pairs,)
    weights: Array  # (pairs,)
    part: Array  # (N,) the lowest index in each robot's connected part


def empty_graph(num_robots: int) -> Graph:
    pairs = num_robots * (num_robots - 1) // 2 + 1
    return Graph(np.empty((pairs, 2), np.uint32), np.empty(pairs), np.empty(pairs), np.empty(num_robots, np.uint32))


@inline_kernel
def find_links(positions: Array, comm_radius: float, graph: Graph) -> int:
    """List the pairs within `comm_radius`, and return how many there are."""
    links = np.uint64(0)
    for i in range(len(positions)):
        for j in range(i):
            squared = (positions[i, 0] - positions[j, 0]) ** 2 + (positions[i, 1] - positions[j, 1]) ** 2
            # Written always and kept sometimes: a branch here would be mispredicted half the time.
            graph.ends[links, 0], graph.ends[links, 1], graph.squared_lengths[links] = i, j, squared
            links += np.uint64(squared <= comm_radius * comm_radius)
    return np.int64(links)  # type: ignore[return-value]


@kernel
def count_parts(graph: Graph, links: int) -> int:
    """Label the connected parts by union–find, and return how many there are."""
    part = graph.part
    parts = len(part)
    for i in range(parts):
        part[i] = i
    for link in range(links):
        a, b = part[graph.ends[link, 0]], part[graph.ends[link, 1]]
        while part[a] != a or part[b] != b:
            a, b = part[a], part[b]
        part[max(a, b)] = part[graph.ends[link, 0]] = min(a, b)
        parts -= a != b
    for i in range(len(part)):
        part[i] = part[part[i]]
    return parts


@inline_kernel
def edge_weight(squared_length: float, comm_radius: float) -> float:
    """a = exp((R² − d²)² / ς) − 1 with ς = R⁴ / ln 2: 1 at d = 0, and 0 from d = R on."""
    slack = max(1.0 - squared_length / (comm_radius * comm_radius), 0.0)
    return math.exp(_LN2 * slack * slack) - 1.0


@inline_kernel
def edge_weight_slopes(squared_length: float, comm_radius: float) -> tuple[float, float, float]:
    """The weight, and its first and second derivatives with respect to d²."""
    unit = 1.0 / (comm_radius * comm_radius)
    slack = 1.0 - squared_length * unit
    if slack <= 0.0:
        return 0.0, 0.0, 0.0
    weight = edge_weight(squared_length, comm_radius)
    common = 2.0 * _LN2 * (weight + 1.0) * unit
    return weight, -common * slack, common * unit * (1.0 + 2.0 * _LN2 * slack * slack)


@kernel
def build_graph(positions: Array, comm_radius: float, graph: Graph) -> tuple[int, int]:
    """Find links and parts. Return the number of each."""
    links = find_links(positions, comm_radius, graph)
    return links, count_parts(graph, links)


def links_of(positions: Array, comm_radius: float) -> Array:
    """The linked pairs, shaped (links, 2)."""
    graph = empty_graph(len(positions))
    links, _ = build_graph(np.array(positions, np.float64, order="C"), float(comm_radius), graph)
    return graph.ends[:links].astype(np.intp)
