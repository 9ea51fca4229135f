"""Seeded maps that no layout generates, for testing Convoy on what it was not built around."""

import numpy as np

from conn_envs import Scenario


def wall(*points, thickness=3.0):
    return {"points": [list(point) for point in points], "thickness": thickness}


def grid(n, centre, pitch, rng):
    side = int(np.ceil(np.sqrt(n)))
    cells = np.array(np.divmod(rng.permutation(side * side)[:n], side)).T
    return (cells - (side - 1) / 2) * pitch + centre


def maze(rng, n, cells=6, pitch=30.0):
    """A perfect maze: neighbouring corridors are in radio range through the walls."""
    seen, stack, opened = {(0, 0)}, [(0, 0)], set()
    while stack:
        x, y = stack[-1]
        around = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        options = [c for c in around if c not in seen and min(c) >= 0 and max(c) < cells]
        if not options:
            stack.pop()
            continue
        chosen = options[rng.integers(len(options))]
        opened.add(frozenset([(x, y), chosen]))
        seen.add(chosen)
        stack.append(chosen)
    walls = [
        wall(np.array([x + dx, y + dy]) * pitch, np.array([x + 1, y + 1]) * pitch)
        for x in range(cells)
        for y in range(cells)
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < cells and frozenset([(x, y), (x + dx, y + dy)]) not in opened
    ]
    spacing, size = min(5.0, 20.0 / np.ceil(np.sqrt(n))), cells * pitch
    starts, goals = grid(n, pitch / 2, spacing, rng), grid(n, size - pitch / 2, spacing, rng)
    return Scenario(starts, goals, bounds=[[0, size], [0, size]], walls=walls, time_limit=300)


def doorway(rng, n):
    """A tunnel that is barely one robot wide."""
    y, half = rng.uniform(-60, 60), 4.0
    walls = [wall((0, s * 220), (0, y + s * half), (40, y + s * half)) for s in (1, -1)]
    return Scenario(grid(n, (-100, 0), 9, rng), grid(n, (120, 0), 9, rng), walls=walls, time_limit=300)


def counterflow(rng, n):
    """Two halves of the team trade rooms through one door."""
    half = rng.uniform(4.5, 7)
    walls = [wall((0, s * half), (0, s * 220)) for s in (1, -1)]
    offset = 8 + 3 * np.ceil(np.sqrt(n / 2))
    starts = np.concatenate([grid(n // 2, (-offset, 5), 6, rng), grid(n - n // 2, (offset, -5), 6, rng)])
    return Scenario(starts, starts * [-1, 1], walls=walls, time_limit=300)


def _chain(rng, n, origin, turn):
    while True:
        headings = rng.uniform(0, 2 * np.pi) + np.cumsum(turn(n))
        points = np.cumsum(rng.uniform(30, 39.5, (n, 1)) * np.column_stack([np.cos(headings), np.sin(headings)]), 0)
        if (np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(n)).min() > 4:
            return rng.permutation(points - points.mean(axis=0) + origin)


def chains(rng, n):
    """Starts and goals are winding lines with every link nearly taut."""
    starts, goals = (_chain(rng, n, (x, 0), lambda k: rng.normal(0, 0.6, k)) for x in (-150, 150))
    return Scenario(starts, goals, bounds=[[-1500, 1500]] * 2, time_limit=400)


def horseshoe(rng, n):
    """The goals form a C whose mouth is out of radio range."""
    goals = _chain(rng, n, (100, 0), lambda k: np.full(k, 2 * np.pi / (k + 1)))
    return Scenario(grid(n, (-150, 0), 8, rng), goals, bounds=[[-900, 900]] * 2, time_limit=400)


def straddle(rng, n, side=1):
    """The goals (or starts) lie on both sides of a long wall, linked through it."""
    length = rng.uniform(50, 110)
    split = np.column_stack([rng.choice([-1, 1], n) * rng.uniform(5, 15, n), 5.0 * (np.arange(n) - n / 2)])
    ends = (grid(n, (-120, rng.uniform(-50, 50)), 7, rng), split)
    walls = [wall((0, -length - 2.5 * n), (0, length + 2.5 * n))]
    return Scenario(*ends[::side], bounds=[[-400, 400]] * 2, walls=walls, time_limit=400)


def straddled_start(rng, n):
    return straddle(rng, n, -1)


def packed(rng, n):
    """Goals on a grid with no room to pass between parked robots."""
    return Scenario(grid(n, (-50, 0), 2.3, rng), grid(n, (50, 0), rng.uniform(2.1, 3.5), rng), time_limit=200)


def scattered(rng, n):
    """Starts and goals among overlapping discs and boxes, with a short radio range."""
    discs = np.column_stack([rng.uniform(-120, 120, (30, 2)), rng.uniform(3, 16, 30)])
    boxes = [
        {"center": rng.uniform(-120, 120, 2), "size": [rng.uniform(20, 70), 4], "angle_deg": rng.uniform(0, 180)}
        for _ in range(6)
    ]
    obstacles = Scenario([[190, 190]], [[190, 190]], discs, boxes=boxes).obstacles
    teams = []
    for _ in range(2):
        centre, points = rng.uniform(-100, 100, 2), np.empty((0, 2))
        while len(points) < n:
            anchor = points[rng.integers(len(points))] if len(points) else centre + rng.normal(0, 15, 2)
            point = anchor + rng.uniform(-17, 17, 2)
            gaps = np.linalg.norm(obstacles[:, :2] - point, axis=1) - obstacles[:, 2]
            if gaps.min() > 2.5 and np.linalg.norm(points - point, axis=1).min(initial=9) > 4:
                points = np.vstack([points, point])
        teams.append(points)
    return Scenario(*teams, obstacles, bounds=[[-300, 300]] * 2, comm_radius=25, time_limit=400)


def tight_swap(n, phase=0.0, **rules):
    angles = phase + 2 * np.pi * np.arange(n) / n
    starts = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    return Scenario(starts, -starts, **({"min_distance": 0.8, "comm_radius": 3} | rules))


FAMILIES = (maze, doorway, counterflow, chains, horseshoe, straddle, straddled_start, packed, scattered)
