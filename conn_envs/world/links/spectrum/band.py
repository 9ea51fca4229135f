"""Solving L x = b for a connected graph's Laplacian, by eliminating one robot after another.

In breadth-first order (Cuthill and McKee) linked robots stay close, so the weights fill only a band, about as wide as
the team's waist. Eliminating a robot joins its neighbours by new weights (Kron reduction). Nothing is ever subtracted,
so even a graph that hangs by a thread is solved to full relative accuracy.
"""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel, summing_subroutine
from conn_envs._types import Array

PANEL = 4  # columns that are eliminated in one pass over the band
_LEAST_DEGREE = 1e-30  # links at the full range weigh nothing


class Band(NamedTuple):
    starts: Array  # (N + 1,) of each column in `weights`
    weights: Array  # column k holds those from robot k to robots k + 1, k + 2, ...
    inverse_degrees: Array  # (N,) when each robot is eliminated


@summing_subroutine
def order_robots(ends: Array, firsts: Array, others: Array, order: Array, rank: Array) -> None:
    """Fill `order` and its inverse `rank`. `firsts` (N + 1 zeros) and `others` (2 × links) become adjacency lists."""
    n = len(order)
    for link in range(len(ends)):
        firsts[ends[link, 0]] += 1
        firsts[ends[link, 1]] += 1
    for i in range(n):
        firsts[i + 1] += firsts[i]
    for link in range(len(ends)):
        for side in range(2):
            firsts[ends[link, side]] -= 1
            others[firsts[ends[link, side]]] = ends[link, 1 - side]
    order[n - 1] = 0
    for _ in range(2):  # the first search ends at a far corner, where the second starts
        for i in range(n):
            rank[i] = -1
        order[0] = order[n - 1]
        count = 1
        rank[order[0]] = 0
        for place in range(n):
            if count == n:
                break
            for j in others[firsts[order[place]] : firsts[order[place] + 1]]:
                if rank[j] < 0:
                    order[count] = j
                    rank[j] = count
                    count += 1


@summing_subroutine
def lay_out(ends: Array, rank: Array, last: Array, starts: Array) -> None:
    """Fill a band's `starts`, so that the columns of a panel end on one row. `last` is N zeros."""
    n = len(rank)
    for link in range(len(ends)):
        a, b = rank[ends[link, 0]], rank[ends[link, 1]]
        last[min(a, b) // PANEL] = max(last[min(a, b) // PANEL], a, b)
    starts[0] = row = 0
    for k in range(n):
        row = max(row, last[k // PANEL], min(k // PANEL * PANEL + PANEL - 1, n - 1))
        starts[k + 1] = starts[k] + row - k


@inline_kernel
def _column(starts: Array, k: int, first_row: int) -> slice:
    return slice(starts[k] + first_row - k - 1, starts[k + 1])


@summing_subroutine
def eliminate(band: Band) -> None:
    starts, weights, inverse = band
    n = len(band.inverse_degrees)
    for first in range(0, n, PANEL):
        end = min(first + PANEL, n)
        for k in range(first, end):
            column = weights[_column(starts, k, k + 1)]
            degree = 0.0
            for row in range(len(column)):
                degree += column[row]
            inverse[k] = 1.0 / max(degree, _LEAST_DEGREE)
            for j in range(k + 1, end):
                source, target = weights[_column(starts, k, j + 1)], weights[_column(starts, j, j + 1)]
                share = column[j - k - 1] * inverse[k]
                for row in range(len(source)):
                    target[row] += share * source[row]
        for j in range(end, end + len(weights[_column(starts, first, end)]) - 1):
            a, b = weights[_column(starts, first, j)], weights[_column(starts, first + 1, j)]
            c, d = weights[_column(starts, first + 2, j)], weights[_column(starts, first + 3, j)]
            target = weights[_column(starts, j, j + 1)]
            share_a = a[0] * inverse[first]
            share_b = b[0] * inverse[first + 1]
            share_c = c[0] * inverse[first + 2]
            share_d = d[0] * inverse[first + 3]
            for row in range(len(a) - 1):
                target[row] += share_a * a[row + 1] + share_b * b[row + 1] + share_c * c[row + 1] + share_d * d[row + 1]


@summing_subroutine
def solve(band: Band, x: Array) -> None:
    """Replace a vector that sums to zero by a solution, after `eliminate`."""
    starts, weights, inverse = band
    n = len(x)
    for k in range(n - 1):
        column = weights[_column(starts, k, k + 1)]
        later = x[k + 1 :]
        share = x[k] * inverse[k]
        for row in range(len(column)):
            later[row] += share * column[row]
    x[n - 1] = 0.0
    for k in range(n - 2, -1, -1):
        column = weights[_column(starts, k, k + 1)]
        later = x[k + 1 :]
        total = 0.0
        for row in range(len(column)):
            total += column[row] * later[row]
        x[k] = (x[k] + total) * inverse[k]


@inline_kernel
def add_weight(band: Band, a: int, b: int, weight: float) -> None:
    band.weights[np.uint64(band.starts[min(a, b)] + abs(a - b) - 1)] = weight
