"""The sequence of QPs that plans for a whole team, with its fallbacks. Works in the paper's units."""

import numpy as np

from conn_envs._types import Array
from conn_envs.world.cover import rotated
from conn_envs.world.fiedler import empty_lanczos
from conn_envs.world.graph import empty_graph
from conn_envs.world.limits import Limits
from conn_envs.world.scenario import Scenario
from controllers.assembly import SAFETY_ROWS, TABLE_WIDTH, Gains, assemble
from controllers.forecast import empty_forecast, update_forecast
from controllers.gate import gate
from controllers.horizon import Horizon
from controllers.parameters import BarrierParameters, RecoveryParameters
from controllers.problems import empty_problems, keep_unsolved, problem_of
from controllers.solvers import SOLVERS
from controllers.units import Units

_GENTLE = 0.02  # offsets the higher rejoin_gain, whose fourth power scales the pull


class TeamSqp:
    """Has recovery rows and the gate if `parameters` are also `RecoveryParameters`."""

    def __init__(self, parameters: BarrierParameters, scenario: Scenario, units: Units, horizon: Horizon) -> None:
        self.fallbacks = 0
        """Plans for which a robot's QP with hard safety rows had no solution."""
        self.rejoining = True
        """False pulls parts that are apart only as gently as robots of one part."""
        self._parameters, self._units, self._horizon = parameters, units, horizon
        self._recovery = parameters if isinstance(parameters, RecoveryParameters) else None
        limits = units.rescale(scenario.limits)
        self._limits: Limits = limits._replace(comm_radius=limits.comm_radius - limits.margin)
        self._veer = rotated(np.eye(2), -parameters.veer)
        self._obstacles = scenario.obstacles / units.length
        n, samples, unknowns = scenario.num_robots, len(horizon.times), len(horizon.cost)
        pairs = min(self._recovery.recovery_pairs, n - 1) if self._recovery else 0
        rows, slacks = samples * (SAFETY_ROWS + 1 + pairs), 2 + pairs
        self._work = (np.zeros((rows, TABLE_WIDTH)), np.zeros((pairs, 2)), np.zeros(slacks, np.int64))
        self._problems = empty_problems(n, rows + 2 * len(horizon.limit_rows), 2 * unknowns + slacks)
        self._forecast, self._graph, self._lanczos = (empty_forecast(samples, n), empty_graph(n), empty_lanczos(n))

    def _gains(self, lambda2: float, epsilon: float) -> Gains:
        barrier, recovery, limits = self._parameters, self._recovery, self._limits
        safety = (barrier.safety_gain, barrier.safety_radius(limits), barrier.connectivity_gain, epsilon)
        if recovery is None:
            return Gains(*safety, barrier.connectivity_weight)
        keeping = (
            gate(lambda2, epsilon, recovery.gate_width * (epsilon / barrier.epsilon), recovery.gate_floor)
            if recovery.gate
            else 1.0
        )
        recovering = 1.0 - keeping if recovery.gate else 1.0
        return Gains(
            *safety,
            keeping * barrier.connectivity_weight,
            recovery.recovery_gain,
            recovery.recovery_decay,
            recovering * recovery.recovery_weight,
            recovering * (recovery.rejoin_weight if self.rejoining else _GENTLE * recovery.recovery_weight),
            recovery.rejoin_gain,
            recovery.rejoin_range,
        )

    def plan(self, positions: Array, velocities: Array, targets: Array, epsilon: float, iterations: int) -> Array:
        """From an SI state, each robot's w = [v₀, z] of `controllers.horizon`, shaped (N, 2, 1 + unknowns)."""
        forecast, horizon, limits = self._forecast, self._horizon, self._limits
        np.divide(positions, self._units.length, out=forecast.positions[0])
        # A measured speed may be over the limit, which no plan could then meet.
        np.maximum(
            np.minimum(velocities / self._units.speed, limits.max_speed), -limits.max_speed, out=forecast.velocities
        )
        lambda2 = update_forecast(forecast, horizon.times, limits.comm_radius, self._graph, self._lanczos)
        gains = self._gains(lambda2, epsilon)
        targets = targets @ self._veer
        n, unknowns, failed = len(positions), len(horizon.cost), set()
        plans = np.zeros((n, 2, unknowns))
        for iteration in range(iterations):
            samples = len(horizon.times) if iteration else 1
            unsolved = self._solve(np.arange(n), samples, False, targets, plans, gains)
            if len(unsolved):
                failed.update(unsolved.tolist())
                for i in self._solve(unsolved, samples, True, targets, plans, gains):
                    self._problems.solutions[i, : 2 * unknowns] = np.outer(
                        forecast.velocities[i], horizon.brake
                    ).ravel()
            plans = self._problems.solutions[:, : 2 * unknowns].copy().reshape(n, 2, unknowns)
        self.fallbacks += len(failed)
        return np.concatenate([forecast.velocities[:, :, None], plans], axis=2)

    def _solve(self, robots: Array, samples: int, soft: bool, targets: Array, plans: Array, gains: Gains) -> Array:
        """Solve the QPs of `robots`, and return those that are left unsolved."""
        problems, (solve, tolerance) = self._problems, SOLVERS[self._parameters.solver]
        world = (self._obstacles, self._limits, gains, self._horizon)
        assemble(robots, samples, soft, self._forecast, targets, plans, *world, self._work, problems)
        sizes = problems.sizes.tolist()
        for i in robots.tolist():
            rows, columns = sizes[i]
            solution = solve(*problem_of(problems, i, rows, columns))
            problems.solutions[i, :columns] = np.nan if solution is None else solution
        return robots[: keep_unsolved(problems, robots, tolerance)]
