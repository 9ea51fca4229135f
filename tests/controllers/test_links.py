"""The paper's controllers in closed loop with sight links, a base and relays."""

import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState, make_controller

from support import PAPER_CONTROLLERS, run

BARE = {"shield": False}
paper_controllers = pytest.mark.parametrize("name", PAPER_CONTROLLERS)


@paper_controllers
def test_a_pair_passes_a_pillar_on_one_side_with_the_shield_off(name):
    scenario = Scenario([[-50, -9], [-50, 11]], [[50, -9], [50, 11]], [[0, 0, 7]], links="sight")
    seeing, blind = (run(name, 0, BARE | {"sight": on}, scenario=scenario, dt=0.05).metrics for on in (True, False))
    assert seeing.team_success and seeing.connected_pct == 100
    assert blind.team_success and blind.connected_pct < 95


def test_a_team_keeps_sight_in_clutter_where_it_would_lose_it():
    seeing, blind = (run("mpc-clf-cbf", 1, {"sight": on}, links="sight", dt=0.1).metrics for on in (True, False))
    assert seeing.team_success and seeing.connected_pct > 97 > 90 > blind.connected_pct


@pytest.mark.slow
def test_a_team_keeps_sight_among_the_walls_of_a_map():
    task = {"layout": "rooms", "links": "sight", "dt": 0.1, "time_limit": 60}
    seeing, blind = (
        [run("mpc-clf-cbf", seed, {"sight": on, "follow_route": True}, **task).metrics for seed in (0, 1, 2)]
        for on in (True, False)
    )
    assert sum(metrics.team_success for metrics in seeing) >= 2
    assert min(metrics.connected_pct for metrics in seeing) > 99 > min(metrics.connected_pct for metrics in blind)


@paper_controllers
def test_the_sight_parameters_do_nothing_with_range_links(name):
    plain, odd = (run(name, 0, p, dt=0.1, time_limit=8) for p in ({}, {"sight": False, "sight_berth": 5}))
    np.testing.assert_array_equal(plain.positions, odd.positions)


@paper_controllers
def test_goals_whose_link_grazes_an_obstacle_are_reached(name):
    scenario = Scenario([[-10, 25], [10, 25]], [[-10, 5.3], [10, 5.3]], [[0, 0, 5]], links="sight", time_limit=25)
    metrics = run(name, 0, BARE, scenario=scenario, dt=0.1).metrics
    assert metrics.team_success and metrics.connected_pct == 100


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
def test_robots_that_an_obstacle_hides_from_each_other_come_into_sight_and_rest(name):
    hidden = [[-10, 2], [10, 2]]
    scenario = Scenario(hidden, hidden, [[0, 0, 5]], links="sight", time_limit=20)
    episode = run(name, 0, BARE, scenario=scenario, dt=0.05)
    assert episode.metrics.connected_pct > 80 and not episode.collided.any()
    assert conn_envs.connectivity(scenario, episode.positions[-1]).connected
    assert abs(episode.velocities[-1]).max() < 0.1


@paper_controllers
def test_a_base_holds_back_a_robot_whose_goal_is_out_of_its_range(name):
    scenario = Scenario([[10, 0]], [[90, 0]], base=[0, 0], time_limit=10)
    episode = run(name, 0, BARE, scenario=scenario, dt=0.05)
    assert episode.metrics.connected_pct == 100 and 20 < episode.positions[-1, 0, 0] < 40


@paper_controllers
def test_relays_leave_their_starts_to_link_a_site_to_the_base(name):
    scenario = Scenario([[15, 0], [10, 4], [5, -4]], [[70, 0], None, None], base=[0, 0], time_limit=30)
    centred, dragged = (run(name, 0, BARE | {"centre_relays": on}, scenario=scenario, dt=0.1) for on in (True, False))
    assert centred.metrics.team_success and centred.metrics.connected_pct == 100
    assert min(episode.positions[-1, 1:, 0].max() for episode in (centred, dragged)) > 25


@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "pd"])
def test_a_relay_is_not_pulled_back_to_its_start(name):
    scenario = Scenario([[10, 0], [0, 10]], [[10, 0], None], base=[0, 0])
    controller = make_controller(name, **({} if name == "pd" else {"centre_relays": False}))
    controller.reset(scenario, 0.1)
    action = controller.act(TeamState(0.0, np.array([[11.0, 0], [0, -10]]), np.zeros((2, 2))))
    assert action[0, 0] < -0.1 and abs(action[1]).max() < 1e-6


@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "pd"])
@pytest.mark.parametrize("robots", [4, 60])
def test_each_sets_off_on_the_relay_layout(name, robots):
    episode = run(name, layout="relay", links="sight", num_robots=robots, dt=0.1, time_limit=1.5)
    to_go = np.linalg.norm(episode.positions[[0, -1], :3] - episode.scenario.goals[:3], axis=2).sum(axis=1)
    assert np.isfinite(episode.positions).all() and to_go[1] < to_go[0]
