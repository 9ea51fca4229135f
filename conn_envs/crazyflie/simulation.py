"""The shared task, with rigid bodies in place of the double integrator."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.aviary import AviaryPlant
from conn_envs.crazyflie.capacity import check_capacity
from conn_envs.crazyflie.envelope import IDEAL
from conn_envs.crazyflie.flight import fence_in, sweep_track
from conn_envs.crazyflie.inner_loop import rotor_speeds
from conn_envs.crazyflie.plant import BulletPlant
from conn_envs.envs.advance import COMMAND, LIMIT
from conn_envs.envs.assess import MOVED, RESTARTING
from conn_envs.envs.map_store import obstacles_of
from conn_envs.envs.moment import Moment, Viewer
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.scenario.scenario import Scenario

_LEAST_PHYSICS_HZ = 240
_ROOM_SCALE = 0.1


class CrazyflieOptions(TaskOptions):
    default_layout: ClassVar[str] = "lab"
    fixed_at_make: ClassVar[tuple[str, ...]] = (*TaskOptions.fixed_at_make, "backend", "view")

    dt: Annotated[float, Field(ge=1e-4, le=10.0)] = 0.1
    """Seconds for which an action is held."""
    backend: Literal["pybullet", "gym-pybullet-drones"] = "pybullet"
    """Our own model, or that package's CtrlAviary."""
    view: Literal["top", "camera"] = "top"
    """The pygame top view, or a 3D camera; in human mode the camera is PyBullet's window."""

    @property
    def layout_scale(self) -> float:
        """Without a map `relay` is a field, too fast to fly, so it shrinks to a room unless the user set a scale."""
        in_the_open = self.layout == "relay" and self.map is None
        return _ROOM_SCALE if in_the_open and "scale" not in self.model_fields_set else self.scale


class CrazyflieSimulation(Simulation):
    options_type: ClassVar[type[TaskOptions]] = CrazyflieOptions
    envelope = IDEAL
    options: CrazyflieOptions

    def __init__(self, options: CrazyflieOptions, worlds: int = 1, threads: int = 1) -> None:
        super().__init__(options, worlds, threads)
        self._substeps = math.ceil(options.dt * _LEAST_PHYSICS_HZ - 1e-9)
        plant_type = self._plant_type()
        plant_type.require()
        check_capacity(worlds + (options.view == "camera" and options.render_mode is not None))
        self.plants = [plant_type(options.dt / self._substeps) for _ in range(worlds)]

    def _plant_type(self) -> type[BulletPlant]:
        return BulletPlant if self.options.backend == "pybullet" else AviaryPlant

    @staticmethod
    def _inner_loop(plant: BulletPlant, accelerations: Array, commands: Array) -> None:
        rotor_speeds(plant.states, accelerations, commands)

    @classmethod
    def _adapt_rules(cls, rules: dict[str, float]) -> dict[str, float]:
        cls.envelope.check(rules["max_speed"], rules["max_accel"], rules["min_distance"])
        return {"margin": max(rules["margin"], cls.envelope.margin(rules["max_speed"], rules["max_accel"]))}

    def _place(self, world: int, scenario: Scenario) -> None:
        self.plants[world].reset(scenario.starts, scenario.obstacles)

    def _checkpoint(self) -> Callable[[], None]:
        undo_batch, saved = super()._checkpoint(), [plant.states.copy() for plant in self.plants]

        def undo() -> None:
            undo_batch()
            for world, states in enumerate(saved):
                self._place(world, self.scenarios[world])  # Bullet forgets the contacts of that step
                self.plants[world].states[:] = states

        return undo

    def _advance(self, actions: Array, observations: Array) -> None:
        self._run(actions, COMMAND | LIMIT, observations, 0)
        for world in np.flatnonzero(self.batch.worlds["restarting"] == 0).tolist():
            self._fly(world)
        self._run(actions, 0, observations, MOVED | RESTARTING)

    def _fly(self, world: int) -> None:
        plant, team, limits = self.plants[world], self.team(world), self.scenarios[world].limits
        fence_in(team.positions, team.velocities, team.accelerations, limits, self.dt)
        commands, track = np.empty((self.num_robots, 4)), np.empty((self._substeps + 1, self.num_robots, 2))
        track[0], team.commanded[:], collided = team.positions, team.accelerations, np.zeros(self.num_robots)
        plant.resume()
        for sample in track[1:]:
            self._inner_loop(plant, team.accelerations, commands)
            plant.step(commands, team.wind)
            sample[:] = plant.states[:, :2]
            for drone in plant.touching():
                collided[drone] = 1.0
        team.positions[:], team.velocities[:] = track[-1], plant.states[:, model.VELOCITY : model.VELOCITY + 2]
        work, clearances = self._stepper.shares[0].motion, self.batch.outcomes["min_clearance"]
        obstacles = obstacles_of(self._maps.maps, world, work.found)
        clearances[world] = sweep_track(track, obstacles, work, limits.min_distance, clearances[world], collided)
        self.batch.signals["collided"][world] = collided

    def snapshot(self, world: int = 0) -> Mapping[str, Any]:
        return {**super().snapshot(world), "altitudes": self.plants[world].states[:, 2]}

    def _new_viewer(self) -> Viewer:
        if self.options.view == "top":
            from conn_envs.render.viewer import TopViewer

            return TopViewer()
        from conn_envs.crazyflie.camera import CameraViewer

        return CameraViewer()

    def _moment(self, world: int) -> Moment:
        return super()._moment(world)._replace(poses=self.plants[world].states[:, : model.VELOCITY])

    def close(self) -> None:
        super().close()
        for plant in self.plants:
            plant.close()
