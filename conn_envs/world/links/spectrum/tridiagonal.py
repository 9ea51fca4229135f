"""The lowest eigenvalue of symmetric tridiagonal matrices, several side by side in lanes.

The innermost loops run over lanes, so they vectorise. No lane's result depends on the others.
"""

import math

import numpy as np

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array

LANES = 32
MOST_ROWS = 40
_TOLERANCE = 1e-10
# As fields of a record, the arrays have sizes that the compiler knows, and so cannot overlap.
TRIDIAGONALS = np.dtype(
    [
        ("diagonal", "f8", (MOST_ROWS, LANES)),
        ("squared_coupling", "f8", (MOST_ROWS, LANES)),  # entry k joins rows k − 1 and k; entry 0 is zero
        ("value", "f8", LANES),
        ("moving", "f8", LANES),  # 1 until a lane has converged
        ("first", "f8", LANES),  # the sum of 1/(λ − value)
        ("second", "f8", LANES),  # the sum of its square
        ("inverse", "f8", LANES),  # 1/d, for the last pivot d
        ("slope", "f8", LANES),  # d'/d
        ("curve", "f8", LANES),  # d''/d
    ]
)


@subroutine
def lowest_eigenvalues(matrices: Array, size: int, lanes: int, floor: float) -> None:
    """Laguerre's iteration on each characteristic polynomial, which climbs from below `floor` to the lowest root."""
    value = matrices["value"]
    moving = matrices["moving"]
    first = matrices["first"]
    second = matrices["second"]
    inverse = matrices["inverse"]
    slope = matrices["slope"]
    curve = matrices["curve"]
    for lane in range(lanes):
        value[lane] = floor - _TOLERANCE
        moving[lane] = 1.0
    for _ in range(100):
        for lane in range(lanes):
            first[lane] = second[lane] = inverse[lane] = slope[lane] = curve[lane] = 0.0
        for k in range(size):
            diagonal, squared_coupling = matrices["diagonal"][k], matrices["squared_coupling"][k]
            for lane in range(lanes):
                fill = squared_coupling[lane] * inverse[lane]
                pivot = diagonal[lane] - value[lane] - fill
                moving[lane] = moving[lane] if pivot > 0.0 else 0.0  # rounding has taken it to the root
                inverse[lane] = 1.0 / pivot
                curve[lane] = fill * (curve[lane] - 2.0 * slope[lane] * slope[lane]) * inverse[lane]
                slope[lane] = (fill * slope[lane] - 1.0) * inverse[lane]
                first[lane] -= slope[lane]
                second[lane] += slope[lane] * slope[lane] - curve[lane]
        unfinished = 0
        for lane in range(lanes):
            spread = (size - 1) * (size * second[lane] - first[lane] * first[lane])
            step = size / (first[lane] + math.sqrt(spread if spread > 0.0 else 0.0))
            step = step if moving[lane] > 0.0 else 0.0
            value[lane] += step
            going = step >= _TOLERANCE * (abs(value[lane]) + 1e-3)
            moving[lane] = going
            unfinished = unfinished + going
        if not unfinished:
            break


@inline_kernel
def lowest_eigenvector(matrices: Array, size: int, pivots: Array, vector: Array) -> None:
    """Of lane 0, by inverse iteration after `lowest_eigenvalues`. Its couplings are taken to be negative."""
    diagonal, squared_coupling = matrices["diagonal"], matrices["squared_coupling"]
    value = matrices["value"][0]
    for k in range(size):
        fill = squared_coupling[k, 0] / pivots[k - 1] if k else 0.0
        pivots[k] = max(diagonal[k, 0] - value + _TOLERANCE - fill, 1e-3 * _TOLERANCE)
        vector[k] = 1.0
    for _ in range(2):
        for k in range(1, size):
            vector[k] += math.sqrt(squared_coupling[k, 0]) / pivots[k - 1] * vector[k - 1]
        squared = carried = 0.0
        for k in range(size - 1, -1, -1):
            vector[k] = (vector[k] + carried) / pivots[k]
            squared = squared + vector[k] ** 2
            carried = math.sqrt(squared_coupling[k, 0]) * vector[k]
        for k in range(size):
            vector[k] /= math.sqrt(squared)
