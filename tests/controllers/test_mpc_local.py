import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState
from controllers import Barrier

from judge import judge
from support import run

NAME, POOR_RADIO = "mpc-clf-cbf-local", {"message_loss": 0.3, "message_delay": 0.1}


def line(n, pitch):
    starts = np.column_stack([np.full(n, -100.0), pitch * (np.arange(n) - n / 2)])
    return Scenario(starts, starts + np.array([150.0, 0.0]), [[-80, 3, 6]])


def at_rest(team, scenario, steps):
    team.reset(scenario, 0.1)
    return [team.act(TeamState(0.1 * k, scenario.starts, 0 * scenario.starts)) for k in range(steps)][-1]


@pytest.mark.parametrize("options", [{}, {"num_robots": 1}, {"links": "sight"}, {"scale": 0.01}], ids=str)
def test_it_crosses_clutter_over_a_poor_radio(options):
    episode = run(NAME, 500, POOR_RADIO, **{"num_robots": 5} | options)
    assert episode.metrics.team_success and episode.metrics.connected_pct > 97 and judge(episode)[0] >= 1


def test_once_all_is_heard_it_acts_as_the_central_planner():
    scenario, team = line(6, 28.0), conn_envs.make_controller(NAME, shield=False)
    central = at_rest(conn_envs.make_controller("mpc-clf-cbf", shield=False), scenario, 8)
    assert abs(at_rest(team, scenario, 2) - central).max() > 0.1
    np.testing.assert_allclose(at_rest(team, scenario, 8), central, atol=1e-6)
    np.testing.assert_allclose(team.lambda2_estimates, conn_envs.connectivity(scenario, scenario.starts).lambda2)


def test_a_full_roster_holds_the_nearest_along_links_and_bounds_the_message():
    team = conn_envs.make_controller(NAME, roster_size=5)
    at_rest(team, line(11, 28.0), 12)
    assert team.agents[5]._roster.sightings["robot"].tolist() == [3, 4, 5, 6, 7]
    np.testing.assert_allclose(team.lambda2_estimates, conn_envs.connectivity(line(5, 28.0), line(5, 28.0).starts)[2])
    assert team.bytes_sent <= 5 * 56 * team.messages_sent


def test_a_team_that_is_larger_than_the_roster_arrives():
    assert run(NAME, 500, POOR_RADIO | {"roster_size": 5}, num_robots=8).metrics.team_success


def test_a_lost_robot_is_sought_and_then_forgotten():
    scenario, team = line(2, 28.0), conn_envs.make_controller(NAME, goal_reach=10)  # or the goal saturates it
    at_rest(team, scenario, 3)
    apart = scenario.starts + np.array([[0, -30], [0, 30]])
    pulls = [team.act(TeamState(0.1 * k, apart, 0 * apart))[0, 1] for k in range(3, 70)]
    assert team.agents[0]._roster.sightings["robot"].tolist() == [0]
    assert pulls[5] > pulls[-1] + 1


def test_the_bare_method_keeps_contact_where_its_barrier_matters():
    scenario = Scenario([[-70, 14], [-70, -14]], [[70, 14], [70, -14]], [[0, 2, 22]], time_limit=12)
    kept, loose = (
        run(NAME, 0, POOR_RADIO | {"shield": False} | extra, scenario=scenario).metrics
        for extra in ({}, {"connectivity_weight": 1e-9, "rejoin_weight": 1e-9})
    )
    assert kept.collisions == 0 and kept.connected_pct == 100 > loose.connected_pct


@pytest.mark.parametrize("given", [{"follow_route": True}, {"constraints": [Barrier(lambda p: p[:, 0])]}])
def test_what_needs_the_whole_team_is_refused(given):
    with pytest.raises(ValueError, match="need mpc-clf-cbf"):
        conn_envs.make_controller(NAME, **given)


@pytest.mark.parametrize(("n", "radio"), [(12, POOR_RADIO), (4, {"message_delay": 2})])
def test_news_crosses_a_long_line_over_a_slow_radio(n, radio):
    scenario, team = line(n, 25.0), conn_envs.make_controller(NAME, **radio)
    at_rest(team, scenario, 70)
    np.testing.assert_allclose(team.lambda2_estimates, conn_envs.connectivity(scenario, scenario.starts).lambda2)


@pytest.mark.parametrize("name", [NAME, "convoy-local"])
def test_a_lower_speed_and_goals_that_are_apart_are_reported(name):
    with pytest.warns(UserWarning, match="keep to 6.59 m/s"):
        assert "keep to 6.59 m/s" in run(name, scenario=line(2, 8.0), comm_radius=10, time_limit=1).report
    assert (
        "out of radio contact"
        in run(name, scenario=Scenario([[0, 0], [9, 0]], [[-50, 0], [60, 0]]), time_limit=1).report
    )
