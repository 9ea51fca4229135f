"""Small occupancy maps, and brute force on their cells that shares nothing with the package."""

import numpy as np

from conn_envs import GridMap

MIN_DISTANCE = 0.3
# Cell size and yaw. At 0.158 one disc only just holds a cell, and at 0.16 it no longer does.
FORMS = [(0.05, 0.0), (0.1, 0.7), (0.158, 0.0), (0.16, 3.14), (0.5, -2.0), (1.0, 0.0)]


def building(size=0.25, yaw=0.0, seed=0):
    """About 12 × 9 m with no outer wall: a thick block, a thin slanted wall, and specks."""
    x, y = np.meshgrid(np.arange(size / 2, 12, size), np.arange(size / 2, 9, size))
    blocked = (abs(x - 4) < 2) & (abs(y - 5) < 2) | (abs(x - 8 - 0.3 * y) < 0.55 * size) & (y < 5)
    blocked.ravel()[np.random.default_rng(seed).integers(blocked.size, size=8)] = True
    return GridMap(blocked, size, (-3.0, 20.0, yaw))


def to_world(grid, local):
    """From metres along the map's own axes."""
    x, y, yaw = grid.origin
    turned = np.asarray(local, float) @ (1, 1j) * np.exp(1j * yaw)
    return np.stack([turned.real + x, turned.imag + y], axis=-1)


def to_local(grid, points):
    x, y, yaw = grid.origin
    turned = (points - (x, y)) @ (1, 1j) * np.exp(-1j * yaw)
    return np.stack([turned.real, turned.imag], axis=-1)


def distance_to_cells(grid, points, blocked=True):
    """From each point to the nearest blocked square, or to the nearest free one. All outside is blocked."""
    local, chosen = to_local(grid, points) / grid.cell_size, np.pad(grid.blocked, 1, constant_values=True) == blocked
    # Seen from outside them, the nearest of the chosen cells is one on their rim.
    inner = np.logical_and.reduce([np.roll(chosen, step, axis) for step in (1, -1) for axis in (0, 1)])
    rows, columns = np.nonzero(chosen & ~inner)
    dx, dy = ((abs(local[..., [k]] + 0.5 - cells) - 0.5).clip(0) for k, cells in enumerate((columns, rows)))
    column, row = np.moveaxis((np.floor(local).astype(int) + 1).clip(0, np.array(chosen.shape[::-1]) - 1), -1, 0)
    return np.where(chosen[row, column], 0.0, grid.cell_size * np.sqrt((dx * dx + dy * dy).min(axis=-1)))


def distance_to_discs(discs, points):
    return (abs((points @ (1, 1j))[..., None] - discs[:, :2] @ (1, 1j)) - discs[:, 2]).min(axis=-1)


def scattered(grid, rng, count):
    return rng.uniform(*grid.bounds.T, (count, 2))


def free_places(grid, rng, count):
    """Where robots may start: clear of the walls and of each other."""
    points, places = scattered(grid, rng, 10 * count + 20), []
    for point in points[distance_to_cells(grid, points) > 1.12 * MIN_DISTANCE]:
        if all(np.linalg.norm(point - place) > MIN_DISTANCE for place in places):
            places.append(point)
    return np.array(places[:count])
