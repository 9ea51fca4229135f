"""The 3D view, as frames or in PyBullet's window."""

import time

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie.bullet import Connection, load_pybullet
from conn_envs.crazyflie.view.painter import Painter, drawn_radius
from conn_envs.crazyflie.view.shot import Shot
from conn_envs.envs.moment import Moment
from conn_envs.render import style

_TRAIL_SECONDS = 10.0  # for which a piece of trail stays in the window


class CameraViewer:
    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._shot: Shot | None = None
        self._due = 0.0

    def _is_new(self, moment: Moment) -> bool:
        return self._shot is None or self._shot.scene.scenario is not moment.scenario

    def frame(self, moment: Moment) -> Array:
        self._connection = self._connection or Connection()
        if self._is_new(moment):
            self._shot = Shot(moment.scenario, self._connection.id)
            self._painter = Painter(self._shot)
        return self._painter.frame(moment)

    def show(self, moment: Moment) -> None:
        bullet = load_pybullet()
        if self._connection is None:
            self._connection = Connection(window=True)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, physicsClientId=self._connection.id)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_SHADOWS, 1, physicsClientId=self._connection.id)
        if not bullet.isConnected(client := self._connection.id):  # the user has closed it
            return
        if self._shot is None or self._is_new(moment):
            self._shot = Shot(moment.scenario, client)
            self._shot.scene.add_team(drawn_radius(self._shot))
            self._lines: list[int] = []
        poses = np.asarray(moment.poses)
        scene = self._shot.scene
        scene.pose(poses)
        scene.grey_out(moment.landed)
        tree = self._shot.network.tree(moment.positions[-1], moment.active)
        _show_lines(self._lines, scene.nodes(poses)[tree], client)
        step = len(moment.positions) - 1
        robot = step % len(poses)  # adding a line waits for a frame, so the drones take turns
        start, end = scene.at_altitude(moment.positions[[max(step - len(poses), 0), step], robot]).tolist()
        colour = [channel / 255.0 for channel in style.robot_colour(robot)]
        bullet.addUserDebugLine(start, end, colour, 2.0, _TRAIL_SECONDS, physicsClientId=client)
        time.sleep(max(self._due - time.monotonic(), 0.0))
        self._due = time.monotonic() + moment.dt

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._shot = None


def _show_lines(lines: list[int], ends: Array, client: int) -> None:
    """Move the window's `lines` to (L, 2, 3) `ends`. Adding one waits for a frame, so they are reused."""
    bullet = load_pybullet()
    colour = [channel / 255.0 for channel in style.LINK]
    while len(lines) > len(ends):
        bullet.removeUserDebugItem(lines.pop(), client)
    lines += [-1] * (len(ends) - len(lines))  # for which Bullet makes a new one
    for k, (start, end) in enumerate(ends.tolist()):
        lines[k] = bullet.addUserDebugLine(start, end, colour, replaceItemUniqueId=lines[k], physicsClientId=client)
