"""Where the paper's controllers aim, and the λ₂ that they keep on the way."""

from conn_envs._types import Array
from conn_envs.world.connectivity import ConnectivityGauge
from conn_envs.world.scenario import Scenario
from controllers.formation import connected_formation
from controllers.parameters import BarrierParameters
from controllers.threshold import HEADROOM, Threshold
from controllers.units import Units

_ROOM = 1.2  # clearance at a stand-in, over what the safety barrier keeps


class Destination:
    """The goals or, once the team is connected, stand-ins for goals that the barrier would never let it reach."""

    def __init__(self, parameters: BarrierParameters, scenario: Scenario, units: Units) -> None:
        self._parameters, self._scenario, self._units = parameters, scenario, units
        self._radius, self._gauge = scenario.comm_radius - scenario.margin, ConnectivityGauge(scenario.num_robots)
        self._aim_at(scenario.goals.copy())
        lambda2 = self._gauge.lambda2(self.points, self._radius)
        self.barred = scenario.num_robots > 1 and (lambda2 == 0.0 or lambda2 < self.epsilon(self.points))
        """The goals' own λ₂ is below the threshold."""
        self._undecided = self.barred and parameters.fit_goals

    def _aim_at(self, points: Array) -> None:
        self.points, parameters = points, self._parameters
        self._threshold = Threshold(parameters.epsilon, points, self._radius) if parameters.fit_epsilon else None

    def update(self, positions: Array) -> bool:
        """Return whether `points` have changed. Until the team connects, only recovery rows draw it together."""
        if not (self._undecided and self._gauge.connected(positions, self._radius)):
            return False
        parameters, scenario, length = self._parameters, self._scenario, self._units.length
        limits = self._units.rescale(scenario.limits._replace(comm_radius=self._radius))
        wanted = (_ROOM * parameters.safety_radius(limits), HEADROOM * parameters.epsilon)
        self._aim_at(length * connected_formation(self.points / length, scenario.obstacles / length, limits, *wanted))
        self._undecided = False
        return True

    def epsilon(self, positions: Array) -> float:
        return self._threshold.at(positions) if self._threshold else self._parameters.epsilon
