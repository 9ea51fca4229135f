"""What our controllers have in common: typed parameters, checked input and a last, shielding stage."""

from typing import Any, ClassVar, Generic, TypeVar

from conn_envs._options import Options
from conn_envs._types import Array
from conn_envs.scenario.checks import positive_number
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.shield import Shield, check_scenario
from conn_envs.world.state import TeamState, read_state, read_time
from conn_envs.world.stop_points import safe_distance
from controllers.shortfall import explain_shortfall
from controllers.units import Units

Parameters = TypeVar("Parameters", bound=Options)


class TeamController(Generic[Parameters]):
    name: ClassVar[str]
    parameters_type: type[Parameters]
    report = ""
    """Why the task cannot be done or, after `finish`, why the episode ended short."""

    def __init__(self, **parameters: Any) -> None:
        self.parameters = self.parameters_type(**parameters)
        self.shielded = self._started = False

    def reset(self, scenario: Scenario, dt: float) -> None:
        self.shielded, self.report, self._started = False, "", False  # a reset that raises leaves nothing to act on
        self._scenario, self._dt = check_scenario(scenario), positive_number("dt", dt)
        self._units = Units.of(scenario, self._dt)
        self._shield: Shield | None = None
        self._keep = safe_distance(scenario.limits)
        """The clearance that this controller holds, in m."""
        self._foreseen = ""
        """Why the task cannot be done, where that is plain from the start."""
        self._begin()
        self._started, self.report = True, self._foreseen

    def _read(self, state: TeamState) -> tuple[Array, Array]:
        if not self._started:
            raise RuntimeError("call reset(scenario, dt) first")
        return read_state(state, self._scenario.num_robots)

    def act(self, state: TeamState) -> Array:
        """(N, 2) accelerations in m/s²."""
        positions, velocities = self._read(state)
        time, dt, scenario = read_time(state), self._dt, self._scenario
        accelerations = self._accelerations(time, positions, velocities)
        if self._shield is None:
            accelerations = accelerations.clip(-scenario.max_accel, scenario.max_accel)
        else:
            self.shielded = 1.0 in self._shield.correct(positions, velocities, accelerations)[0].tolist()
        if time < scenario.time_limit <= time + 1.001 * dt:  # the last step; a user's own loop calls no `finish`
            ahead = velocities + dt * accelerations
            self.finish(TeamState(time + dt, positions + 0.5 * dt * (velocities + ahead), ahead))
        return accelerations

    def finish(self, state: TeamState) -> None:
        """If the episode has ended short in `state`, say in `report` which robots did not arrive, and why."""
        positions, velocities = self._read(state)
        explained = explain_shortfall(self._scenario, positions, velocities, self._keep, self._known_cause())
        self.report = explained or self._foreseen

    def _known_cause(self) -> str:
        """What holds the whole team off its goals, if the controller knows."""
        return self._foreseen

    def _begin(self) -> None:
        """Prepare for `_scenario`, and set `_shield` if there is to be one."""

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        """A new (N, 2) array, before the shield."""
        raise NotImplementedError
