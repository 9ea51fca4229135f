"""Distances between points, segments, parabolas and discs."""

import math

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array

Vector = tuple[float, float]
Box = tuple[float, float, float, float]  # x_min, y_min, x_max, y_max


@inline_kernel
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inline_kernel
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline_kernel
def unit_or(vector: Vector, otherwise: Vector) -> Vector:
    """The unit vector along `vector`, or `otherwise` if that is zero."""
    length = norm(*vector)
    return (vector[0] / length, vector[1] / length) if length > 0.0 else otherwise


@inline_kernel
def in_frame(x: float, y: float, heading: Vector) -> Vector:
    """A vector of the world's, in the frame whose +x is the unit vector `heading`."""
    return x * heading[0] + y * heading[1], y * heading[0] - x * heading[1]


@inline_kernel
def from_frame(x: float, y: float, heading: Vector) -> Vector:
    """The inverse of `in_frame`."""
    return in_frame(x, y, (heading[0], -heading[1]))


@inline_kernel
def bounding_box(points: Array) -> Box:
    left = bottom = math.inf
    right = top = -math.inf
    for i in range(len(points)):
        left, right = min(left, points[i, 0]), max(right, points[i, 0])
        bottom, top = min(bottom, points[i, 1]), max(top, points[i, 1])
    return left, bottom, right, top


@inline_kernel
def farthest_in(box: Box, x: float, y: float) -> float:
    """The distance from (x, y) to the farthest point of `box`."""
    return norm(max(x - box[0], box[2] - x), max(y - box[1], box[3] - y))


@inline_kernel
def share_nearest(x: float, y: float, dx: float, dy: float) -> float:
    """The share of the way (dx, dy) from (x, y) at which it is nearest to the origin."""
    return clamp(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-300), 0.0, 1.0)


@inline_kernel
def nearest_on_segment(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The point of segment [a, b] nearest to the origin."""
    dx, dy = bx - ax, by - ay
    along = share_nearest(ax, ay, dx, dy)
    return ax + along * dx, ay + along * dy


@subroutine
def closest_approach(px: float, py: float, vx: float, vy: float, ax: float, ay: float, span: float) -> float:
    """The least of |p + v t + a t²/2| over 0 ≤ t ≤ span."""
    # Half the slope of the squared distance is the cubic c0 + c1 t + c2 t² + c3 t³. Between its turning
    # points it is monotone, and a minimum lies wherever it crosses zero upward.
    c0 = px * vx + py * vy
    c1 = vx * vx + vy * vy + px * ax + py * ay
    c2 = 1.5 * (vx * ax + vy * ay)
    c3 = 0.5 * (ax * ax + ay * ay)
    first = second = 0.0
    discriminant = c2 * c2 - 3.0 * c3 * c1
    if c3 > 0.0 and discriminant > 0.0:
        root = math.sqrt(discriminant)
        first = clamp((-c2 - root) / (3.0 * c3), 0.0, span)
        second = clamp((-c2 + root) / (3.0 * c3), 0.0, span)
    least = norm(px, py)
    for low, high in ((0.0, first), (second, span)):
        if c0 + low * (c1 + low * (c2 + low * c3)) > 0.0:
            high = low
        elif c0 + high * (c1 + high * (c2 + high * c3)) > 0.0:
            for _ in range(44):
                t = 0.5 * (low + high)
                if c0 + t * (c1 + t * (c2 + t * c3)) > 0.0:
                    high = t
                else:
                    low = t
        least = min(least, norm(px + high * (vx + 0.5 * high * ax), py + high * (vy + 0.5 * high * ay)))
    return min(least, norm(px + span * (vx + 0.5 * span * ax), py + span * (vy + 0.5 * span * ay)))
