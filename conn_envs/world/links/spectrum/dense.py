"""λ₂ of small teams, side by side in lanes: Householder's reduction of L + 11ᵀ to tridiagonal form.

Adding 11ᵀ lifts the Laplacian's zero eigenvalue to N, which no other exceeds, so λ₂ is the lowest.
"""

import math
from typing import Any

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.links.model import weight_at
from conn_envs.world.links.spectrum.tridiagonal import LANES, TRIDIAGONALS, lowest_eigenvalues
from conn_envs.world.robot_index import Pairs

SMALL_TEAM = 16
_LAPLACIANS = np.dtype(
    [
        ("matrix", "f8", (SMALL_TEAM, SMALL_TEAM + 1, LANES)),  # the lower triangle; a spare column staggers the rows
        ("image", "f8", (SMALL_TEAM, LANES)),
        ("scale", "f8", LANES),
        ("overlap", "f8", LANES),
        ("teams", "i8", LANES),
        ("reduced", TRIDIAGONALS),
    ]
)


def empty_laplacians() -> Array:
    return np.empty(1, _LAPLACIANS)


@inline_kernel
def _load(work: Any, lane: int, links: Pairs, team: Any) -> None:
    """Note each link's (d/R)², and 1 for the other pairs."""
    matrix = work["matrix"]
    unit = 1.0 / (team["radius"] * team["radius"])
    for i in range(team["nodes"]):
        for j in range(i):
            matrix[i, j, lane] = 1.0
    for link in range(team["first"], team["end"]):
        matrix[links.ends[link, 0], links.ends[link, 1], lane] = links.squared_lengths[link] * unit


@subroutine
def _solve(work: Any, n: int, lanes: int) -> None:
    matrix, image, scale, overlap = work["matrix"], work["image"], work["scale"], work["overlap"]
    diagonal = work["reduced"]["diagonal"]
    squared_coupling = work["reduced"]["squared_coupling"]
    for i in range(n):
        for lane in range(lanes):
            matrix[i, i, lane] = 1.0
            squared_coupling[0, lane] = 0.0
        for j in range(i):
            for lane in range(lanes):
                weight = weight_at(matrix[i, j, lane])
                matrix[i, j, lane] = 1.0 - weight
                matrix[i, i, lane] += weight
                matrix[j, j, lane] += weight
    for k in range(n):
        squared = squared_coupling[k + 1]
        for lane in range(lanes):
            diagonal[k, lane] = matrix[k, k, lane]
            squared[lane] = 0.0
            overlap[lane] = 0.0
        for i in range(k + 1, n):
            for lane in range(lanes):
                squared[lane] += matrix[i, k, lane] * matrix[i, k, lane]
                image[i, lane] = 0.0
        if k >= n - 2:
            continue
        # Column k becomes the mirror's normal v, and the rest of the matrix A − v qᵀ − q vᵀ, with q in `image`.
        for lane in range(lanes):
            length = math.copysign(math.sqrt(squared[lane]), matrix[k + 1, k, lane])
            matrix[k + 1, k, lane] += length
            scale[lane] = 1.0 / max(length * matrix[k + 1, k, lane], 1e-100)
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                entry = matrix[max(i, j), min(i, j)]
                for lane in range(lanes):
                    image[i, lane] += entry[lane] * matrix[j, k, lane]
            for lane in range(lanes):
                overlap[lane] += image[i, lane] * matrix[i, k, lane]
        for i in range(k + 1, n):
            for lane in range(lanes):
                image[i, lane] = scale[lane] * (image[i, lane] - 0.5 * scale[lane] * overlap[lane] * matrix[i, k, lane])
            for j in range(k + 1, i + 1):
                for lane in range(lanes):
                    matrix[i, j, lane] -= matrix[i, k, lane] * image[j, lane] + image[i, lane] * matrix[j, k, lane]
    lowest_eigenvalues(work["reduced"], n, lanes, 0.0)


@direct
@kernel
def solve_small_teams(laplacians: Array, links: Pairs, teams: Array) -> None:
    """Fill in λ₂ for those of `teams` that are connected and small. Teams of one size share the lanes."""
    work = laplacians[0]
    lanes = nodes = 0
    for k in range(len(teams) + 1):
        last = k == len(teams)
        if not (last or (teams[k]["parts"] == 1 and 1 < teams[k]["nodes"] <= SMALL_TEAM)):
            continue
        if lanes and (last or lanes == LANES or teams[k]["nodes"] != nodes):
            _solve(work, nodes, lanes)
            for lane in range(lanes):
                teams[work["teams"][lane]]["lambda2"] = max(work["reduced"]["value"][lane], 0.0)
            lanes = 0
        if not last:
            _load(work, lanes, links, teams[k])
            work["teams"][lanes] = k
            nodes = teams[k]["nodes"]
            lanes += 1
