"""λ₂ and its vector for a team of any size: Lanczos iteration on the Laplacian's inverse.

1/λ₂ is the inverse's largest eigenvalue, and stands well clear of the rest, so a handful of solves find it.
"""

import math

import numpy as np

from conn_envs._jit import allocating_kernel, direct, summing_subroutine
from conn_envs._types import Array
from conn_envs.world.links.model import edge_weight
from conn_envs.world.links.spectrum.band import Band, add_weight, eliminate, lay_out, order_robots, solve
from conn_envs.world.links.spectrum.tridiagonal import MOST_ROWS, TRIDIAGONALS, lowest_eigenvalues, lowest_eigenvector
from conn_envs.world.robot_index import Pairs

# Bounds on the relative residual. λ₂ is never further off than that, and usually only by its square.
VALUE_TOLERANCE = 1e-6
VECTOR_TOLERANCE = 1e-9
_MOST_RESTARTS = 20


@summing_subroutine
def _orthonormalise(basis: Array, k: int) -> tuple[float, float]:
    """Clear row k of the constant vector and of the earlier rows. Return its overlap with the last, and its length."""
    x = basis[k]
    overlap = 0.0
    total = 0.0
    squared = 0.0
    for _ in range(2):  # rounding leaves a little behind
        for row in range(k):
            other = basis[row]
            part = 0.0
            for i in range(len(x)):
                part += x[i] * other[i]
            for i in range(len(x)):
                x[i] -= part * other[i]
            overlap += part * (row == k - 1)
    for i in range(len(x)):
        total += x[i]
    for i in range(len(x)):
        x[i] -= total / len(x)
        squared += x[i] * x[i]
    inverse = 1.0 / max(math.sqrt(squared), 1e-300)
    for i in range(len(x)):
        x[i] *= inverse
    return overlap, math.sqrt(squared)


@summing_subroutine
def _iterate(band: Band, basis: Array, reduced: Array, work: Array, tolerance: float) -> tuple[float, bool]:
    """Improve `basis[0]`. Return the inverse's largest eigenvalue, and whether it has converged."""
    alphas, betas, pivots, mix = work[0], work[1], work[2], work[3]
    n = basis.shape[1]
    _orthonormalise(basis, 0)
    size = 0
    bound = 0.0
    largest = 0.0
    converged = False
    betas[0] = 0.0
    while size < len(basis) - 1 and not converged:
        size += 1
        for i in range(n):
            basis[size, i] = basis[size - 1, i]
        solve(band, basis[size])
        alphas[size - 1], betas[size] = _orthonormalise(basis, size)
        bound = max(bound, betas[size - 1] + alphas[size - 1] + betas[size])  # Gershgorin's
        exhausted = size == n - 1 or betas[size] < 1e-3 * tolerance * bound
        if exhausted or size == len(basis) - 1 or size * n > 100:  # in a tiny team, checks cost more than solves
            for k in range(size):
                reduced["diagonal"][k, 0], reduced["squared_coupling"][k, 0] = (
                    -alphas[k] / bound,
                    (betas[k] / bound) ** 2,
                )
            lowest_eigenvalues(reduced, size, 1, -1.0)
            lowest_eigenvector(reduced, size, pivots, mix)
            largest = -reduced["value"][0] * bound
            converged = exhausted or betas[size] * abs(mix[size - 1]) < tolerance * largest
    for k in range(size):
        for i in range(n):
            basis[0, i] = mix[k] * basis[k, i] + (basis[0, i] if k else 0.0)
    return largest, converged


@direct
@allocating_kernel
def fiedler(links: Pairs, count: int, comm_radius: float, tolerance: float, vector: Array) -> float:
    """λ₂ of a connected team of at least two, from its first `count` links. The unit eigenvector goes into `vector`."""
    n = len(vector)
    ends = links.ends[:count]
    firsts, order, rank, last, starts = np.zeros((5, n + 1), np.int64)
    order_robots(ends, firsts, np.empty(2 * count, np.uint32), order[:n], rank[:n])
    lay_out(ends, rank[:n], last, starts)
    band = Band(starts, np.zeros(starts[n]), np.empty(n))
    for link in range(count):
        weight = edge_weight(links.squared_lengths[link], comm_radius)
        add_weight(band, rank[ends[link, 0]], rank[ends[link, 1]], weight)
    eliminate(band)
    basis = np.empty((min(n, MOST_ROWS), n))
    reduced = np.empty(1, TRIDIAGONALS)
    work = np.empty((4, MOST_ROWS))
    for k in range(n):  # a ramp along the team is a good guess, and the ripple leaves no symmetry to hide λ₂
        basis[0, k] = k / n + 0.5 * ((k + 1) * (k + 1) * 0.7548776662466927 % 1.0)
    for _ in range(_MOST_RESTARTS):
        largest, converged = _iterate(band, basis, reduced[0], work, tolerance)
        if converged:
            break
    for i in range(n):
        vector[i] = basis[0, rank[i]]
    return 1.0 / largest
