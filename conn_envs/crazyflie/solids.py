"""Obstacles as Bullet bodies. A map has thousands, so only those that a drone could soon touch exist."""

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import OBSTACLE_HEIGHT, load_pybullet
from conn_envs.world.obstacles import FEW_OBSTACLES, index_obstacles, obstacles_around

_LEASH = 0.07  # m that a drone may move on each axis before we look again
_REACH = model.RADIUS + 1.5 * _LEASH + 0.04  # the last is for Bullet's contact margin, and one physics step

_Disc = tuple[float, ...]


class Solids:
    """The upright cylinders in one Bullet world. It must be made anew when that world is reset."""

    def __init__(self, obstacles: Array, client: int) -> None:
        self._client = client
        self._shapes = dict[float, int]()
        self._looked_from = np.full((1, 2), np.inf)
        self._index = index_obstacles(obstacles) if len(obstacles) > FEW_OBSTACLES else None
        self._bodies: dict[_Disc, int] = {}
        if self._index is None:
            for disc in obstacles.tolist():
                self._add(tuple(disc))

    def _add(self, disc: _Disc) -> None:
        bullet = load_pybullet()
        x, y, radius = disc
        if radius not in self._shapes:  # Bullet keeps a shape when its body is removed
            self._shapes[radius] = bullet.createCollisionShape(
                bullet.GEOM_CYLINDER, radius=radius, height=OBSTACLE_HEIGHT, physicsClientId=self._client
            )
        self._bodies[disc] = bullet.createMultiBody(
            0.0,
            self._shapes[radius],
            -1,
            (x, y, OBSTACLE_HEIGHT / 2.0),
            useMaximalCoordinates=True,
            physicsClientId=self._client,
        )

    def surround(self, positions: Array) -> None:
        """Call before each physics step, with the drones' (N, 2) positions."""
        if self._index is None or abs(positions - self._looked_from).max() < _LEASH:
            return
        self._looked_from = positions.copy()
        near = {tuple(disc) for point in positions for disc in obstacles_around(self._index, point, _REACH).tolist()}
        for disc in sorted(self._bodies.keys() - near):
            load_pybullet().removeBody(self._bodies.pop(disc), self._client)
        for disc in sorted(near - self._bodies.keys()):
            self._add(disc)
