"""Each robot's waypoints, and the one that it steers for: its carrot."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from controllers.convoy.sight import Discs, in_sight

_LOOK_BACK = 40  # waypoints


class Waypoints(NamedTuple):
    points: Array  # (N, most, 2), padded with each path's end
    to_go: Array  # (N, most) path length from each point on
    carrot: Array  # (N,) index into points

    @classmethod
    def of(cls, paths: list[Array]) -> "Waypoints":
        most = 2 * max(map(len, paths)) + _LOOK_BACK  # room for a longer path, should a robot get lost
        waypoints = cls(np.empty((len(paths), most, 2)), np.empty((len(paths), most)), np.empty(len(paths), np.int64))
        for robot, path in enumerate(paths):
            waypoints.assign(robot, path)
        return waypoints

    def assign(self, robot: int, path: Array) -> None:
        self.points[robot, : len(path)], self.points[robot, len(path) :] = path, path[-1]
        self.to_go[robot], self.carrot[robot] = 0.0, 0
        self.to_go[robot, : len(path) - 1] = np.linalg.norm(np.diff(path, axis=0), axis=1)[::-1].cumsum()[::-1]


@kernel
def advance_carrots(
    eyes: Array,
    waypoints: Waypoints,
    discs: Discs,
    keep: float,
    berth: float,
    near: float,
    carrots: Array,
    remaining: Array,
    lost: Array,
) -> None:
    """Slide each carrot on for as long as it stays in sight of `eyes`, or back until it is in sight again.

    Never skipping a hidden waypoint keeps a robot on the route's side of each obstacle. Carrots farther
    than `near` need the wider `berth`, so that robots do not graze what they could easily clear.
    """
    for i in range(len(eyes)):
        x, y, points, index = eyes[i, 0], eyes[i, 1], waypoints.points[i], waypoints.carrot[i]
        earliest = max(index - _LOOK_BACK, 0)
        while index >= earliest and not in_sight(x, y, points[index, 0], points[index, 1], discs, keep):
            index -= 1
        lost[i] = index < earliest
        if lost[i]:
            index = waypoints.carrot[i]
        elif index == waypoints.carrot[i]:
            while waypoints.to_go[i, index] > 0.0:
                close = norm(points[index, 0] - x, points[index, 1] - y) < near
                if not in_sight(x, y, points[index + 1, 0], points[index + 1, 1], discs, keep if close else berth):
                    break
                index += 1
        waypoints.carrot[i] = index
        carrots[i, 0], carrots[i, 1] = points[index, 0], points[index, 1]
        remaining[i] = norm(carrots[i, 0] - x, carrots[i, 1] - y) + waypoints.to_go[i, index]
