"""ε on the way to goals that need less, and stand-ins for goals that no connected team can occupy."""

import numpy as np
import pytest

from conn_envs import Scenario
from conn_envs.world.obstacles import index_obstacles
from controllers.planner.formation import connected_formation, strain_energy
from controllers.planner.threshold import Threshold

from support import PAPER_CONTROLLERS, derivative, run

STRETCHED = np.array([[150, -20], [150, 0], [150, 20], [150, 59.5]])


def assert_at_rest_and_connected(episode, epsilon=0.1):
    assert abs(episode.velocities[-50:]).max() < 0.05 and episode.lambda2[-50:].min() >= epsilon
    assert episode.connected[episode.connected.argmax() :].all() and not episode.collided.any()


def test_epsilon_holds_until_the_team_arrives():
    threshold = Threshold(0.1, STRETCHED, 0.003, 40.0, 1.0)
    flight = ((0, 300), (9, 300), (10, 60), (11, 40), (11.5, 30), (12, 99))
    levels = [threshold.at(time, STRETCHED - (away, 0)) for time, away in flight]
    assert levels == pytest.approx([0.1, 0.1, 0.1, 0.1, 0.051, 0.002])


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize(
    "goals",
    [
        [[100, 0], [100, 10], [100, 47], [100, 57]],
        [[100, 0], [136, 0], [141.5, 0]],
        [[50 + 36 * k, 0] for k in range(5)],
    ],
)
def test_goals_with_long_links_are_reached(name, goals):
    assert run(name, scenario=Scenario([[5 * k, 0] for k in range(len(goals))], goals)).metrics.team_success


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_one_stray_goal_costs_one_robot(name):
    scenario = Scenario([[5 * k, 0] for k in range(4)], [[100, 0], [100, 10], [110, 0], [100, -100]], time_limit=30)
    episode = run(name, scenario=scenario)
    assert_at_rest_and_connected(episode)
    assert episode.metrics.success_pct == 75


def test_an_epsilon_that_no_team_could_keep_is_lowered_with_a_warning():
    with pytest.warns(UserWarning, match="epsilon 6 leaves a team of 5 no room"):
        assert run("mpc-clf-cbf", 500, {"epsilon": 6}, num_robots=5, obstacle_density=0).metrics.team_success


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_one_long_goal_link_changes_only_the_last_stretch(name):
    scenario = Scenario([[-150, 12 * k] for k in range(4)], STRETCHED, [[0, 25, 18]])
    fitted, plain = (run(name, 0, {"fit_epsilon": fit, "fit_goals": False}, scenario=scenario) for fit in (True, False))
    np.testing.assert_array_equal(fitted.positions[:150], plain.positions[:150])
    assert fitted.metrics.team_success and not plain.metrics.team_success


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize("epsilon", [0.6, 1.2])
def test_the_users_epsilon_is_kept_on_the_way(name, epsilon):
    episode = run(name, 500, {"epsilon": epsilon}, num_robots=6, obstacle_density=0)
    assert np.median(episode.lambda2[60:150]) > 0.95 * epsilon > episode.lambda2[-1] and episode.metrics.team_success


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
@pytest.mark.parametrize(("seed", "n", "scale"), [(500, 10, 1), (501, 10, 0.05), (502, 4, 1), (503, 2, 1)])
def test_a_team_that_regroups_comes_to_rest(name, seed, n, scale):
    episode = run(name, seed, layout="regroup", num_robots=n, scale=scale, time_limit=30)
    assert_at_rest_and_connected(episode)
    assert episode.lambda2[-1] < 0.25 and "below ε" in episode.report  # no tighter than it need be


@pytest.mark.parametrize(
    ("name", "parameters"), [*((name, {}) for name in PAPER_CONTROLLERS), ("mpc-clf-cbf", {"follow_route": True})]
)
def test_a_team_sent_to_goals_that_are_apart_travels_and_rests_clear_of_obstacles(name, parameters):
    scenario = Scenario([[-90, 0], [-90, 9], [-90, -9]], [[90, 60], [90, 0], [90, -60]], [[90, 26, 6]], time_limit=40)
    episode = run(name, 0, parameters, scenario=scenario)
    assert_at_rest_and_connected(episode)
    assert abs(episode.positions[-1, :, 0] - 90).max() < 15


def test_an_epsilon_that_is_not_fitted_is_kept_at_rest():
    episode = run("mpc-clf-cbf", 500, {"epsilon": 1, "fit_epsilon": False}, num_robots=5, obstacle_density=0)
    assert_at_rest_and_connected(episode, 1)


def test_stand_ins_keep_their_spacing_when_no_formation_has_the_lambda2():
    scenario = Scenario(STRETCHED, STRETCHED)
    points = connected_formation(STRETCHED, scenario.obstacles, scenario.limits, 3.0, 99.0)
    assert 2.5 < min(np.linalg.norm(points[:k] - points[k], axis=1).min() for k in (1, 2, 3)) < 3.5


def test_the_strain_gradient():
    rng = np.random.default_rng(0)
    points, goals, direction = rng.uniform(0, 9, (3, 6, 2))
    task = (goals, np.array([[0, 1], [1, 2], [3, 5]]), 2.0, index_obstacles([[4, 4, 1], [8, 1, 2]]), 3.0)
    slope = derivative(lambda h: strain_energy((points + h * direction).ravel(), *task)[0], 1e-6)
    assert strain_energy(points.ravel(), *task)[1] @ direction.ravel() == pytest.approx(slope)


@pytest.mark.parametrize("controller", ["clf-cbf", "mpc-clf-cbf"])
@pytest.mark.parametrize("n", [1, 2])
def test_a_team_stops_between_its_base_and_goals_that_are_too_far(controller, n):
    scenario = Scenario([[10, 0], [10, 5]][:n], [[120, 0], [120, 5]][:n], base=[0, 0], time_limit=15)
    episode = run(controller, scenario=scenario)
    assert episode.connected.all() and (episode.positions[-1, :, 0] > 20).all()
