"""The same plant, flown in the `CtrlAviary` of gym-pybullet-drones."""

import contextlib
import importlib.resources
import importlib.util
import sys
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import Connection, MissingDependencyError, load_pybullet, silenced
from conn_envs.crazyflie.solids import Solids
from conn_envs.crazyflie.swarm import BulletSwarm

_SOURCE = "git+https://github.com/learnsyslab/gym-pybullet-drones@90b178aba69b09085dd70e7a1e88bb58ca00b4c9"
_INSTALL = f"pip install --no-deps transforms3d {_SOURCE}"  # its other dependencies bring PyTorch, and we use none


def _resource_filename(package: str, name: str) -> str:
    return str(importlib.resources.files(package) / name)


@contextlib.contextmanager
def _with_pkg_resources() -> Iterator[None]:
    """That package imports one function from a module that setuptools has dropped. Nobody else sees our stand-in."""
    if "pkg_resources" in sys.modules or importlib.util.find_spec("pkg_resources"):
        yield
        return
    stand_in = sys.modules["pkg_resources"] = types.ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = _resource_filename
    try:
        yield
    finally:
        del sys.modules["pkg_resources"]


def load_aviary() -> tuple[Any, Any]:
    """That package's `CtrlAviary` and `Physics`."""
    load_pybullet()
    try:
        with silenced(), warnings.catch_warnings(), _with_pkg_resources():
            warnings.simplefilter("ignore")  # its use of pkg_resources
            from gym_pybullet_drones.envs.CtrlAviary import CtrlAviary
            from gym_pybullet_drones.utils.enums import Physics
    except ImportError as error:
        missing = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
        remedy = f"pip install {missing}" if missing not in ("", "gym_pybullet_drones") else _INSTALL
        raise MissingDependencyError(f"backend 'gym-pybullet-drones' cannot load ({error}): {remedy}") from error
    return CtrlAviary, Physics


class AviarySwarm(BulletSwarm):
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
        self._connection = Connection(self._aviary.CLIENT)
        self.bodies = self._aviary.DRONE_IDS.tolist()
        self._solids = Solids(self._obstacles, self.client)
        self._write_states()
        self._fix_bodies(self.landed)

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
