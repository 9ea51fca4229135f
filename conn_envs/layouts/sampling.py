"""Compiled rejection samplers. Each gives up after a fixed effort, so an impossible layout fails fast."""

import math

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.obstacles import Obstacles, in_sight
from conn_envs.world.randomness import uniform

_TRIES = 400


@direct
@kernel
def _place(stream: Array, radii: Array, half_x: float, half_y: float, gap: float, discs: Array) -> int:
    for count in range(len(radii)):
        radius = radii[count]
        free = False
        for _ in range(_TRIES):
            x = (2.0 * uniform(stream) - 1.0) * (half_x - radius)
            y = (2.0 * uniform(stream) - 1.0) * (half_y - radius)
            free = True
            for k in range(count):
                if (x - discs[k, 0]) ** 2 + (y - discs[k, 1]) ** 2 < (radius + discs[k, 2] + gap) ** 2:
                    free = False
                    break
            if free:
                discs[count, 0], discs[count, 1], discs[count, 2] = x, y, radius
                break
        if not free:
            return count
    return len(radii)


def place_discs(stream: Array, radii: Array, half_x: float, half_y: float, gap: float) -> Array:
    """Discs placed in order, uniformly, inside a box about the origin and `gap` apart.

    A disc that finds no room ends the placing: the result then has fewer rows than `radii`.
    """
    discs = np.empty((len(radii), 3))
    return discs[: _place(stream, np.ascontiguousarray(radii, float), half_x, half_y, gap, discs)]


@direct
@kernel
def _draw(stream: Array, area: float, smallest: float, largest: float, radii: Array) -> int:
    count = 0
    while area > 0.5 * math.pi * smallest**2:
        radius = smallest + (largest - smallest) * uniform(stream)
        radii[count] = max(min(radius, math.sqrt(area / math.pi)), smallest)
        area -= math.pi * radii[count] ** 2
        count += 1
    return count


def draw_radii(stream: Array, area: float, smallest: float, largest: float) -> Array:
    """Uniform radii whose discs add up to `area`, to within half of the smallest disc."""
    radii = np.empty(int(area / (math.pi * smallest**2)) + 2)
    return radii[: _draw(stream, area, smallest, largest, radii)]


@kernel
def grow_in_sight(
    spots: Array, obstacles: Obstacles, spacing: float, reach: float, clearance: float, team: Array
) -> int:
    """Take `spots` in order, each if it is `spacing` from the team so far and sees one of it within `reach`."""
    team[0, 0], team[0, 1] = spots[0, 0], spots[0, 1]
    count = 1
    before = 0
    while count > before:
        before = count
        for k in range(len(spots)):
            x, y = spots[k, 0], spots[k, 1]
            free = count < len(team)
            linked = False
            for i in range(count * free):
                if (x - team[i, 0]) ** 2 + (y - team[i, 1]) ** 2 < spacing * spacing:
                    free = False
                    break
            for i in range(count * free):
                if (x - team[i, 0]) ** 2 + (y - team[i, 1]) ** 2 <= reach * reach:
                    linked = in_sight(x, y, team[i, 0], team[i, 1], obstacles, clearance)
                    if linked:
                        break
            if linked:
                team[count, 0], team[count, 1] = x, y
                count += 1
    return count
