"""Safety between robots: the barrier of `safety`, shared out so that each of the two can plan alone.

A pair's row is a·(uᵢ − uⱼ) ≥ b. With half of b each, a robot that must brake for an obstacle would be told to run
from the one behind it. So both start from their recent accelerations ū, which leave the row short by
Δ = b − a·(ūᵢ − ūⱼ). Robot i takes a·(uᵢ − ūᵢ) ≥ sᵢ Δ, and robot j the mirror image. These add up to the whole row
for any shares with sᵢ + sⱼ = 1. A robot can always brake, so a shortfall goes to the one that closes on the other.

Three things adjust this. D grows with the pair's common speed (a time headway). A robot that is on its way has a claim,
by which its share shrinks and that of a robot at its goal grows. Should rows have to give way, each has a weight, which
is highest where the pair is about to break its barrier and this robot is the one that closes.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import bounding_box, clamp, farthest_in, norm
from conn_envs.world.neighbourhood import Neighbours, robots_near
from conn_envs.world.robot_index import as_index
from controllers.planner.constraints.condition import RELAXED_WEIGHT, can_bind, empty_rows, void_rows
from controllers.planner.constraints.interface import Prediction, Rows
from controllers.planner.constraints.safety import SafetyBarrier, binding_range, keep_if_urgent, safety_row
from controllers.planner.parameters import BarrierParameters
from controllers.units import Units

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario

MOST_PAIR_ROWS = 12  # for a robot at a sample; beyond that the least urgent are dropped
_AVERAGING = 0.1  # the paper's seconds. Over a shorter time, noise in the velocities would swamp their change
_ON_ITS_WAY = 3.0  # a robot this many times min_distance from its goal has the full right of way
_TIGHT = 0.025  # the leeway, as a share of D, at which a pair's row gives way twice as readily as with none
_CREEPING = 0.05  # share of max_speed, well below which it matters little who closes on whom
_LEAST_BLAME = 0.05  # the stiffness of a row for which the other robot is to blame, against 1


class Team(NamedTuple):
    """What all robots know of each other at one sample."""

    positions: Array
    velocities: Array
    accelerations: Array  # recent
    claims: Array  # (N,) in m/s²: by how much each may press a robot that is at its goal
    neighbours: Neighbours


class PairBarrier(NamedTuple):
    at_rest: SafetyBarrier
    headway: float  # s: D grows by this times the pair's common speed
    full_claim: float
    weight: float  # on the slack of the most urgent rows, should they have to give way


@inline_kernel
def _along(vectors: Array, robot: int, x: float, y: float) -> float:
    return vectors[robot, 0] * x + vectors[robot, 1] * y


@inline_kernel
def _blame(velocities: Array, i: int, j: int, ax: float, ay: float, max_speed: float) -> float:
    """Robot i's share of the speed with which the two head for each other. (ax, ay) points from j to i."""
    own = max(-_along(velocities, i, ax, ay), 0.0)
    other = max(_along(velocities, j, ax, ay), 0.0)
    creeping = _CREEPING * max_speed * norm(ax, ay) + 1e-300
    return (own + 0.5 * creeping) / (own + other + creeping)


@inline_kernel
def _urgency(x: float, y: float, vx: float, vy: float, radius: float, gain: float) -> float:
    """1 for a pair that closes as fast as its barrier allows, and less as ḣ + k h leaves it more leeway."""
    leeway = 2.0 * (x * vx + y * vy) + gain * (x * x + y * y - radius * radius)
    tight = 2.0 * gain * norm(x, y) * _TIGHT * radius
    return tight / (tight + leeway) if leeway > 0.0 else 1.0


@direct
@kernel
def _pair_rows(positions: Array, velocities: Array, team: Team, barrier: PairBarrier, rows: Rows) -> None:
    _, gain, limits = barrier.at_rest
    speeds = bounding_box(team.velocities)
    widening = barrier.headway * farthest_in(speeds, 0.0, 0.0)
    recent = farthest_in(bounding_box(team.accelerations), 0.0, 0.0)
    closing = 2.0 * (math.sqrt(2.0) * limits.max_accel + recent + barrier.full_claim)
    count = 0
    for i in range(len(positions)):
        room = (count, count + MOST_PAIR_ROWS)
        stray = norm(positions[i, 0] - team.positions[i, 0], positions[i, 1] - team.positions[i, 1])
        reach = binding_range(farthest_in(speeds, velocities[i, 0], velocities[i, 1]), closing, barrier.at_rest)
        for found in robots_near(team.neighbours, team.positions, i, reach + widening + stray, len(positions)).robots:
            j = as_index(found)
            x, y = positions[i, 0] - team.positions[j, 0], positions[i, 1] - team.positions[j, 1]
            vx, vy = velocities[i, 0] - team.velocities[j, 0], velocities[i, 1] - team.velocities[j, 1]
            speed = 0.5 * norm(
                team.velocities[i, 0] + team.velocities[j, 0], team.velocities[i, 1] + team.velocities[j, 1]
            )
            radius = barrier.at_rest.radius + barrier.headway * speed
            ax, ay, whole = safety_row(x, y, vx, vy, radius, gain)
            present = _along(team.accelerations, i, ax, ay)
            shortfall = whole - present + _along(team.accelerations, j, ax, ay)
            blame = _blame(team.velocities, i, j, ax, ay, limits.max_speed)
            share = shortfall * (blame if shortfall > 0.0 else 0.5)
            row = (ax, ay, present + share + norm(ax, ay) * (team.claims[j] - team.claims[i]))
            if can_bind(row, limits.max_accel):
                stiffness = _urgency(x, y, vx, vy, radius, gain) * (_LEAST_BLAME + blame)
                weight = barrier.weight * stiffness**2
                count = keep_if_urgent(rows, room, count, i, row, weight)
    void_rows(rows, count)


@kernel
def _average_accelerations(
    velocities: Array, elapsed: float, window: float, max_accel: float, earlier: Array, means: Array
) -> None:
    """Update `means`, and the `earlier` velocities. A state that does not follow from the last starts them afresh."""
    for i in range(len(means)):
        for axis in range(2):
            surprise = velocities[i, axis] - earlier[i, axis] - elapsed * means[i, axis]
            mean = clamp(means[i, axis] + surprise / window, -max_accel, max_accel)
            means[i, axis] = mean if elapsed > 0.0 else 0.0
            earlier[i, axis] = velocities[i, axis]


@kernel
def _stake_claims(positions: Array, goals: Array, relays: Array, on_its_way: float, full: float, claims: Array) -> None:
    for i in range(len(claims)):
        to_go = math.hypot(goals[i, 0] - positions[i, 0], goals[i, 1] - positions[i, 1])
        claims[i] = 0.0 if relays[i] else full * min(to_go / on_its_way, 1.0)


class PairSafety:
    """Its rows are hard. When not all can be met, those with room to spare, or the other's to mend, give way first."""

    def __init__(self, parameters: BarrierParameters, scenario: "Scenario", units: Units) -> None:
        at_rest = SafetyBarrier.of(parameters, scenario, units)
        headway = parameters.speed_spacing * scenario.min_distance / scenario.max_speed
        # A robot that presses one which cannot move gets 2 claim / k² nearer than D, so this stays inside the spare.
        spare = (parameters.safety_factor - 1.0) * scenario.min_distance
        full_claim = 0.5 * parameters.right_of_way * spare * at_rest.gain**2
        self._barrier = PairBarrier(at_rest, headway, full_claim, RELAXED_WEIGHT / units.acceleration**2)
        self._averaging_time = _AVERAGING * units.time
        self._time = math.inf
        self._velocities = np.zeros((scenario.num_robots, 2))
        self._accelerations = np.zeros((scenario.num_robots, 2))
        self._claims = np.zeros(scenario.num_robots)
        self._rows = empty_rows(MOST_PAIR_ROWS * scenario.num_robots)

    def _observe(self, state: Prediction) -> None:
        """Accelerations come from sensed velocities and not from commands, so a local robot knows them too."""
        scenario = state.scenario
        elapsed = state.time - self._time
        self._time = state.time
        pace = (elapsed, max(elapsed, self._averaging_time), scenario.max_accel)
        _average_accelerations(state.velocities, *pace, self._velocities, self._accelerations)
        on_its_way = _ON_ITS_WAY * scenario.min_distance
        _stake_claims(
            state.positions, scenario.goals, scenario.relays, on_its_way, self._barrier.full_claim, self._claims
        )

    def rows(self, prediction: Prediction) -> Rows:
        others = prediction.others
        if others is prediction.now:
            self._observe(prediction)
        team = Team(others.positions, others.velocities, self._accelerations, self._claims, others.neighbours)
        _pair_rows(prediction.positions, prediction.velocities, team, self._barrier, self._rows)
        return self._rows
