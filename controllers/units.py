"""Rescaling a scenario to the paper's units, in which gains and weights are stated."""

from typing import TYPE_CHECKING, NamedTuple

from conn_envs.scenario.limits import PAPER_RULES, Limits

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario

_PAPER_STOPPING_TIME = PAPER_RULES["max_speed"] / PAPER_RULES["max_accel"]
_LONGEST_STEP = 0.2  # in the paper's seconds; with longer steps its gains overshoot


class Units(NamedTuple):
    """What one of the paper's metres, and one of its seconds, is in a scenario."""

    length: float
    time: float

    @classmethod
    def of(cls, scenario: "Scenario", dt: float) -> "Units":
        time = max(scenario.max_speed / scenario.max_accel / _PAPER_STOPPING_TIME, dt / _LONGEST_STEP)
        return cls(scenario.comm_radius / PAPER_RULES["comm_radius"], time)

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def acceleration(self) -> float:
        return self.length / self.time**2

    def rescale(self, limits: Limits) -> Limits:
        lengths = Limits._make(value / self.length for value in limits)
        return lengths._replace(max_speed=limits.max_speed / self.speed, max_accel=limits.max_accel / self.acceleration)
