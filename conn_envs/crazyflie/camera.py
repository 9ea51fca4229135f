"""The 3D view: a Bullet scene of its own that only mirrors poses, so it serves both back ends."""

import time
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import OBSTACLE_HEIGHT, Connection, load_pybullet
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.envs.moment import Moment
from conn_envs.render import style
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.graph import links_of

_WIDTH, _HEIGHT, _FIELD_OF_VIEW = 960, 544, 36.0
_YAW, _PITCH = -12.0, -38.0
_ROTOR_RADIUS = 0.03


def _rgba(colour: style.Colour) -> list[float]:
    return [channel / 255.0 for channel in colour] + [1.0]


class CameraViewer:
    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._scenario: Scenario | None = None
        self._due = 0.0

    def _add(self, client: int, position: tuple[float, ...], colour: style.Colour, **shape: Any) -> None:
        bullet = load_pybullet()
        visual = bullet.createVisualShape(
            **shape, rgbaColor=_rgba(colour), specularColor=(0, 0, 0), physicsClientId=client
        )
        bullet.createMultiBody(0.0, -1, visual, position, physicsClientId=client)

    def _build(self, scenario: Scenario, client: int) -> None:
        bullet = load_pybullet()
        bullet.resetSimulation(physicsClientId=client)
        # Bullet draws in float32, so the scene is built around the workspace's centre.
        self._centre, half = scenario.bounds.mean(axis=1), (scenario.bounds[:, 1] - scenario.bounds[:, 0]) / 2.0
        self._add(client, (0.0, 0.0, -0.01), (236, 238, 240), shapeType=bullet.GEOM_BOX, halfExtents=(*half, 0.01))
        for x, y, radius in scenario.obstacles - (*self._centre, 0.0):
            self._add(
                client,
                (x, y, OBSTACLE_HEIGHT / 2.0),
                style.OBSTACLE,
                shapeType=bullet.GEOM_CYLINDER,
                radius=radius,
                length=OBSTACLE_HEIGHT,
            )
        rotors = bullet.createVisualShapeArray(
            [bullet.GEOM_CYLINDER] * 4,
            radii=[_ROTOR_RADIUS] * 4,
            lengths=[model.HEIGHT] * 4,
            visualFramePositions=[(x, y, 0.0) for x, y in model.ROTOR_XY.tolist()],
            physicsClientId=client,
        )
        self._drones = []
        for robot, goal in enumerate(scenario.goals - self._centre):
            colour = style.robot_colour(robot)
            self._add(client, (*goal, ALTITUDE), style.paler(colour, 0.5), shapeType=bullet.GEOM_SPHERE, radius=0.04)
            self._drones.append(bullet.createMultiBody(0.0, -1, rotors, physicsClientId=client))
            bullet.changeVisualShape(self._drones[-1], -1, rgbaColor=_rgba(colour), physicsClientId=client)
        target, distance = (0.0, 0.0, 0.3), float(max(2.25 * half[0], 3.4 * half[1], 4.0))
        bullet.resetDebugVisualizerCamera(0.6 * distance, _YAW, _PITCH, target, client)
        self._view = bullet.computeViewMatrixFromYawPitchRoll(target, distance, _YAW, _PITCH, 0.0, 2)
        self._lens = bullet.computeProjectionMatrixFOV(
            _FIELD_OF_VIEW, _WIDTH / _HEIGHT, 0.05 * distance, 4.0 * distance
        )
        self._scenario = scenario

    def _mirror(self, moment: Moment, client: int) -> Array:
        """Pose the drones, and return their positions in the scene."""
        if self._scenario is not moment.scenario:
            self._build(moment.scenario, client)
        poses = np.array(moment.poses)
        poses[:, :2] -= self._centre
        for drone, pose in zip(self._drones, poses.tolist(), strict=True):
            load_pybullet().resetBasePositionAndOrientation(drone, pose[:3], pose[3:], client)
        return poses[:, :3]

    def frame(self, moment: Moment) -> Array:
        bullet, self._connection = load_pybullet(), self._connection or Connection()
        positions = self._mirror(moment, self._connection.id)
        pixels = bullet.getCameraImage(
            _WIDTH,
            _HEIGHT,
            self._view,
            self._lens,
            lightDirection=(-2.0, -3.0, 6.0),
            renderer=bullet.ER_TINY_RENDERER,
            flags=bullet.ER_NO_SEGMENTATION_MASK,
            physicsClientId=self._connection.id,
        )[2]
        image = Image.fromarray(np.asarray(pixels, np.uint8).reshape(_HEIGHT, _WIDTH, 4)[:, :, :3])
        points = np.column_stack([positions, np.ones(len(positions))])
        clip = points @ np.reshape(self._view, (4, 4)) @ np.reshape(self._lens, (4, 4))
        spots = (clip[:, :2] / clip[:, 3:] * (1.0, -1.0) + 1.0) * (_WIDTH / 2.0, _HEIGHT / 2.0)
        pen = ImageDraw.Draw(image, "RGBA")
        for ends in spots[links_of(moment.positions[-1], moment.scenario.comm_radius)]:
            pen.line(ends.ravel().tolist(), (*style.LINK, 60))
        return np.array(image)

    def show(self, moment: Moment) -> None:
        bullet = load_pybullet()
        if self._connection is None:
            self._connection = Connection(window=True)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, physicsClientId=self._connection.id)
        if bullet.isConnected(self._connection.id):  # else the user has closed it
            self._mirror(moment, self._connection.id)
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._due = time.monotonic() + moment.dt

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._scenario = None
