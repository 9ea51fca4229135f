"""Each row against finite differences of the function that it is derived from."""

import numpy as np
import pytest

from conn_envs import Scenario, TeamState
from controllers import Barrier, MpcClfCbf
from controllers.planner.constraints.connectivity import Connectivity
from controllers.planner.constraints.gate import gate
from controllers.planner.constraints.pair_safety import MOST_PAIR_ROWS, PairSafety
from controllers.planner.constraints.recovery import Recovery, recovery_row
from controllers.planner.constraints.safety import MOST_OBSTACLE_ROWS, ObstacleSafety, safety_row
from controllers.units import Units

from support import derivative, laplacian

GAIN = 1.7
pytestmark = pytest.mark.parametrize("seed", range(3))


def condition(h):
    """ḧ + 2kḣ + k²h at time zero."""
    return derivative(lambda t: derivative(lambda s: h(t + s), 1e-4), 1e-4) + 2 * GAIN * derivative(h) + GAIN**2 * h(0)


def predict(positions, velocities, obstacles=(), **parameters):
    """What constraints are told at the second sample of a plan, and the arguments that build ours."""

    class Spy:
        def rows(self, prediction):
            seen.append(prediction)
            return Barrier(lambda p: 1e9 + p[:, 0]).rows(prediction)

    seen, spaced = [], 50.0 * np.indices((1, len(positions))).reshape(2, -1).T + (0, 5_000)
    scenario = Scenario(spaced, spaced, obstacles, [[-1e5, 1e5]] * 2)
    planner = MpcClfCbf(constraints=[Spy()], fit_epsilon=False, fit_goals=False, shield=False, **parameters)
    planner.reset(scenario, 0.1)
    planner.act(TeamState(0.0, positions, velocities))
    writable = seen[-1]._replace(others=copied(seen[-1].others), now=copied(seen[-1].now))
    return copied(writable), (planner.parameters, scenario, Units.of(scenario, 0.1))


def copied(record):
    return record._make(value.copy() if isinstance(value, np.ndarray) else value for value in record)


def live(rows, robot):
    return np.flatnonzero((rows.robots == robot) & (rows.bounds > -np.inf))


def test_safety(seed):
    p, v, u = np.random.default_rng(seed).normal(size=(3, 2)) * 5
    *a, b = safety_row(*p, *v, 2.0, GAIN)
    assert a @ u - b == pytest.approx(condition(lambda t: ((p + v * t + u * t**2 / 2) ** 2).sum() - 4), rel=1e-5)


def assert_most_urgent(rows, robot, every, most):
    """Return how many of `every` can bind."""
    binding = sorted(b / np.hypot(x, y) for x, y, b in every if b > -20 * (abs(x) + abs(y)))
    np.testing.assert_allclose(np.sort(rows.bounds[live(rows, robot)]), binding[-most:])
    return len(binding)


@pytest.mark.parametrize("n", [6, 300])
def test_the_most_urgent_of_all_obstacle_rows_that_can_bind_are_kept(seed, n):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.uniform(0, 7 * n**0.5, (n, 2)), rng.uniform(0.1, 3, n)])
    prediction, task = predict(rng.uniform(0, 7 * n**0.5, (9, 2)), rng.uniform(-15, 15, (9, 2)), discs, safety_gain=2)
    rows, counts = ObstacleSafety(*task).rows(prediction), []
    for i, (p, v) in enumerate(zip(prediction.positions, prediction.velocities, strict=True)):
        every = [safety_row(*(p - disc[:2]), *v, 2.2 + disc[2], 2) for disc in discs]
        counts.append(assert_most_urgent(rows, i, every, MOST_OBSTACLE_ROWS))
    assert max(counts) > (MOST_OBSTACLE_ROWS if n > 6 else 0)


def pair_rows_after(prediction, task, accelerations):
    """At the present state, for a team that has just had these accelerations."""
    now, safety = prediction.now, PairSafety(*task)
    before = now._replace(velocities=now.velocities - 0.1 * accelerations)
    for time, team in ((0.0, before), (0.1, now)):
        state = {"positions": team.positions, "velocities": team.velocities, "others": team, "now": team}
        rows = safety.rows(prediction._replace(time=time, **state))
    return rows


@pytest.mark.parametrize("n", [6, 150])
def test_the_most_urgent_of_all_pair_rows_that_can_bind_are_kept(seed, n):
    rng = np.random.default_rng(seed)
    p, (v, recent) = rng.uniform(0, 15 * n**0.5, (n, 2)), rng.uniform(-15, 15, (2, n, 2))
    rows, counts = pair_rows_after(*predict(p, v, safety_gain=2, speed_spacing=0.75), recent), []
    for i in range(0, n, 5):
        every = []
        for j in set(range(n)) - {i}:
            *a, b = safety_row(*(p[i] - p[j]), *(v[i] - v[j]), 2.2 + 0.1 * np.linalg.norm(v[i] + v[j]) / 2, 2)
            short, toward = b - a @ (recent[i] - recent[j]), np.maximum([-v[i] @ a, v[j] @ a] / np.hypot(*a), 0)
            every.append(
                (*a, a @ recent[i] + short * ((toward[0] + 0.375) / (toward.sum() + 0.75) if short > 0 else 0.5))
            )
        counts.append(assert_most_urgent(rows, i, every, MOST_PAIR_ROWS))
    assert max(counts) > (MOST_PAIR_ROWS if n > 6 else 0)


def test_the_two_halves_of_a_pair_row_add_up_to_the_whole(seed):
    v, recent, u = np.random.default_rng(seed).normal(size=(3, 2, 2)) * 3
    p = np.array([[0.0, 5_000], [3, 5_001]])  # the first is at its goal, and so makes way
    rows = pair_rows_after(*predict(p, v, safety_gain=GAIN, speed_spacing=0), recent)
    whole = condition(lambda t: (np.diff(p - p[0] + v * t + u * t**2 / 2, axis=0) ** 2).sum() - 2.2**2)
    assert (rows.robots[:2] == (0, 1)).all()
    assert (rows.normals[:2] * u).sum() - rows.bounds[:2].sum() == pytest.approx(whole / (2 * np.hypot(3, 1)), abs=1e-4)


def test_recovery(seed):
    p, v, u = np.random.default_rng(seed).normal(size=(3, 2)) * 5 + [[60, 0], [0, 0], [0, 0]]
    weight = 0.3 ** (np.linalg.norm(p) / 40)
    *a, b = recovery_row(*p, *v, 40.0, 0.3, GAIN)
    expected = condition(lambda t: -weight * (np.linalg.norm(p + v * t + u * t**2 / 2) - 40) ** 2)
    assert a @ u - b == pytest.approx(expected, rel=1e-5)
    assert recovery_row(30.0, 0.0, *v, 40.0, 0.3, GAIN) == (0, 0, 0)


def test_recovery_pulls_toward_the_nearest_out_of_range_and_other_parts_first(seed):
    positions = np.random.default_rng(seed).uniform(0, 160, (90, 2))
    positions[:2] += 900
    prediction, task = predict(positions, np.zeros((90, 2)), recovery_pairs=4)
    rows, parts = Recovery(*task).rows(prediction), prediction.now.parts
    for i in range(0, 90, 9):
        distances = np.linalg.norm(positions - positions[i], axis=1)
        expected = [j for j in np.lexsort((distances, parts == parts[i])) if distances[j] > 40][:4]
        offsets, normals = positions[expected] - prediction.positions[i], rows.normals[live(rows, i)]
        pulling = np.linalg.norm(offsets, axis=1) > 40
        np.testing.assert_allclose(np.arctan2(*normals[pulling].T), np.arctan2(*offsets[pulling].T))


@pytest.mark.parametrize("n", [6, 60])
def test_connectivity(seed, n):
    rng = np.random.default_rng(seed)
    prediction, task = predict(rng.uniform(0, 14 * n**0.5, (n, 2)), rng.normal(size=(n, 2)) * 5, connectivity_gain=GAIN)
    rows, (p, v, lambda2, q, *_), u = Connectivity(*task).rows(prediction), prediction.others, np.zeros((n, 2))
    assert lambda2 == pytest.approx(np.linalg.eigvalsh(laplacian(p, 40))[1]) and prediction.time == pytest.approx(0.1)
    p, v = p.copy(), v.copy()
    p[2], v[2], u[2] = prediction.positions[2], prediction.velocities[2], rng.normal(size=2) * 10
    expected = condition(lambda t: q @ laplacian(p + v * t + u * t**2 / 2, 40) @ q - 0.1)
    assert rows.normals[2] @ u[2] - rows.bounds[2] == pytest.approx(expected, abs=1e-5)


def test_a_barrier_from_a_function(seed):
    def height(p):
        return np.sin(p[:, 0] / 7) * p[:, 1] + 0.01 * p[:, 0] ** 2 + 20

    p, v, u = np.random.default_rng(seed).normal(size=(3, 2, 2)) * 5
    prediction = predict(p, v)[0]._replace(positions=p, velocities=v * [[1], [0]])
    rows = Barrier(height, gain=GAIN, margin=0.5).rows(prediction)
    expected = condition(lambda t: height(p + prediction.velocities * t + u * t**2 / 2) - 0.5)
    np.testing.assert_allclose((rows.normals * u).sum(axis=1) - rows.bounds, expected, atol=1e-3)


def test_gate(seed):
    width = 0.01 / (1 + seed)
    assert [gate(x, 0.1, width, 0.001) for x in (0.0, 0.1, 1.0)] == pytest.approx([0.001, 0.5, 0.999], abs=1e-6)
    assert derivative(lambda h: gate(0.1 + h, 0.1, width, 0.001), 1e-7) == pytest.approx(0.499 / width)
