"""The Fiedler value λ₂ and its vector, by Lanczos iteration on the list of links.

A LAPACK call costs several times a whole step for ten robots, and is cubic for a thousand. Lanczos is
exact after N − 1 iterations and, on large teams, has converged long before.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.graph import Graph, build_graph, edge_weight, empty_graph

_TOLERANCE = 1e-10
_CHECK_EVERY = 16


class Lanczos(NamedTuple):
    basis: Array  # (N + 1, N) orthonormal rows; row 0 is the fixed start
    diagonal: Array  # (N,) of the tridiagonal projection T
    coupling: Array  # (N,) entry k joins rows k − 1 and k of T
    pivots: Array  # (N,)
    ritz: Array  # (N,) the lowest eigenvector of T


@functools.lru_cache(maxsize=16)
def _start_vector(num_robots: int) -> Array:
    start = np.sin(np.arange(1.0, num_robots + 1) ** 2)  # irregular, so no symmetry of a team hides λ₂
    start -= start.mean()
    return start / (np.linalg.norm(start) or 1.0)


def empty_lanczos(num_robots: int) -> Lanczos:
    basis = np.empty((num_robots + 1, num_robots))
    basis[0] = _start_vector(num_robots)
    return Lanczos(basis, *(np.zeros(num_robots) for _ in range(4)))


@inline_kernel
def _lowest_eigenvalue(work: Lanczos, size: int) -> float:
    """Laguerre's iteration on T's characteristic polynomial, which climbs to the lowest root."""
    value = -_TOLERANCE
    for _ in range(100):
        first = second = 0.0  # sums of 1/(λ − value) and of its square
        inverse = slope = curve = 0.0  # of the last pivot d: 1/d, d'/d and d''/d
        for k in range(size):
            fill = work.coupling[k] ** 2 * inverse
            pivot = work.diagonal[k] - value - fill
            if pivot <= 0.0:
                return value
            inverse = 1.0 / pivot
            curve = fill * (curve - 2.0 * slope * slope) * inverse
            slope = (fill * slope - 1.0) * inverse
            first -= slope
            second += slope * slope - curve
        step = size / (first + math.sqrt(max((size - 1) * (size * second - first * first), 0.0)))
        value += step
        if step < _TOLERANCE * (value + 1e-3):
            break
    return value


@kernel
def _lowest_eigenvector(work: Lanczos, size: int, value: float) -> None:
    """Inverse iteration on T, into `work.ritz`."""
    ritz, pivots, coupling = work.ritz, work.pivots, work.coupling
    for k in range(size):
        fill = coupling[k] ** 2 / pivots[k - 1] if k else 0.0
        pivots[k] = max(work.diagonal[k] - value + _TOLERANCE - fill, 1e-3 * _TOLERANCE)
        ritz[k] = 1.0 - 2.0 * (k % 2)  # the signs of the answer, as couplings are positive
    for _ in range(2):
        for k in range(1, size):
            ritz[k] -= coupling[k] / pivots[k - 1] * ritz[k - 1]
        squared = 0.0
        for k in range(size - 1, -1, -1):
            ritz[k] = (ritz[k] - (coupling[k + 1] * ritz[k + 1] if k + 1 < size else 0.0)) / pivots[k]
            squared += ritz[k] ** 2
        for k in range(size):
            ritz[k] /= math.sqrt(squared)


@inline_kernel
def _extend_basis(graph: Graph, links: int, work: Lanczos, k: int) -> float:
    """Put the part of L·basis[k] that is new into basis[k + 1], and return its length."""
    current, following = work.basis[k], work.basis[k + 1]
    n = len(current)
    for i in range(n):
        following[i] = -work.coupling[k] * work.basis[max(k - 1, 0), i]
    diagonal = 0.0
    for link in range(links):
        a, b = graph.ends[link, 0], graph.ends[link, 1]
        difference = current[a] - current[b]
        flow = graph.weights[link] * difference
        following[a] += flow
        following[b] -= flow
        diagonal += flow * difference
    work.diagonal[k] = diagonal
    total = 0.0
    for i in range(n):
        following[i] -= diagonal * current[i]
        total += following[i]
    # Rounding lets earlier rows, and the constant vector with its eigenvalue 0, creep back in.
    for row in range(k + 1):
        overlap = 0.0
        for i in range(n):
            overlap += following[i] * work.basis[row, i]
        work.pivots[row] = overlap
    for row in range(k + 1):
        overlap = work.pivots[row]
        for i in range(n):
            following[i] -= overlap * work.basis[row, i]
    squared = 0.0
    for i in range(n):
        following[i] -= total / n
        squared += following[i] ** 2
    return math.sqrt(squared)


@kernel
def fiedler_value(graph: Graph, links: int, comm_radius: float, work: Lanczos) -> tuple[float, int]:
    """λ₂ of a connected graph (0 for a lone robot), and the iterations that `fiedler_vector` needs."""
    n = len(graph.part)
    if n == 1:
        return 0.0, 0
    for link in range(links):
        graph.weights[link] = edge_weight(graph.squared_lengths[link], comm_radius)
    size = 0
    while True:
        length = _extend_basis(graph, links, work, size)
        size += 1
        finished = size == n - 1 or length < _TOLERANCE
        if finished or size % _CHECK_EVERY == 0:
            value = _lowest_eigenvalue(work, size)
            if not finished:
                _lowest_eigenvector(work, size, value)
            if finished or length * abs(work.ritz[size - 1]) < 100.0 * _TOLERANCE:
                return max(value, 0.0), size
        work.coupling[size] = length
        for i in range(n):
            work.basis[size, i] *= 1.0 / length


@kernel
def fiedler_vector(work: Lanczos, value: float, size: int, vector: Array) -> None:
    """The unit eigenvector that goes with the last `fiedler_value`."""
    _lowest_eigenvector(work, size, value)
    for i in range(len(vector)):
        vector[i] = 0.0
        for k in range(size):
            vector[i] += work.ritz[k] * work.basis[k, i]


class ConnectivityGauge:
    """Measures teams of one size from Python, reusing its memory."""

    def __init__(self, num_robots: int) -> None:
        self.graph, self._lanczos = empty_graph(num_robots), empty_lanczos(num_robots)

    def connected(self, positions: Array, comm_radius: float) -> bool:
        return build_graph(positions, comm_radius, self.graph)[1] == 1

    def lambda2(self, positions: Array, comm_radius: float) -> float:
        links, parts = build_graph(positions, comm_radius, self.graph)
        return fiedler_value(self.graph, links, comm_radius, self._lanczos)[0] if parts == 1 else 0.0
