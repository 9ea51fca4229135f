"""CLF–CBF."""

from baselines.go_to_goal import GoToGoalParameters, desired_velocities
from conn_envs._options import Fraction, Positive
from conn_envs._types import Array
from controllers.barrier_controller import BarrierController
from controllers.horizon import reactive_horizon
from controllers.parameters import RecoveryParameters


class ClfCbfParameters(RecoveryParameters, GoToGoalParameters):
    safety_gain: Positive = 3.2
    connectivity_gain: Positive = 1.4
    connectivity_weight: Positive = 3.4e8
    recovery_gain: Positive = 2.3
    recovery_weight: Positive = 0.0013
    rejoin_weight: Positive = 100.0
    rejoin_gain: Positive = 3.5
    recovery_decay: Fraction = 0.27
    goal_gain: Positive = 0.91
    velocity_gain: Positive = 3.2


class ClfCbf(BarrierController[ClfCbfParameters]):
    """The reactive baseline: at every step, the acceleration nearest a PD's that meets the same rows."""

    name = "clf-cbf"
    parameters_type = ClfCbfParameters

    def _begin(self) -> None:
        units = self._units
        horizon = reactive_horizon(
            self.parameters.velocity_gain, units.rescale(self._scenario.limits), self._dt / units.time
        )
        self._prepare(horizon)
        self._to_acceleration = horizon.samples[0, 2] * units.acceleration

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        self._destination.update(positions)
        desired = desired_velocities(self._destination.offsets(positions), self.parameters, self._scenario, self._units)
        return self._plan(time, positions, velocities, desired / self._units.speed, 1) @ self._to_acceleration
