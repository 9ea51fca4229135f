"""The ground that a link may sweep while both robots brake: the convex hull of their positions and stop points."""

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import Vector, nearest_on_segment, norm
from conn_envs.world.obstacles import Obstacles, Stretch, next_stretch
from conn_envs.world.stop_points import separation

Hull = tuple[float, float, float, float, float, float, float, float]  # x and y of pᵢ, pⱼ, sᵢ and sⱼ


@inline_kernel
def hull_of(positions: Array, stops: Array, i: int, j: int) -> Hull:
    """The same for both ends, to the last bit."""
    a, b = min(i, j), max(i, j)
    p = positions
    s = stops
    return p[a, 0], p[a, 1], p[b, 0], p[b, 1], s[a, 0], s[a, 1], s[b, 0], s[b, 1]


@inline_kernel
def _axis(hull: Hull) -> tuple[float, float, float, float, float]:
    """The ends and the radius of a capsule that holds the hull."""
    px, py, qx, qy, sx, sy, tx, ty = hull
    link = (qx + tx - px - sx, qy + ty - py - sy)
    run = (sx + tx - px - qx, sy + ty - py - qy)
    ex, ey = link if link[0] ** 2 + link[1] ** 2 > run[0] ** 2 + run[1] ** 2 else run  # the longer, for a thin capsule
    length = norm(ex, ey)
    ex, ey = (ex / length, ey / length) if length > 0.0 else (1.0, 0.0)
    first, last = _lowest_along(hull, ex, ey, px, py), -_lowest_along(hull, -ex, -ey, px, py)
    right, left = _lowest_along(hull, -ey, ex, px, py), -_lowest_along(hull, ey, -ex, px, py)
    x, y = px - 0.5 * (left + right) * ey, py + 0.5 * (left + right) * ex
    return x + first * ex, y + first * ey, x + last * ex, y + last * ey, 0.5 * (left - right)


@inline_kernel
def _lowest_along(hull: Hull, nx: float, ny: float, x: float, y: float) -> float:
    """The least of n·(corner − (x, y))."""
    first = min(nx * (hull[0] - x) + ny * (hull[1] - y), nx * (hull[2] - x) + ny * (hull[3] - y))
    return min(first, nx * (hull[4] - x) + ny * (hull[5] - y), nx * (hull[6] - x) + ny * (hull[7] - y))


@inline_kernel
def _nearer(best: Vector, a: Vector, b: Vector) -> Vector:
    """The nearer to the origin of `best` and segment [a, b]."""
    x, y = nearest_on_segment(*a, *b)
    nearer = x * x + y * y < best[0] * best[0] + best[1] * best[1]
    return (x if nearer else best[0]), (y if nearer else best[1])


@inline_kernel
def hull_separation(hull: Hull, x: float, y: float) -> tuple[float, float, float]:
    """The unit normal from (x, y) to the hull's nearest point, and how far along it the whole hull lies.

    If the hull holds (x, y), the normal points to the link itself, and the distance is negative.
    """
    p, q = (hull[0] - x, hull[1] - y), (hull[2] - x, hull[3] - y)
    s, t = (hull[4] - x, hull[5] - y), (hull[6] - x, hull[7] - y)
    # The nearest point lies on one of the six segments between the corners.
    nx, ny = _nearer(_nearer(_nearer(_nearer(_nearer(_nearer(p, q, p), s, p), s, q), t, p), t, q), t, s)
    length = norm(nx, ny)
    if _lowest_along(hull, nx, ny, x, y) > 0.0:
        nx, ny = nx / length, ny / length
    else:
        nx, ny, _ = separation(*p, *q, 1.0)
    return nx, ny, _lowest_along(hull, nx, ny, x, y)


@subroutine
def discs_near_hull(obstacles: Obstacles, hull: Hull, reach: float, share: float) -> Stretch:
    """As `next_stretch`: all discs that come within `reach` of the hull, and a few more."""
    ax, ay, bx, by, radius = _axis(hull)
    near, end = next_stretch(obstacles, ax, ay, bx, by, reach + radius, share)
    count = 0
    for k in range(len(near)):
        # Most discs lie beside the link, and the normal to its axis already shows them to be far enough.
        ox, oy, size = near[k, 0], near[k, 1], near[k, 2]
        x, y = nearest_on_segment(ax - ox, ay - oy, bx - ox, by - oy)
        lowest = max(_lowest_along(hull, x, y, ox, oy), 0.0)
        near[count, 0], near[count, 1], near[count, 2] = ox, oy, size
        count += lowest * lowest <= (reach + size) ** 2 * (x * x + y * y)
    return Stretch(near[:count], end)


@subroutine
def hull_clearance(obstacles: Obstacles, hull: Hull, most: float) -> float:
    """From the hull to the nearest surface, or `most` if that is less."""
    share = 0.0
    while share <= 1.0:
        near, share = discs_near_hull(obstacles, hull, max(most, 0.0), share)
        for k in range(len(near)):
            most = min(most, hull_separation(hull, near[k, 0], near[k, 1])[2] - near[k, 2])
    return most
