"""The shared task on the stock drone, with each drone's mass and lag drawn for the episode."""

from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from conn_envs._options import brief, plain
from conn_envs._types import Array
from conn_envs.crazyflie import stock
from conn_envs.crazyflie.envelope import STOCK
from conn_envs.crazyflie.plant import BulletPlant
from conn_envs.crazyflie.simulation import CrazyflieOptions, CrazyflieSimulation
from conn_envs.crazyflie.stock_loop import rotor_thrusts
from conn_envs.envs.source import ScenarioSource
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

    @field_validator("mass", "motor_lag", mode="before")
    @classmethod
    def _number_or_range(cls, given: Any, info: Any) -> Any:
        (least, most, unit), value = _RANGES[info.field_name], plain(given)
        ends = list(value) if isinstance(value, list | tuple) else [value, value]
        numeric = len(ends) == 2 and all(type(end) in (int, float) for end in ends)
        if not (numeric and 0.999999 * least <= ends[0] <= ends[1] <= 1.000001 * most):
            raise ValueError(f"expected {least:g} to {most:g} {unit}, or [low, high] within that, got {brief(given)}")
        return tuple(ends) if isinstance(value, list | tuple) else value


class StockSimulation(CrazyflieSimulation):
    options_type, envelope = StockOptions, STOCK

    def _plant_type(self) -> type[BulletPlant]:
        return stock.StockPlant

    def _begin(self, world: int, scenario: Scenario, source: ScenarioSource, rng: np.random.Generator) -> None:
        super()._begin(world, scenario, source, rng)
        own = np.random.default_rng(self.batch.worlds[world]["stream"].tolist())  # so that later maps do not change
        ranges = (np.broadcast_to(getattr(source.options, name), 2) for name in _RANGES)
        draws = [own.uniform(low, high, self.num_robots) for low, high in ranges]
        plant = self.plants[world]
        assert isinstance(plant, stock.StockPlant)
        plant.equip(*draws)

    @staticmethod
    def _inner_loop(plant: BulletPlant, accelerations: Array, commands: Array) -> None:
        rotor_thrusts(plant.states, accelerations, plant.physics_dt, commands)
