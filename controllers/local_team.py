"""What our local controllers have in common: a `Decentralised` team, with typed parameters and a report."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from conn_envs._types import Array
from conn_envs.harness.decentralised import Agent, Decentralised
from conn_envs.harness.radio import RadioParameters
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.compensation import CompensationParameters
from conn_envs.world.connectivity import connectivity
from conn_envs.world.local_links import least_sensing_range, top_speed_in_sight
from conn_envs.world.state import TeamState
from conn_envs.world.view import Briefing
from controllers.base import TeamController
from controllers.shortfall import crowded_goals


class LocalParameters(CompensationParameters, RadioParameters):
    pass


Parameters = TypeVar("Parameters", bound=LocalParameters)


def _suitable_speed(scenario: Scenario, dt: float) -> float:
    if least_sensing_range(scenario.limits, dt) <= scenario.comm_radius:
        return scenario.max_speed
    return top_speed_in_sight(scenario.limits, dt) or scenario.max_speed


def slowed_to_suit(briefing: Briefing) -> Briefing:
    """Where the local shield would refuse the rules, all robots keep to one lower speed, which it accepts."""
    scenario, speed = briefing.scenario, _suitable_speed(briefing.scenario, briefing.dt)
    return briefing if speed == scenario.max_speed else briefing._replace(scenario=scenario.replace(max_speed=speed))


class LocalTeam(TeamController[Parameters]):
    """The whole scenario and state serve only for the report: the agents decide all else."""

    local = True
    _team: Decentralised | None = None

    def _agent_factory(self) -> Callable[[], Agent]:
        raise NotImplementedError

    def _is_shielded(self) -> bool:
        return True

    def _begin(self) -> None:
        radio = {name: getattr(self.parameters, name) for name in RadioParameters.model_fields}
        self._team = Decentralised(self._agent_factory(), **radio)
        self._team.reset(self._scenario, self._dt)
        scenario, speed = self._scenario, _suitable_speed(self._scenario, self._dt)
        self._foreseen = crowded_goals(scenario, self._keep)
        if not (self._foreseen or scenario.relays.any() or connectivity(scenario, scenario.goals).connected):
            self._foreseen = "the goals are out of radio contact with each other"
        if speed < scenario.max_speed and self._is_shielded():
            slowed = f"to see in time all that they could meet, the robots keep to {speed:.3g} m/s"
            warnings.warn(f"{slowed}: raise comm_radius, or lower dt", stacklevel=2)
            self._foreseen = self._foreseen or slowed

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        assert self._team is not None
        accelerations = self._team.act(TeamState(time, positions, velocities))
        self.shielded = self._team.shielded
        return accelerations

    @property
    def agents(self) -> list[Agent]:
        return self._team.agents if self._team else []

    @property
    def messages_sent(self) -> int:
        return self._team.messages_sent if self._team else 0

    @property
    def bytes_sent(self) -> int:
        return self._team.bytes_sent if self._team else 0

    @property
    def qp_fallbacks(self) -> int:
        return self._team.qp_fallbacks if self._team else 0

    def planned_paths(self) -> Array | None:
        return self._team.planned_paths() if self._team and self._started else None
