"""The plant of Crazyflie-v1: the stock drone, with each drone's mass and lag drawn for the episode."""

from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from conn_envs._options import brief, plain
from conn_envs._types import Array
from conn_envs.crazyflie import stock
from conn_envs.crazyflie.envelope import STOCK
from conn_envs.crazyflie.ideal_plant import CrazyflieOptions, IdealCrazyflies
from conn_envs.crazyflie.stock_loop import rotor_thrusts
from conn_envs.crazyflie.swarm import BulletSwarm
from conn_envs.scenario.scenario import Scenario

# Within these the inner loop has been measured.
_RANGES = {"mass": (0.025, 0.035, "kg"), "motor_lag": (0.02, 0.1, "s")}


class StockOptions(CrazyflieOptions):
    backend: Literal["pybullet"] = "pybullet"
    """Our own model. That of gym-pybullet-drones has no motor lag, and goes with Crazyflie-v0."""
    mass: float | tuple[float, float] = stock.MASS
    """In kg, from 0.025 to 0.035; or [low, high], from which each drone draws its own for each episode."""
    motor_lag: float | tuple[float, float] = stock.MOTOR_LAG
    """The motors' time constant in s, from 0.02 to 0.1; or [low, high] likewise."""

    @field_validator("backend", mode="before")
    @classmethod
    def _own_model(cls, given: Any) -> Any:
        if given == "gym-pybullet-drones":
            raise ValueError("gym-pybullet-drones has no motor lag, so it goes with conn_envs/Crazyflie-v0")
        return given

    @field_validator("mass", "motor_lag", mode="before")
    @classmethod
    def _number_or_range(cls, given: Any, info: Any) -> Any:
        least, most, unit = _RANGES[info.field_name]
        value = plain(given)
        ends = list(value) if isinstance(value, list | tuple) else [value, value]
        numeric = len(ends) == 2 and all(type(end) in (int, float) for end in ends)
        if not (numeric and 0.999999 * least <= ends[0] <= ends[1] <= 1.000001 * most):
            raise ValueError(f"expected {least:g} to {most:g} {unit}, or [low, high] within that, got {brief(given)}")
        return tuple(ends) if isinstance(value, list | tuple) else value


class StockCrazyflies(IdealCrazyflies):
    options_type = StockOptions
    envelope = STOCK

    def _swarm_type(self) -> type[BulletSwarm]:
        return stock.StockSwarm

    def reset(self, world: int, scenario: Scenario, options: Any, seed: int) -> None:
        super().reset(world, scenario, options, seed)
        rng = np.random.default_rng([seed])
        ranges = (np.broadcast_to(getattr(options, name), 2) for name in _RANGES)
        swarm = self.swarms[world]
        assert isinstance(swarm, stock.StockSwarm)
        swarm.equip(*(rng.uniform(low, high, scenario.num_robots) for low, high in ranges))

    @staticmethod
    def _inner_loop(swarm: BulletSwarm, accelerations: Array, commands: Array) -> None:
        rotor_thrusts(swarm.states, accelerations, swarm.physics_dt, commands)
