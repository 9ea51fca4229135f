"""What an explanation reads of an `Episode`."""

from typing import Protocol

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario


class Flight(Protocol):
    @property
    def scenario(self) -> Scenario: ...
    @property
    def dt(self) -> float: ...
    @property
    def positions(self) -> Array: ...
    @property
    def velocities(self) -> Array: ...
    @property
    def collided(self) -> Array: ...
    @property
    def connected(self) -> Array: ...
