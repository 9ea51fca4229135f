"""The sequence of QPs that plans for a whole team, with its fallbacks.

Constraints work in SI units, and the QPs in the paper's.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.cover import rotated
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.links import ConnectivityGauge, NodeSet
from conn_envs.world.neighbourhood import Neighbours
from conn_envs.world.robot_index import empty_pairs
from controllers.planner.activity import Activity
from controllers.planner.constraints.gate import gate_shares
from controllers.planner.constraints.interface import Constraint, Forecast, Prediction
from controllers.planner.horizon import Horizon
from controllers.planner.parameters import BarrierParameters
from controllers.planner.problems import Problems
from controllers.planner.row_table import OBSTACLES, OTHER_ROWS, PAIRS, SOFT, RowTable
from controllers.units import Units


class TeamSqp:
    def __init__(
        self,
        parameters: BarrierParameters,
        constraints: Mapping[str, tuple[Constraint, int]],
        scenario: Scenario,
        dt: float,
        horizon: Horizon,
    ) -> None:
        """Each of `constraints` has a name for signals, and a priority from `controllers.planner.row_table`."""
        self.fallbacks = 0
        """Plans for which a robot's QP with hard rows had no solution."""
        self.robots = np.arange(scenario.num_robots)
        """Those that it plans for."""
        self.lambda2 = 0.0
        """At the start of the latest plan."""
        self.signals: dict[str, Any] = {}
        """Of the latest plan. docs/explaining.md lists them."""
        self._parameters = parameters
        self._constraints = list(constraints.values())
        self._scenario = scenario
        self._dt = dt
        n = scenario.num_robots
        units = Units.of(scenario, dt)
        self._speed_unit = units.speed
        self._brake = horizon.brake
        self._veer = rotated(np.eye(2), -parameters.veer)
        self._times = (horizon.times * units.time).tolist()
        self._displacements = horizon.samples[:, 0] * units.length
        self._velocities = horizon.samples[:, 1] * units.speed
        self._accelerations = horizon.samples[:, 2]  # in the paper's units, as the table's rows are
        self._table = RowTable(n, units.acceleration, scenario.max_accel)
        hard = sum(priority != OTHER_ROWS for _, priority in self._constraints)
        self._activity = Activity(list(constraints), hard, n, self._accelerations)
        self._problems = Problems(n, horizon, parameters.solver)
        model = parameters.link_model(scenario)
        self._gauges = [ConnectivityGauge(NodeSet.of(scenario), model) for _ in self._times]
        self._found = empty_pairs(n + 1)

    def _forecast(self, sample: int, positions: Array, velocities: Array) -> Forecast:
        gauge = self._gauges[sample]
        ahead = positions + self._times[sample] * velocities
        lambda2, fiedler = gauge.fiedler(ahead)
        return Forecast(
            ahead, velocities, lambda2, fiedler, gauge.graph.part, Neighbours(gauge.graph.grid, self._found)
        )

    def _add_rows(self, sample: int, prediction: Prediction) -> None:
        for number, (constraint, priority) in enumerate(self._constraints):
            self._table.add(constraint.rows(prediction), sample, number, priority)

    def _fall_back(self, robots: Array, plans: Array, targets: Array) -> None:
        """Plan for robots that cannot meet all of their hard rows. No obstacle's row gives way for any other row."""
        solve = self._problems.solve
        table = self._table
        for relaxed in (PAIRS, OTHER_ROWS):
            if not len(robots := solve(robots, table, relaxed, plans, targets)):
                return
        # The obstacles alone ask too much. Find the least by which to miss their rows, and serve the rest within that.
        stuck = solve(robots.copy(), table.only(robots, OBSTACLES), OBSTACLES, plans, targets)
        plans[stuck, :, 1:] = plans[stuck, :, :1] * self._brake
        for robot in robots:
            table.concede(robot, OBSTACLES, self._accelerations @ plans[robot].T)
        solve(robots, table, OTHER_ROWS, plans, targets)

    def plan(
        self, time: float, positions: Array, velocities: Array, targets: Array, epsilon: float, iterations: int
    ) -> Array:
        """From an SI state, each robot's w = [v₀, z] of `controllers.planner.horizon`, shaped (N, 2, 1 + unknowns)."""
        n = len(positions)
        scenario = self._scenario
        counts = self._table.counts
        failed = np.zeros(n, bool)
        # A measured speed may be over the limit, which no plan could then meet.
        velocities = np.maximum(np.minimum(velocities, scenario.max_speed), -scenario.max_speed)
        samples = range(len(self._times) if iterations > 1 else 1)
        now, *later = (self._forecast(sample, positions, velocities) for sample in samples)
        plans = np.zeros((n, 2, 1 + len(self._brake)))
        targets = np.matmul(targets, self._veer, order="C")
        plans[:, :, 0] = velocities / self._speed_unit
        counts[:] = 0
        present = Prediction(scenario, self._dt, time, now.positions, velocities, now, now, epsilon)
        self._add_rows(0, present)
        first_counts = counts.copy()  # the first sample is the state itself, so its rows serve every iteration
        for iteration in range(iterations):
            counts[:] = first_counts
            for k, others in enumerate(later if iteration else (), 1):
                own = (positions + plans @ self._displacements[k], plans @ self._velocities[k])
                self._add_rows(k, Prediction(scenario, self._dt, time + self._times[k], *own, others, now, epsilon))
            if len(unsolved := self._problems.solve(self.robots.copy(), self._table, SOFT, plans, targets)):
                failed[unsolved] = True
                self._fall_back(unsolved, plans, targets)
        self.fallbacks += int(np.count_nonzero(failed))
        gate = gate_shares(self._parameters, present)[0]
        self.signals = {"gate": gate, "epsilon": epsilon, "fallback": failed}
        self._activity.write(self._table, plans, self.signals)
        self.lambda2 = now.lambda2
        return plans
