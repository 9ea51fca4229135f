"""Rows under sight links and with a base, against finite differences and the graph that the environments judge."""

import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState
from controllers import MpcClfCbf, Rows
from controllers.planner.constraints.connectivity import Connectivity
from controllers.planner.constraints.recovery import Recovery
from controllers.planner.constraints.sight import Sight, clearance_terms
from controllers.units import Units

from support import derivative, laplacian

GAIN, BERTH = 1.7, 1.0
DISC = [0.0, 0.0, 5.0]


def condition(h):
    return derivative(lambda t: derivative(lambda s: h(t + s), 1e-4), 1e-4) + 2 * GAIN * derivative(h) + GAIN**2 * h(0)


def distance_to_link(ends, point=(0.0, 0.0)):
    a, b = ends - point
    return np.linalg.norm(a + np.clip(-a @ (b - a) / ((b - a) @ (b - a)), 0, 1) * (b - a))


def rows_of(kind, positions, velocities=0.0, obstacles=(DISC,), base=None, links="sight", **parameters):
    """The rows of one constraint that can bind, for a team in this state."""
    positions = np.array(positions, float)
    far = 10.0 * np.indices((1, len(positions))).reshape(2, -1).T + 500
    scenario = Scenario(far, far, obstacles, [[-1e3, 1e3]] * 2, links=links, base=base)

    class Spy:
        def rows(self, prediction):
            seen.append(prediction)
            return Rows([], [], [])

    seen, gains = [], {"sight_gain": GAIN, "connectivity_gain": GAIN, "sight_berth": BERTH / scenario.min_distance}
    planner = MpcClfCbf(constraints=[Spy()], fit_epsilon=False, fit_goals=False, **gains, **parameters)
    planner.reset(scenario, 0.1)
    planner.act(TeamState(0.0, positions, np.zeros_like(positions) + velocities))
    now = seen[0].now._make(v.copy() if isinstance(v, np.ndarray) else v for v in seen[0].now)
    prediction = seen[0]._replace(positions=now.positions, velocities=now.velocities, others=now, now=now)
    task = (planner.parameters, scenario, Units.of(scenario, 0.1))
    rows = kind(*task).rows(prediction)
    live = (rows.bounds > -np.inf) & rows.normals.any(axis=1)
    return Rows(*(field[live] for field in rows)), prediction


@pytest.mark.parametrize("seed", range(6))
def test_the_distance_to_a_link_and_its_derivatives(seed):
    p, v, u = np.random.default_rng(seed).normal(size=(3, 2, 2)) * 4
    p += [[-15, 0], [15, 0]]
    distance, rate, drift, *normal, lever = clearance_terms((*p[0], *v[0]), (*p[1], *v[1]), 1.0, 2.0)

    def along(t):
        return distance_to_link(p + v * t + u * t**2 / 2, (1.0, 2.0))

    bend = derivative(lambda t: derivative(lambda s: along(t + s), 1e-4), 1e-4)
    expected = (along(0), derivative(along), bend)
    assert (distance, rate, drift + normal @ (lever * u[0] + (1 - lever) * u[1])) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("based", [False, True])
@pytest.mark.parametrize("closing", [-6.0, 1.0])
def test_the_rows_of_a_link_add_up_to_its_barrier(based, closing):
    p, u = np.array([[-8.0, 7], [17, 9]]), np.array([[3.0, -2], [-1, 5]])
    v = np.array([[2, closing], [-1, closing / 2]])
    robots = 1 if based else 2
    v[robots:] = u[robots:] = 0
    rows, _ = rows_of(Sight, p[:robots], v[:robots], base=p[1] if based else None, give_way=0)
    assert sorted(rows.robots) == list(range(robots)) and ((rows.bounds > 0) == (closing < 0)).all()
    expected = condition(lambda t: distance_to_link(p + v * t + u * t**2 / 2) - 5 - BERTH)
    assert (np.vecdot(rows.normals, u[rows.robots]) - rows.bounds).sum() == pytest.approx(expected, abs=1e-4)


def test_of_many_discs_each_end_keeps_the_most_urgent_on_either_side():
    rng, p = np.random.default_rng(0), np.array([[-15.0, 0], [15, 0]])
    centres = np.column_stack([rng.uniform(-40, 40, 600), rng.uniform(2.5, 9, 600) * rng.choice([-1, 1], 600)])
    rows, _ = rows_of(Sight, p, obstacles=np.column_stack([centres, np.full(600, 0.2)]), give_way=0)
    for robot, side in np.ndindex(2, 2):
        levers, heights = 1 - abs(centres[:, 0] - p[robot, 0]) / 30, abs(centres[:, 1]) - 0.2 - BERTH
        beside = (abs(centres[:, 0]) < 15) & ((centres[:, 1] < 0) == side)
        (row,) = np.flatnonzero((rows.robots == robot) & ((rows.normals[:, 1] > 0) == side))
        urgency = rows.bounds[row] / abs(rows.normals[row, 1])
        assert urgency == pytest.approx((-0.5 * GAIN**2 * heights / levers)[beside].max())


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 0, 2]])
def test_the_smaller_side_of_a_snagged_link_gives_way(order):
    p = np.array([[-12, 5.5], [12, 5.5], [30, 5.5]])[order]
    rows, _ = rows_of(Sight, p)
    (row,) = np.flatnonzero(rows.normals[:, 0])
    assert rows.robots[row] == order.index(0) and rows.normals[row, 0] == 1 and rows.bounds[row] > 0
    assert not rows_of(Sight, p + np.array([0, 3]))[0].normals[:, 0].any()


def test_connectivity_counts_the_base_and_no_blocked_link():
    nodes, rng = np.array([[-12.0, 0], [12, 1], [1, 14], [-20, 20]]), np.random.default_rng(0)
    v, u = np.vstack([rng.normal(size=(3, 2)) * 5, [0, 0]]), np.zeros((4, 2))
    rows, prediction = rows_of(Connectivity, nodes[:3], v[:3], base=nodes[3])
    graph, u[0] = conn_envs.connectivity(prediction.scenario, nodes[:3]), (4, -7)
    assert [0, 1] not in graph.links.tolist() and prediction.now.lambda2 == pytest.approx(graph.lambda2)
    np.testing.assert_allclose(rows.normals, graph.gradient, atol=1e-6)

    def height(t):
        full, q = laplacian(nodes + v * t + u * t**2 / 2, 40), graph.fiedler
        return q @ full @ q + full[0, 1] * (q[0] - q[1]) ** 2 - 0.1

    assert rows.normals[0] @ u[0] - rows.bounds[0] == pytest.approx(condition(height), abs=1e-5)


def test_recovery_pulls_on_a_pair_that_is_in_range_but_hidden():
    pair = [[-10, 0], [10, 0]]
    rows, _ = rows_of(Recovery, pair)
    assert np.sign(rows.normals[:, 0]).tolist() == [1, -1] and (rows.bounds > 0).all()
    for blind in ({"links": "range"}, {"sight": False}):
        assert not len(rows_of(Recovery, pair, **blind)[0].robots)


def test_recovery_pulls_a_lone_robot_to_the_base():
    rows, _ = rows_of(Recovery, [[0, 60]], base=[0, 120], links="range")
    assert rows.robots.tolist() == [0] and rows.normals[0, 1] > 0 and rows.bounds[0] > 0
