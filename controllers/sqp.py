"""The sequence of QPs that plans for a whole team, with its fallbacks.

Constraints work in SI units, and the QPs in the paper's.
"""

from collections.abc import Sequence

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.cover import rotated
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.connectivity import ConnectivityGauge
from conn_envs.world.neighbourhood import Neighbours
from conn_envs.world.robot_index import empty_pairs
from controllers.constraints.interface import Constraint, Forecast, Prediction
from controllers.horizon import Horizon
from controllers.parameters import BarrierParameters
from controllers.problems import Problems
from controllers.row_table import RowTable
from controllers.units import Units


class TeamSqp:
    def __init__(
        self,
        parameters: BarrierParameters,
        constraints: Sequence[Constraint],
        scenario: Scenario,
        dt: float,
        horizon: Horizon,
    ) -> None:
        self.fallbacks = 0
        """Plans for which a robot's QP with hard rows had no solution."""
        self.robots = np.arange(scenario.num_robots)
        """Those that it plans for."""
        self.lambda2 = 0.0
        """At the start of the latest plan."""
        self._constraints, self._scenario, self._dt = constraints, scenario, dt
        n, units = scenario.num_robots, Units.of(scenario, dt)
        self._speed_unit, self._brake, self._veer = units.speed, horizon.brake, rotated(np.eye(2), -parameters.veer)
        self._times = (horizon.times * units.time).tolist()
        self._displacements, self._velocities = (
            horizon.samples[:, 0] * units.length,
            horizon.samples[:, 1] * units.speed,
        )
        self._table = RowTable(n, units.acceleration, scenario.max_accel)
        self._problems = Problems(n, horizon, parameters.solver)
        walls = parameters.walls(scenario)
        self._gauges = [ConnectivityGauge(n, walls, scenario.base) for _ in self._times]
        self._found = empty_pairs(n + 1)

    def _forecast(self, sample: int, positions: Array, velocities: Array) -> Forecast:
        gauge, ahead = self._gauges[sample], positions + self._times[sample] * velocities
        lambda2, fiedler = gauge.fiedler(ahead, self._scenario.comm_radius - self._scenario.margin)
        return Forecast(
            ahead, velocities, lambda2, fiedler, gauge.graph.part, Neighbours(gauge.graph.grid, self._found)
        )

    def _add_rows(self, sample: int, prediction: Prediction) -> None:
        for number, constraint in enumerate(self._constraints):
            self._table.add(constraint.rows(prediction), sample, number)

    def plan(
        self, time: float, positions: Array, velocities: Array, targets: Array, epsilon: float, iterations: int
    ) -> Array:
        """From an SI state, each robot's w = [v₀, z] of `controllers.horizon`, shaped (N, 2, 1 + unknowns)."""
        n, scenario, counts, failed = len(positions), self._scenario, self._table.counts, set()
        # A measured speed may be over the limit, which no plan could then meet.
        velocities = np.maximum(np.minimum(velocities, scenario.max_speed), -scenario.max_speed)
        samples = range(len(self._times) if iterations > 1 else 1)
        now, *later = (self._forecast(sample, positions, velocities) for sample in samples)
        plans, targets = np.zeros((n, 2, 1 + len(self._brake))), np.matmul(targets, self._veer, order="C")
        plans[:, :, 0], counts[:] = velocities / self._speed_unit, 0
        self._add_rows(0, Prediction(scenario, self._dt, time, now.positions, velocities, now, now, epsilon))
        first_counts = counts.copy()  # the first sample is the state itself, so its rows serve every iteration
        for iteration in range(iterations):
            counts[:] = first_counts
            for k, others in enumerate(later if iteration else (), 1):
                own = (positions + plans @ self._displacements[k], plans @ self._velocities[k])
                self._add_rows(k, Prediction(scenario, self._dt, time + self._times[k], *own, others, now, epsilon))
            if len(unsolved := self._problems.solve(self.robots.copy(), self._table, False, plans, targets)):
                failed.update(unsolved.tolist())
                stuck = self._problems.solve(unsolved, self._table, True, plans, targets)
                plans[stuck, :, 1:] = plans[stuck, :, :1] * self._brake
        self.fallbacks, self.lambda2 = self.fallbacks + len(failed), now.lambda2
        return plans
