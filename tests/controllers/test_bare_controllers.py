"""The paper's controllers with the shield off, which would otherwise hide a missing or wrong row."""

import numpy as np
import pytest

from conn_envs import Scenario, TeamState, make_controller

from support import PAPER_CONTROLLERS, derivative, laplacian, run

BARE = {"shield": False}


def first_action(name, starts, goals, velocities=0.0, obstacles=(), **parameters):
    scenario = Scenario(starts, goals, obstacles)
    controller = make_controller(name, **BARE, veer=0, fit_goals=False, **parameters)
    controller.reset(scenario, 0.001)  # so short that a plan's mean acceleration is its first
    action = controller.act(TeamState(0.0, scenario.starts, np.zeros_like(scenario.starts) + velocities))
    assert controller.qp_fallbacks == 0
    return action


def condition(h, gain, starts, velocities, accelerations):
    """ḧ + 2kḣ + k²h as the team sets off. It is zero where a hard row is active."""

    def along(t):
        return h(np.array(starts) + np.array(velocities) * t + accelerations * t**2 / 2)

    bend = derivative(lambda t: derivative(lambda s: along(t + s), 1e-4), 1e-4)
    return bend + 2 * gain * derivative(along) + gain**2 * along(0)


def one_sample(name):
    return {} if name == "clf-cbf" else {"constraint_horizon": 1}


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_an_obstacle_row_is_met_exactly(name):
    starts, velocities = [[0, 0]], [[5, 1]]
    u = first_action(name, starts, [[99, 0]], velocities, [[10, 1, 5]], safety_gain=3, **one_sample(name))
    slack = condition(lambda p: ((p[0] - (10, 1)) ** 2).sum() - 7.2**2, 3, starts, velocities, u)
    assert slack == pytest.approx(0, abs=1)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_two_robots_share_their_row_exactly(name):
    starts, velocities = [[0, 0], [6, 1]], [[4, 0], [-3, 0]]
    u = first_action(name, starts, [[20, 0], [-10, 1]], velocities, safety_gain=3, **one_sample(name))
    kept = 2.2 + 0.4 * 2 * 0.5 / 15  # they fly together at 0.5 m/s
    slack = condition(lambda p: ((p[0] - p[1]) ** 2).sum() - kept**2, 3, starts, velocities, u)
    assert slack == pytest.approx(0, abs=1)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize("outward", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_each_edge_row_is_met_exactly(name, outward):
    starts, goals, velocities = np.multiply.outer([199, 200, 3], [outward])
    u = first_action(name, starts, goals, velocities, safety_gain=4, **one_sample(name))
    assert condition(lambda p: 200 - p[0] @ outward, 4, starts, velocities, u) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_a_stiff_connectivity_row_is_met_for_each_robot_on_its_own(name):
    starts, velocities = np.array([[0, 0], [26, 0]]), [[-2, 0], [3, 1]]
    stiff = {"connectivity_gain": 1.5, "connectivity_weight": 1e10, **one_sample(name)}
    u = first_action(name, starts, [[-50, 0], [70, 0]], velocities, **stiff)
    for alone in ([[1], [0]], [[0], [1]]):
        slack = condition(lambda p: np.linalg.eigvalsh(laplacian(p, 40))[1] - 0.1, 1.5, starts, velocities, u * alone)
        assert slack == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
def test_a_stiff_recovery_row_is_met_between_parts(name):
    starts, stiff = np.array([[0.0, 0], [50, 0]]), {"rejoin_weight": 1e8, "rejoin_gain": 1, **one_sample(name)}
    u = first_action(name, starts, starts, **stiff)
    slack = condition(lambda p: -((p[1, 0] - p[0, 0] - 0.7 * 40) ** 2), 1, starts, 0, u * [[1], [0]])
    assert slack == pytest.approx(0, abs=1) and u[0, 0] > 5


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
def test_the_gate_shuts_off_recovery_within_a_part_above_epsilon(name):
    line = [[-24, 0], [0, 0], [24, 0]]  # λ₂ is 0.33, and the ends are out of each other's range

    def pull(**parameters):
        return first_action(name, line, line, recovery_weight=0.01, connectivity_weight=1e-9, **parameters)[0, 0]

    ungated = pull(gate=False)
    assert ungated > 0.1 and pull() == pytest.approx(0, abs=0.01 * ungated)
    assert pull(epsilon=0.5, fit_epsilon=False) == pytest.approx(ungated, rel=0.01)


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
def test_the_gate_softens_the_barrier_below_epsilon(name):
    pair = [[0, 0], [36, 0]]
    soft = {"connectivity_weight": 1e3, "fit_epsilon": False, "gate_floor": 0.001}
    gated, ungated = (first_action(name, pair, pair, gate=gate, **soft)[0, 0] for gate in (True, False))
    assert ungated > 0.1 and 0 < gated < 0.01 * ungated


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_the_barrier_can_be_dropped_below_epsilon(name):
    def pull(gap, **parameters):
        pair = [[0, 0], [gap, 0]]
        return first_action(name, pair, pair, [[-3, 0], [3, 0]], fit_epsilon=False, **stiff, **parameters)[0, 0]

    stiff = {} if name == "mpc-cbf" else {"gate": False}
    free = pull(36, connectivity_weight=1e-9)
    assert pull(36) > free + 1 and pull(36, barrier_below_epsilon=False) == pytest.approx(free)
    assert pull(33.9, epsilon=0.05, barrier_below_epsilon=False) == pull(33.9, epsilon=0.05)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_robots_that_meet_head_on_pass_each_other(name):
    scenario = Scenario([[-12, 0], [12, 0]], [[12, 0], [-12, 0]])
    metrics = run(name, parameters=BARE, scenario=scenario, dt=0.02).metrics
    assert metrics.team_success and metrics.min_clearance < 5 and run("pd", scenario=scenario).metrics.collisions == 2


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_an_obstacle_does_not_turn_a_robot_into_the_edge(name):
    scenario = Scenario([[-40, 196]], [[40, 196]], [[0, 186, 11.3]], time_limit=6)  # it reaches in from below
    episode = run(name, parameters=BARE, scenario=scenario, dt=0.02)
    assert 199 < episode.positions[:, 0, 1].max() < 200 and not episode.collided.any()


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_a_team_crosses_open_ground(name):
    for seed in (500, 501):
        metrics = run(name, seed, BARE, num_robots=8, obstacle_density=0, dt=0.05).metrics
        assert metrics.team_success and metrics.connected_pct == 100
