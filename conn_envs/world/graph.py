"""The communication graph: links, connected parts and edge weights."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.neighbourhood import add_links
from conn_envs.world.robot_index import Pairs, RobotIndex, empty_pairs, empty_robot_index, index_robots
from conn_envs.world.terrain import Terrain, narrowed_to

NO_ROOM = -1
_LN2 = math.log(2.0)
_SERIES = np.array([1.0 / math.factorial(k) for k in range(1, 17)])
_LINKS_A_ROBOT = 16  # room to begin with


class Graph(NamedTuple):
    """Room for the graph of a team. `build_graph` says how many of `links` are in use."""

    grid: RobotIndex
    links: Pairs
    part: Array  # (N,) the lowest index in each robot's connected part


def empty_graph(num_robots: int) -> Graph:
    room = num_robots * min(num_robots // 2 + 1, _LINKS_A_ROBOT)
    return Graph(empty_robot_index(num_robots), empty_pairs(room), np.empty(num_robots, np.uint32))


def enlarged(graph: Graph) -> Graph:
    return graph._replace(links=empty_pairs(2 * len(graph.links.ends)))


@inline_kernel
def _count_parts(graph: Graph, links: int) -> int:
    """Label the connected parts by union–find, and return how many there are."""
    part, ends = graph.part, graph.links.ends
    parts = len(part)
    for i in range(parts):
        part[i] = i
    for link in range(links):
        a, b = part[ends[link, 0]], part[ends[link, 1]]
        while part[a] != a or part[b] != b:
            a, b = part[a], part[b]
        part[max(a, b)] = part[ends[link, 0]] = min(a, b)
        parts -= a != b
    for i in range(len(part)):
        part[i] = part[part[i]]
    return parts


@inline_kernel
def edge_weight(squared_length: float, comm_radius: float) -> float:
    """a = exp((R² − d²)² / ς) − 1 with ς = R⁴ / ln 2: 1 at d = 0, and 0 from d = R on."""
    return weight_at(squared_length / (comm_radius * comm_radius))


@inline_kernel
def weight_at(squared_share: float) -> float:
    """`edge_weight` at (d/R)². The exponential is its series, which vectorises and is exact to rounding up to ln 2."""
    slack = max(1.0 - squared_share, 0.0)
    x = _LN2 * slack * slack
    square, odd, even = x * x, 0.0, 0.0
    for k in range(len(_SERIES) - 2, -1, -2):
        odd, even = odd * square + _SERIES[k], even * square + _SERIES[k + 1]
    return x * odd + square * even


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


@direct
@kernel
def build_graph(positions: Array, comm_radius: float, walls: Terrain | None, graph: Graph) -> tuple[int, int]:
    """Find links and parts, and return the number of each; or NO_ROOM, to be called again once `enlarged`."""
    index_robots(graph.grid, positions, comm_radius)
    links, near = 0, narrowed_to(walls, positions)
    for i in range(len(positions)):
        if links + i >= len(graph.links.ends):
            return NO_ROOM, 0
        links = add_links(graph.grid, positions, i, comm_radius, near, i, graph.links, links)
    return links, _count_parts(graph, links)


def fill_graph(
    positions: Array, comm_radius: float, graph: Graph, walls: Terrain | None = None
) -> tuple[Graph, int, int]:
    """`build_graph`, in a larger graph if need be."""
    positions = np.array(positions, np.float64, order="C")
    while (counts := build_graph(positions, float(comm_radius), walls, graph))[0] == NO_ROOM:
        graph = enlarged(graph)
    return graph, *counts


def with_base(base: Array | None, positions: Array) -> Array:
    """The graph's nodes: the robots and, last, the base if there is one."""
    return positions if base is None else np.concatenate([positions, base[None]])


def sorted_pairs(ends: Array) -> Array:
    """Pairs (i, j) with j < i, as rows (j, i) in ascending order."""
    return ends[np.lexsort(ends.T), ::-1].astype(np.intp, order="C")


def links_of(positions: Array, comm_radius: float, walls: Terrain | None = None) -> Array:
    """The linked pairs (i, j) with i < j, in order, shaped (links, 2)."""
    graph, links, _ = fill_graph(positions, comm_radius, empty_graph(len(positions)), walls)
    return sorted_pairs(graph.links.ends[:links])
