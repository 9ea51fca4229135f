"""What our controllers have in common: typed parameters, checked input and a last, shielding stage."""

from typing import Any, ClassVar, Generic, TypeVar

from conn_envs._options import Options
from conn_envs._types import Array
from conn_envs.world.checks import positive_number
from conn_envs.world.scenario import Scenario
from conn_envs.world.shield import Shield
from conn_envs.world.state import TeamState, read_state
from controllers.units import Units

Parameters = TypeVar("Parameters", bound=Options)


class TeamController(Generic[Parameters]):
    name: ClassVar[str]
    parameters_type: type[Parameters]

    def __init__(self, **parameters: Any) -> None:
        self.parameters = self.parameters_type(**parameters)
        self.shielded = False
        self._started = False

    def reset(self, scenario: Scenario, dt: float) -> None:
        if not isinstance(scenario, Scenario):
            raise ValueError(f"reset takes a Scenario, got {type(scenario).__name__}")
        self._scenario, self._dt = scenario, positive_number("dt", dt)
        self._units = Units.of(scenario, self._dt)
        self._shield: Shield | None = None
        self._begin()
        self._started, self.shielded = True, False

    def act(self, state: TeamState) -> Array:
        """(N, 2) accelerations in m/s²."""
        if not self._started:
            raise RuntimeError("call reset(scenario, dt) before act")
        positions, velocities = read_state(state, self._scenario.num_robots)
        accelerations = self._accelerations(float(state.time), positions, velocities)
        if self._shield is None:
            return accelerations.clip(-self._scenario.max_accel, self._scenario.max_accel)
        self.shielded = 1.0 in self._shield.correct(positions, velocities, accelerations)[0].tolist()
        return accelerations

    def _begin(self) -> None:
        """Prepare for `_scenario`, and set `_shield` if there is to be one."""

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        """A new (N, 2) array, before the shield."""
        raise NotImplementedError
