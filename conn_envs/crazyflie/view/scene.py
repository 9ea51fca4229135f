"""What the 3D view shows: a Bullet scene of its own that only mirrors poses, so it serves both back ends."""

from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import OBSTACLE_HEIGHT, load_pybullet
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.render import style
from conn_envs.render.framing import sides_of, workspace_box
from conn_envs.render.walls import wall_rectangles
from conn_envs.scenario.scenario import Scenario, loose_obstacles
from conn_envs.world.links import NodeSet

_ROTOR_RADIUS = 0.03
_UNPOSED = (0.0, 0.0, -0.1)  # out of sight, under the floor
_FLOOR: style.Colour = (236, 238, 240)
_WALL_BLOCKS = 640  # along a map's longer side, at most: about one to a pixel
_BOXES_A_MESH = 1_500  # Bullet limits a mesh's vertices
# A box's top and sides, over its lower corners 0 to 3 and its upper corners 4 to 7.
_FACES = np.array([(4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
_TRIANGLES = np.array([0, 1, 2, 0, 2, 3])


def _rgba(colour: style.Colour) -> list[float]:
    return [channel / 255.0 for channel in colour] + [1.0]


def _boxes_mesh(rectangles: Array, height: float) -> dict[str, list[Any]]:
    """Upright boxes on (K, 4, 2) anticlockwise corners, as Bullet takes a mesh."""
    corners = np.hstack([np.insert(rectangles, 2, z, axis=2) for z in (0.0, height)])
    faces = corners[:, _FACES].reshape(-1, 4, 3)
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 3] - faces[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return {
        "vertices": faces.reshape(-1, 3).tolist(),
        "normals": normals.repeat(4, axis=0).tolist(),
        "indices": (4 * np.arange(len(faces))[:, None] + _TRIANGLES).ravel().tolist(),
    }


class Scene:
    """Bullet draws in float32, so the scene is built around `centre`, the middle of its floor."""

    def __init__(self, scenario: Scenario, client: int) -> None:
        bullet = load_pybullet()
        box = workspace_box(scenario)
        self.scenario = scenario
        self._client = client
        self.centre = box.mean(axis=1)
        self.half = sides_of(box) / 2.0
        bullet.resetSimulation(physicsClientId=client)
        self.floor = self._add(self.centre, -0.01, _FLOOR, shapeType=bullet.GEOM_BOX, halfExtents=(*self.half, 0.01))
        for disc in loose_obstacles(scenario):
            self._add_column(disc[:2], disc[2], OBSTACLE_HEIGHT, style.OBSTACLE)
        if scenario.map:
            self._add_walls(wall_rectangles(scenario.map, box, sides_of(box).max() / _WALL_BLOCKS))
        if scenario.base is not None:
            self._add_column(scenario.base, 0.15, 0.1, style.INK)
            self._add_column(scenario.base, 0.025, ALTITUDE, style.INK)
        self._drones: list[int] = []
        self._grey = np.zeros(scenario.num_robots, bool)

    def _add(self, place: Array, z: float, colour: style.Colour, **shape: Any) -> int:
        bullet = load_pybullet()
        visual = bullet.createVisualShape(
            **shape, rgbaColor=_rgba(colour), specularColor=(0, 0, 0), physicsClientId=self._client
        )
        return int(bullet.createMultiBody(0.0, -1, visual, (*(place - self.centre), z), physicsClientId=self._client))

    def _add_column(self, place: Array, radius: float, height: float, colour: style.Colour) -> None:
        self._add(place, height / 2.0, colour, shapeType=load_pybullet().GEOM_CYLINDER, radius=radius, length=height)

    def _add_walls(self, rectangles: Array) -> None:
        """They are cut away at the height of flight, so that they hide no drone and no link seems to cross one."""
        for first in range(0, len(rectangles), _BOXES_A_MESH):
            mesh = _boxes_mesh(rectangles[first : first + _BOXES_A_MESH] - self.centre, ALTITUDE)
            self._add(self.centre, 0.0, style.WALL, shapeType=load_pybullet().GEOM_MESH, **mesh)

    def add_team(self, radius: float) -> None:
        """For Bullet's own window: drones of this radius, and their goals on the floor."""
        bullet = load_pybullet()
        client = self._client
        scale = radius / model.RADIUS
        rotors = bullet.createVisualShapeArray(
            [bullet.GEOM_CYLINDER] * 4,
            radii=[scale * _ROTOR_RADIUS] * 4,
            lengths=[model.HEIGHT] * 4,
            visualFramePositions=[(x, y, 0.0) for x, y in (scale * model.ROTOR_XY).tolist()],
            physicsClientId=client,
        )
        for robot, relay in enumerate(self.scenario.relays):
            self._drones.append(bullet.createMultiBody(0.0, -1, rotors, _UNPOSED, physicsClientId=client))
            colour = self._colour_of(robot)
            bullet.changeVisualShape(self._drones[-1], -1, rgbaColor=_rgba(colour), physicsClientId=client)
            if not relay:
                self._add_column(self.scenario.goals[robot], 0.7 * radius, 0.01, style.paler(colour, 0.3))

    def _colour_of(self, robot: int) -> style.Colour:
        return style.LINK if self.scenario.relays[robot] else style.robot_colour(robot)

    def grey_out(self, landed: Array) -> None:
        """The others get their colours back, as a scene may serve several episodes."""
        for robot in np.flatnonzero(landed != self._grey).tolist():
            colour = _rgba(style.OBSTACLE if landed[robot] else self._colour_of(robot))
            load_pybullet().changeVisualShape(self._drones[robot], -1, rgbaColor=colour, physicsClientId=self._client)
        self._grey = landed

    def at_altitude(self, points: Array) -> Array:
        """(..., 3) in the scene, from (..., 2) in the world."""
        return np.insert(points - self.centre, 2, ALTITUDE, axis=-1)

    def on_floor(self, points: Array) -> Array:
        return np.insert(points - self.centre, 2, 0.0, axis=-1)

    def nodes(self, poses: Array) -> Array:
        """The graph's, in the scene: the drones and, last, the base's antenna."""
        return np.vstack([poses[:, :3] - (*self.centre, 0.0), self.at_altitude(NodeSet.of(self.scenario).bases)])

    def pose(self, poses: Array) -> None:
        for drone, position, attitude in zip(
            self._drones, self.nodes(poses).tolist(), poses[:, 3:].tolist(), strict=False
        ):
            load_pybullet().resetBasePositionAndOrientation(drone, position, attitude, self._client)
