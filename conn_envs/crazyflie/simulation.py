"""The shared task, with rigid bodies in place of the double integrator."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.aviary import AviaryPlant
from conn_envs.crazyflie.capacity import check_capacity
from conn_envs.crazyflie.envelope import check_flyable, tracking_margin
from conn_envs.crazyflie.flight import fence_in, sweep_track
from conn_envs.crazyflie.inner_loop import rotor_speeds
from conn_envs.crazyflie.plant import BulletPlant
from conn_envs.envs import batch as columns
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.envs.step import ASSESS, COMMAND, RESTART
from conn_envs.render.moment import Moment, Viewer
from conn_envs.world.scenario import Scenario

_LEAST_PHYSICS_HZ = 240


class CrazyflieOptions(TaskOptions):
    default_layout: ClassVar[str] = "lab"

    dt: Annotated[float, Field(ge=1e-4, le=10.0)] = 0.1
    """Seconds for which an action is held."""
    backend: Literal["pybullet", "gym-pybullet-drones"] = "pybullet"
    """Our own model, or that package's CtrlAviary."""
    view: Literal["top", "camera"] = "top"
    """The pygame top view, or a 3D camera; in human mode the camera is PyBullet's window."""


class CrazyflieSimulation(Simulation):
    options_type = CrazyflieOptions
    options: CrazyflieOptions

    def __init__(self, options: CrazyflieOptions, worlds: int = 1, threads: int = 1) -> None:
        super().__init__(options, worlds, threads)
        self._substeps = math.ceil(options.dt * _LEAST_PHYSICS_HZ - 1e-9)
        plant_type = BulletPlant if options.backend == "pybullet" else AviaryPlant
        plant_type.require()
        check_capacity(worlds + (options.view == "camera" and options.render_mode is not None))
        self.plants = [plant_type(options.dt / self._substeps) for _ in range(worlds)]

    def _adapt_rules(self, rules: dict[str, float]) -> dict[str, float]:
        check_flyable(rules["max_speed"], rules["max_accel"], rules["min_distance"])
        if self.options.margin is not None:
            return {}
        return {"margin": max(rules["margin"], tracking_margin(rules["max_speed"], rules["max_accel"]))}

    def _place(self, world: int, scenario: Scenario) -> None:
        self.plants[world].reset(scenario.starts, scenario.obstacles)

    def _advance(self, actions: Array, observations: Array) -> None:
        self._run(COMMAND, actions, observations)
        for world in np.flatnonzero(self.batch.counters[:, columns.RESTARTING] == 0).tolist():
            self._fly(world)
        self._run(ASSESS | RESTART, actions, observations)

    def _fly(self, world: int) -> None:
        plant, robots, limits = self.plants[world], self.batch.robots[world], self.scenarios[world].limits
        accelerations, wind = robots[columns.ACCELERATIONS], robots[columns.WIND]
        collided, team = self.batch.robot_signals[world, columns.COLLIDED], self.batch.team_signals[world]
        fence_in(robots[columns.POSITIONS], robots[columns.VELOCITIES], accelerations, limits, self.dt)
        rpm, track = np.empty((self.num_robots, 4)), np.empty((self._substeps + 1, self.num_robots, 2))
        track[0] = robots[columns.POSITIONS]
        plant.resume()
        for sample in track[1:]:
            rotor_speeds(plant.states, accelerations, rpm)
            plant.step(rpm, wind)
            sample[:] = plant.states[:, :2]
            for drone in plant.touching():
                collided[drone] = 1.0
        robots[columns.POSITIONS] = track[-1]
        robots[columns.VELOCITIES] = plant.states[:, model.VELOCITY : model.VELOCITY + 2]
        obstacles = self.batch.obstacles[world, : self.batch.counters[world, columns.OBSTACLE_COUNT]]
        team[columns.MIN_CLEARANCE] = sweep_track(
            track, self._scratches[0].paths, obstacles, limits.min_distance, team[columns.MIN_CLEARANCE], collided
        )

    def snapshot(self, world: int = 0) -> Mapping[str, Any]:
        return {**super().snapshot(world), "altitudes": self.plants[world].states[:, 2]}

    def _new_viewer(self) -> Viewer:
        if self.options.view == "top":
            return super()._new_viewer()
        from conn_envs.crazyflie.camera import CameraViewer

        return CameraViewer()

    def _moment(self, world: int) -> Moment:
        return super()._moment(world)._replace(poses=self.plants[world].states[:, : model.VELOCITY])

    def close(self) -> None:
        super().close()
        for plant in self.plants:
            plant.close()
