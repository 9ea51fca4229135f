"""The 3D view, as frames or in PyBullet's window."""

import itertools
import math
import time

import numpy as np
from PIL import Image, ImageDraw

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import Connection, load_pybullet
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.crazyflie.scene import Scene
from conn_envs.envs.moment import Moment
from conn_envs.render import style
from conn_envs.render.network import Network
from conn_envs.scenario.scenario import Scenario

_WIDTH, _HEIGHT, _FIELD_OF_VIEW = 960, 544, 36.0
_YAW, _PITCH, _PITCH_ON_MAPS = -12.0, -38.0, -55.0
_TARGET = (0.0, 0.0, 0.3)
_BORDER = 1.05  # the picture over the scene
_MARK = 4.0  # pixels; a drone of a smaller radius gets a mark
_PIXELS_A_RADIAN = _HEIGHT / 2.0 / math.tan(math.radians(_FIELD_OF_VIEW / 2.0))


def _view_matrix(distance: float, pitch: float) -> tuple[float, ...]:
    return load_pybullet().computeViewMatrixFromYawPitchRoll(_TARGET, distance, _YAW, pitch, 0.0, 2)


def _distance_to_see(half: Array, pitch: float) -> float:
    """From which all is in view between a floor with these half sides and the height of flight."""
    corners = np.array(list(itertools.product((-half[0], half[0]), (-half[1], half[1]), (0.0, ALTITUDE), (1.0,))))
    seen = corners @ np.reshape(_view_matrix(1.0, pitch), (4, 4))
    depths = _BORDER * (abs(seen[:, :2]) * _PIXELS_A_RADIAN / (_WIDTH / 2.0, _HEIGHT / 2.0)).max(axis=1)
    return max(1.0 + float((depths + seen[:, 2]).max()), 4.0)


class _Shot:
    """A scene, and a fixed camera on it."""

    def __init__(self, scenario: Scenario, client: int, window: bool) -> None:
        bullet, pitch = load_pybullet(), _PITCH_ON_MAPS if scenario.map else _PITCH
        self.scene, self.network, self._client = Scene(scenario, client), Network(scenario), client
        distance = _distance_to_see(self.scene.half, pitch)
        bullet.resetDebugVisualizerCamera(0.6 * distance, _YAW, pitch, _TARGET, client)
        self.view = _view_matrix(distance, pitch)
        self.lens = bullet.computeProjectionMatrixFOV(_FIELD_OF_VIEW, _WIDTH / _HEIGHT, 0.05 * distance, 4.0 * distance)
        self.lines: list[int] = []  # in the window
        self.too_small = model.RADIUS * _PIXELS_A_RADIAN / distance < _MARK
        # Where marks stand in for the drones, Bullet need draw the rest only once.
        self.backdrop = self.photograph() if self.too_small and not window else None

    def photograph(self) -> Image.Image:
        bullet = load_pybullet()
        pixels = bullet.getCameraImage(
            _WIDTH,
            _HEIGHT,
            self.view,
            self.lens,
            lightDirection=(-2.0, -3.0, 6.0),
            renderer=bullet.ER_TINY_RENDERER,
            flags=bullet.ER_NO_SEGMENTATION_MASK,
            physicsClientId=self._client,
        )[2]
        return Image.fromarray(np.asarray(pixels, np.uint8).reshape(_HEIGHT, _WIDTH, 4)[:, :, :3])

    def pixels(self, points: Array) -> Array:
        clip = np.insert(points, 3, 1.0, axis=1) @ np.reshape(self.view, (4, 4)) @ np.reshape(self.lens, (4, 4))
        return (clip[:, :2] / clip[:, 3:] * (1.0, -1.0) + 1.0) * (_WIDTH / 2.0, _HEIGHT / 2.0)


def _draw_marks(pen: ImageDraw.ImageDraw, shot: _Shot, spots: Array) -> None:
    """The top view's symbols, over what is too small to see or to tell apart."""
    scenario = shot.scene.scenario
    goals = shot.pixels(shot.scene.at_altitude(scenario.goals))

    def mark(spot: Array, shape: Array, fill: style.Colour, outline: style.Colour | None, width: int = 1) -> None:
        pen.polygon((spot + _MARK * shape).ravel().tolist(), fill, outline, width)

    for robot in np.flatnonzero(~scenario.relays & shot.too_small).tolist():
        mark(goals[robot], 1.6 * style.STAR, style.paler(style.robot_colour(robot), 0.2), None)
    if scenario.base is not None:
        mark(spots[-1], 2.5 * style.TRIANGLE, style.INK, style.PAPER)
    for robot, relay in enumerate(scenario.relays):
        if relay:
            mark(spots[robot], 1.5 * style.DIAMOND, style.PAPER, style.robot_colour(robot), 2)
        elif shot.too_small:
            pen.ellipse([*(spots[robot] - _MARK), *(spots[robot] + _MARK)], style.robot_colour(robot), style.PAPER)


class CameraViewer:
    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._shot: _Shot | None = None
        self._due = 0.0

    def _mirror(self, moment: Moment, client: int, *, window: bool) -> tuple[_Shot, Array]:
        if self._shot is None or self._shot.scene.scenario is not moment.scenario:
            self._shot = _Shot(moment.scenario, client, window)
        return self._shot, self._shot.scene.pose(np.asarray(moment.poses))

    def frame(self, moment: Moment) -> Array:
        self._connection = self._connection or Connection()
        shot, nodes = self._mirror(moment, self._connection.id, window=False)
        image = shot.backdrop.copy() if shot.backdrop else shot.photograph()
        pen, spots, positions = ImageDraw.Draw(image, "RGBA"), shot.pixels(nodes), moment.positions[-1]
        for links, opacity in ((shot.network.links(positions), 60), (shot.network.tree(positions), 160)):
            for ends in spots[links]:
                pen.line(ends.ravel().tolist(), (*style.LINK, opacity))
        _draw_marks(pen, shot, spots)
        return np.array(image)

    def show(self, moment: Moment) -> None:
        bullet = load_pybullet()
        if self._connection is None:
            self._connection = Connection(window=True)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, physicsClientId=self._connection.id)
        if bullet.isConnected(client := self._connection.id):  # else the user has closed it
            shot, nodes = self._mirror(moment, client, window=True)
            _show_lines(shot.lines, nodes[shot.network.tree(moment.positions[-1])], client)
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._due = time.monotonic() + moment.dt

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._shot = None


def _show_lines(lines: list[int], ends: Array, client: int) -> None:
    """Move the window's `lines` to (L, 2, 3) `ends`. Adding one waits for a frame, so they are reused."""
    bullet, colour = load_pybullet(), [channel / 255.0 for channel in style.LINK]
    while len(lines) > len(ends):
        bullet.removeUserDebugItem(lines.pop(), client)
    lines += [-1] * (len(ends) - len(lines))  # for which Bullet makes a new one
    for k, (start, end) in enumerate(ends.tolist()):
        lines[k] = bullet.addUserDebugLine(start, end, colour, replaceItemUniqueId=lines[k], physicsClientId=client)
