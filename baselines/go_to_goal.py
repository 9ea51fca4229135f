"""A go-to-goal PD."""

from conn_envs._options import Positive
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.compensation_parameters import CompensationParameters
from controllers.base import TeamController
from controllers.steering import shortened
from controllers.units import Units


class GoToGoalParameters(CompensationParameters):
    goal_gain: Positive = 0.7
    """Desired velocity over the offset to the goal, in 1/s, scaled into the speed limits."""
    velocity_gain: Positive = 3.0
    """Acceleration over the velocity error, in 1/s."""


def desired_velocities(offsets: Array, parameters: GoToGoalParameters, scenario: Scenario, units: Units) -> Array:
    """In m/s."""
    return shortened(parameters.goal_gain / units.time * offsets, scenario.max_speed)


class GoToGoal(TeamController[GoToGoalParameters]):
    """Flies straight at the goal and avoids nothing: the floor that any controller should beat."""

    name = "pd"
    _regroups = False
    parameters_type = GoToGoalParameters

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        offsets = (self._scenario.goals - positions) * ~self._scenario.relays[:, None]  # a relay has no goal
        desired = desired_velocities(offsets, self.parameters, self._scenario, self._units)
        return self.parameters.velocity_gain / self._units.time * (desired - velocities)
