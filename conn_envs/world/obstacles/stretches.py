"""The discs along a segment, a stretch at a time. On a map, the clearance field skips the open ground."""

import math
from typing import NamedTuple

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.obstacles.clearance_field import Field, nearest_node
from conn_envs.world.obstacles.tree import Obstacles, is_sifted, obstacles_near

_STRETCH = 12.0  # pitches of the field that one search takes in
_LEAST_STRETCH = 1.0 / 256.0  # of a segment, so that one to a point far off the map costs no more than any other


@inline_kernel
def is_open_ground(field: Field, ax: float, ay: float, bx: float, by: float, reach: float) -> bool:
    """A quick test: whether a field's node at the middle of [a, b] shows that no disc is within `reach` of it."""
    if len(field.nodes) == 0:
        return False
    half_x, half_y = 0.5 * (bx - ax), 0.5 * (by - ay)
    x, y, clearance, _ = nearest_node(field, ax + half_x, ay + half_y)
    room = max(clearance - reach, 0.0)
    return x * x + y * y + half_x * half_x + half_y * half_y + 2.0 * abs(x * half_x + y * half_y) < room * room


@inline_kernel
def skip_open_ground(field: Field, ax: float, ay: float, bx: float, by: float, reach: float, share: float) -> float:
    """The share of [a, b], from `share` on, up to which a field shows that no disc is within `reach`."""
    if is_open_ground(field, ax, ay, bx, by, reach):
        return math.inf
    dx, dy = bx - ax, by - ay
    per_metre = 1.0 / (norm(dx, dy) + 1e-300)
    shortest = 0.1 * field.frame[0]["pitch"]
    ux, uy = (dx * per_metre, dy * per_metre) if dx or dy else (1.0, 0.0)
    while share <= 1.0:  # from one node's free circle to the next
        x, y, clearance, _ = nearest_node(field, ax + share * dx, ay + share * dy)
        room = max(clearance - reach, 0.0)
        along = x * ux + y * uy
        inside = room * room - x * x - y * y
        step = along + math.sqrt(max(inside + along * along, 0.0))
        if inside <= 0.0 or step < shortest or share + step * per_metre == share:
            break
        share += step * per_metre
    return share


class Stretch(NamedTuple):
    discs: Array
    end: float  # the share of the segment that has now been searched; inf when all has


@inline_kernel
def next_stretch(
    obstacles: Obstacles, ax: float, ay: float, bx: float, by: float, reach: float, share: float
) -> Stretch:
    """Discs within `reach` of the next part of [a, b], from `share` of it on. Parts far from all are passed over.

    The box round a long, slanted segment would hold much of a map.
    """
    field = obstacles.field
    dx, dy = bx - ax, by - ay
    end = 1.0
    if len(field.nodes) and not is_sifted(obstacles, ax, ay, bx, by, reach):
        share = skip_open_ground(field, ax, ay, bx, by, reach, share)
        if share > 1.0:
            return Stretch(obstacles.found[:0], math.inf)
        end = min(share + max(_STRETCH * field.frame[0]["pitch"] / (norm(dx, dy) + 1e-300), _LEAST_STRETCH), 1.0)
        ax, ay, bx, by = ax + share * dx, ay + share * dy, ax + end * dx, ay + end * dy
    return Stretch(obstacles_near(obstacles, ax, ay, bx, by, reach).discs, end if end < 1.0 else math.inf)
