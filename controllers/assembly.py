"""Building each robot's QP from a horizon and the barrier and Lyapunov rows."""

import math
from typing import NamedTuple

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.limits import Limits
from controllers.forecast import Forecast
from controllers.horizon import Horizon
from controllers.problems import LOWER, UNBOUNDED, UPPER, F, Problems
from controllers.rows import Row, barrier_bound, link_terms, recovery_row, safety_row

SAFETY_ROWS = 24  # the most for each sample; beyond that the least urgent are dropped
# Columns of the table of rows that are gathered before the size of the QP is known.
AX, AY, BOUND, SAMPLE, SLACK, SLACK_COLUMN, TABLE_WIDTH = range(7)
_HARD, _SOFT_SAFETY, _CONNECTIVITY, _FIRST_RECOVERY = -1, 0, 1, 2
_SOFT_SAFETY_WEIGHT = 1e4


class Gains(NamedTuple):
    safety_gain: float
    safety_radius: float
    connectivity_gain: float
    epsilon: float
    connectivity_weight: float  # gated
    recovery_gain: float = 0.0
    recovery_decay: float = 0.0
    recovery_weight: float = 0.0  # gated
    rejoin_weight: float = 0.0  # gated
    rejoin_gain: float = 0.0
    rejoin_range: float = 0.0


@inline_kernel
def _put(table: Array, slot: int, row: Row, sample: int, slack: int, weight: float) -> None:
    table[slot, AX], table[slot, AY], table[slot, BOUND] = row
    table[slot, SAMPLE], table[slot, SLACK] = sample, slack
    table[slot, SLACK_COLUMN] = 0.0 if slack == _HARD else 1.0 / math.sqrt(2.0 * weight)


@inline_kernel
def _matters(row: Row, max_accel: float) -> bool:
    """Whether the row depends on u, and some u within the limits breaks it."""
    authority = (abs(row[0]) + abs(row[1])) * max_accel
    return authority > 1e-12 and row[2] > -authority


@kernel
def _add_safety(table: Array, first: int, count: int, row: Row, sample: int, soft: bool) -> int:
    length = norm(row[0], row[1])
    unit = (row[0] / length, row[1] / length, row[2] / length)
    slot = count
    if count - first == SAFETY_ROWS:
        slot = first
        for other in range(first, count):
            if table[other, BOUND] < table[slot, BOUND]:
                slot = other
        if table[slot, BOUND] >= unit[2]:
            return count
    _put(table, slot, unit, sample, _SOFT_SAFETY if soft else _HARD, _SOFT_SAFETY_WEIGHT)
    return max(count, slot + 1)


@inline_kernel
def _choose_partners(i: int, forecast: Forecast, comm_radius: float, partners: Array) -> int:
    """Fill `partners`, rows of (rank, robot), with those that robot i is to pull toward. Return how many."""
    count, positions = 0, forecast.positions[0]
    for j in range(len(positions) if len(partners) else 0):
        distance = norm(positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1])
        rank = -1.0 / distance if forecast.part[i] != forecast.part[j] else distance
        if distance > comm_radius and (count < len(partners) or rank < partners[count - 1, 0]):
            count = min(count + 1, len(partners))
            slot = count - 1
            while slot and rank < partners[slot - 1, 0]:
                partners[slot, 0], partners[slot, 1] = partners[slot - 1, 0], partners[slot - 1, 1]
                slot -= 1
            partners[slot, 0], partners[slot, 1] = rank, j
    return count


@inline_kernel
def _predicted(maps: Array, velocity: float, unknowns: Array) -> float:
    value = maps[0] * velocity
    for m in range(len(maps) - 1):
        value += maps[1 + m] * unknowns[m]
    return value


@inline_kernel
def _gather_rows(
    i: int,
    k: int,
    state: tuple[float, float, float, float],
    forecast: Forecast,
    obstacles: Array,
    partners: Array,
    limits: Limits,
    gains: Gains,
    soft: bool,
    table: Array,
    count: int,
) -> int:
    """Add the rows of sample k, about the robot's predicted `state` there."""
    x, y, vx, vy = state
    positions, velocities, first, gain = forecast.positions[k], forecast.velocities, count, gains.safety_gain
    for o in range(len(obstacles)):
        row = safety_row(x - obstacles[o, 0], y - obstacles[o, 1], vx, vy, gains.safety_radius + obstacles[o, 2], gain)
        if _matters(row, limits.max_accel):
            count = _add_safety(table, first, count, row, k, soft)
    for j in range(len(positions)):
        wx, wy = vx - velocities[j, 0], vy - velocities[j, 1]
        row = safety_row(x - positions[j, 0], y - positions[j, 1], wx, wy, gains.safety_radius, gain)
        row = (row[0], row[1], 0.5 * row[2])  # each robot of the pair does half
        if j != i and _matters(row, limits.max_accel):
            count = _add_safety(table, first, count, row, k, soft)
    for nx, ny, edge in (
        (1.0, 0.0, limits.x_min),
        (-1.0, 0.0, -limits.x_max),
        (0.0, 1.0, limits.y_min),
        (0.0, -1.0, -limits.y_max),
    ):
        row = (nx, ny, barrier_bound(nx * x + ny * y - edge, nx * vx + ny * vy, 0.0, gain))
        if _matters(row, limits.max_accel):
            count = _add_safety(table, first, count, row, k, soft)

    value, rate, drift, ax, ay = link_terms(
        i, x, y, vx, vy, positions, velocities, forecast.fiedler[k], limits.comm_radius
    )
    others = forecast.others[k, i]
    row = (
        ax,
        ay,
        barrier_bound(value + others[0] - gains.epsilon, rate + others[1], drift + others[2], gains.connectivity_gain),
    )
    if _matters(row, limits.max_accel):
        _put(table, count, row, k, _CONNECTIVITY, gains.connectivity_weight)
        count += 1
    for slot in range(len(partners)):
        j = int(partners[slot, 1])
        wx, wy = vx - velocities[j, 0], vy - velocities[j, 1]
        apart = forecast.part[i] != forecast.part[j]
        radius = limits.comm_radius * (gains.rejoin_range if apart else 1.0)
        row = recovery_row(
            x - positions[j, 0],
            y - positions[j, 1],
            wx,
            wy,
            radius,
            gains.recovery_decay,
            gains.rejoin_gain if apart else gains.recovery_gain,
        )
        if _matters(row, limits.max_accel):
            _put(table, count, row, k, _FIRST_RECOVERY + slot, gains.rejoin_weight if apart else gains.recovery_weight)
            count += 1
    return count


@inline_kernel
def _write_problem(
    i: int, table: Array, horizon: Horizon, velocity: Array, target: Array, slack_columns: Array, problems: Problems
) -> None:
    unknowns, limit_rows = len(horizon.cost), len(horizon.limit_rows)
    columns = 2 * unknowns
    for slack in range(len(slack_columns)):
        slack_columns[slack] = 0
    for r in range(len(table)):  # only slacks that some row uses become columns
        slack = int(table[r, SLACK])
        if slack != _HARD and slack_columns[slack] == 0:
            slack_columns[slack] = columns
            columns += 1
    rows = 2 * limit_rows + len(table)
    problems.sizes[i, 0], problems.sizes[i, 1] = rows, columns
    matrix, vectors = problems.matrices[i], problems.vectors[i]
    for entry in range(rows * columns):
        matrix[entry] = 0.0
    for column in range(columns):
        vectors[F, column] = 0.0
    for axis in range(2):
        for m in range(unknowns):
            vectors[F, axis * unknowns + m] = horizon.cost[m, 0] * velocity[axis] + horizon.cost[m, 1] * target[axis]
        for r in range(limit_rows):
            row, offset = axis * limit_rows + r, horizon.limit_rows[r, 0] * velocity[axis]
            vectors[LOWER, row], vectors[UPPER, row] = (
                -horizon.limit_bounds[r] - offset,
                horizon.limit_bounds[r] - offset,
            )
            for m in range(unknowns):
                matrix[row * columns + axis * unknowns + m] = horizon.limit_rows[r, 1 + m]
    for r in range(len(table)):
        row, acceleration = 2 * limit_rows + r, horizon.samples[int(table[r, SAMPLE]), 2]
        ax, ay, squared = table[r, AX], table[r, AY], 0.0
        for m in range(unknowns):
            squared += acceleration[1 + m] ** 2
        scale = 1.0 / math.sqrt((ax * ax + ay * ay) * squared + table[r, SLACK_COLUMN] ** 2)
        for m in range(unknowns):
            matrix[row * columns + m] = scale * ax * acceleration[1 + m]
            matrix[row * columns + unknowns + m] = scale * ay * acceleration[1 + m]
        if table[r, SLACK] != _HARD:
            matrix[row * columns + slack_columns[int(table[r, SLACK])]] = scale * table[r, SLACK_COLUMN]
        vectors[LOWER, row] = scale * (table[r, BOUND] - acceleration[0] * (ax * velocity[0] + ay * velocity[1]))
        vectors[UPPER, row] = UNBOUNDED


@kernel
def assemble(
    robots: Array,
    samples: int,
    soft: bool,
    forecast: Forecast,
    targets: Array,
    plans: Array,
    obstacles: Array,
    limits: Limits,
    gains: Gains,
    horizon: Horizon,
    work: tuple[Array, Array, Array],
    problems: Problems,
) -> None:
    """Write the QPs of `robots`, with rows on the first `samples` samples, frozen along their `plans`.

    `plans` is (N, 2, unknowns). With `soft`, the safety rows share a costly slack.
    """
    table, partners, slack_columns = work
    for i in robots:
        position, velocity = forecast.positions[0, i], forecast.velocities[i]
        chosen, count = partners[: _choose_partners(i, forecast, limits.comm_radius, partners)], 0
        for k in range(samples):
            state = (
                position[0] + _predicted(horizon.samples[k, 0], velocity[0], plans[i, 0]),
                position[1] + _predicted(horizon.samples[k, 0], velocity[1], plans[i, 1]),
                _predicted(horizon.samples[k, 1], velocity[0], plans[i, 0]),
                _predicted(horizon.samples[k, 1], velocity[1], plans[i, 1]),
            )
            count = _gather_rows(i, k, state, forecast, obstacles, chosen, limits, gains, soft, table, count)
        _write_problem(i, table[:count], horizon, velocity, targets[i], slack_columns, problems)
