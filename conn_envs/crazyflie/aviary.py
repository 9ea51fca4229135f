"""The same plant, flown in the `CtrlAviary` of gym-pybullet-drones."""

import warnings
from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import Connection, MissingDependencyError, load_pybullet, silenced
from conn_envs.crazyflie.plant import BulletPlant
from conn_envs.crazyflie.solids import Solids

_INSTALL = 'pip install "setuptools<81" git+https://github.com/utiasDSL/gym-pybullet-drones'


def load_aviary() -> tuple[Any, Any]:
    """That package's `CtrlAviary` and `Physics`."""
    load_pybullet()
    try:
        with silenced(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its use of pkg_resources
            from gym_pybullet_drones.envs.CtrlAviary import CtrlAviary
            from gym_pybullet_drones.utils.enums import Physics
    except ImportError as error:
        raise MissingDependencyError(
            f"backend 'gym-pybullet-drones' cannot load ({error}). It is not on PyPI, and its 2.1.0 needs "
            f"pkg_resources from an older setuptools: {_INSTALL}"
        ) from error
    return CtrlAviary, Physics


class AviaryPlant(BulletPlant):
    """A copy goes on closely but not bit for bit: Bullet keeps a pose from the step before that it cannot be given."""

    _aviary: Any = None

    @staticmethod
    def require() -> None:
        load_aviary()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_aviary": None}

    def _build(self) -> None:
        self.close()
        aviary_type, physics = load_aviary()
        with silenced(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its spaces warn of their own precision
            self._aviary = aviary_type(
                num_drones=len(self.states),
                initial_xyzs=self.states[:, :3].copy(),
                physics=physics.PYB_DRAG if self._drag else physics.PYB,
                pyb_freq=1.0 / self.physics_dt,
                ctrl_freq=1.0 / self.physics_dt,
            )
        self._connection, self.bodies = Connection(self._aviary.CLIENT), self._aviary.DRONE_IDS.tolist()
        self._solids = Solids(self._obstacles, self.client)
        self._write_states()

    def resume(self) -> None:
        if not self.bodies:
            self._build()

    def step(self, commands: Array, wind: Array) -> None:
        if wind.any():
            bullet = load_pybullet()
            for body, (x, y), centre in zip(self.bodies, model.MASS * wind, self.states[:, :3], strict=True):
                bullet.applyExternalForce(body, -1, (x, y, 0.0), centre, bullet.WORLD_FRAME, self.client)
        self._solids.surround(self.states[:, :2])
        observations = self._aviary.step(commands)[0]
        self.states[:] = np.delete(observations[:, :16], np.s_[7:10], axis=1)  # less its Euler angles
