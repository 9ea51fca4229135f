"""A line of robots, each in range of the next alone. What robot 0 does or wants can spread only as messages do."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState

from support import NAVIGATION, run

LOCAL_CONTROLLERS = ["convoy-local", "mpc-clf-cbf-local"]
N, STEPS, CHANGE = 6, 40, 15
STARTS = np.column_stack([np.full(N, -100.0), 30.0 * np.arange(N) - 70])
LINE = Scenario(STARTS, STARTS * (-1, 1), [[0, 0, 60]])


def actions(name, parameters, scenario=LINE, nudge=0.0, drops_out=False):
    controller, positions, record = conn_envs.make_controller(name, **parameters), STARTS.copy(), []
    controller.reset(scenario, 0.1)
    for step in range(STEPS):
        positions[0, 1] -= nudge * (step == CHANGE)
        active = np.arange(N) >= (drops_out and step >= CHANGE)
        record.append(controller.act(TeamState(0.1 * step, positions, np.zeros((N, 2)), active=active)))
    return np.array(record)


def first_differences(name, **parameters):
    """For each robot, the steps from a change of robot 0's goal, and from one of its place, to a change of action."""
    other_goal = LINE.replace(goals=[[100, 190], *LINE.goals[1:]])
    usual = actions(name, parameters)
    differs = [(actions(name, parameters, *change) != usual).any(axis=2) for change in ([other_goal], [LINE, 8.0])]
    by_goal, by_place = (np.where(d.any(axis=0), d.argmax(axis=0), np.inf) for d in differs)
    return by_goal, by_place - CHANGE


@pytest.mark.parametrize("name", LOCAL_CONTROLLERS)
@pytest.mark.parametrize(("delay", "loss"), [(0.0, 0.0), (0.2, 0.3)])
def test_no_change_outruns_the_messages(name, delay, loss):
    by_goal, by_place = first_differences(name, message_delay=delay, message_loss=loss)
    hops, steps_a_hop = np.arange(N), 1 + round(delay / 0.1)
    assert (by_goal >= hops * steps_a_hop).all()
    assert (by_place >= (hops - 1) * steps_a_hop).all()  # robot 1 senses it at once
    assert np.minimum(by_goal, by_place)[2:].min() < np.inf  # the news does spread


@pytest.mark.parametrize("name", LOCAL_CONTROLLERS)
def test_with_no_messages_it_never_spreads(name):
    by_goal, by_place = first_differences(name, message_loss=1.0)
    assert (by_goal[1:] == np.inf).all() and (by_place[2:] == np.inf).all()


@pytest.mark.parametrize("name", ["convoy", "mpc-clf-cbf"])
def test_central_controllers_fail_this(name):
    assert np.minimum(*first_differences(name))[2:].min() == 0


@pytest.mark.parametrize("name", LOCAL_CONTROLLERS)
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_neighbours_commands_in_flight_stay_unknown(name, wrapped):
    def before_anything_moves(goal):
        team = conn_envs.make_controller(name, message_loss=1.0, delay=0.0 if wrapped else 0.3)
        team = conn_envs.Compensated(conn_envs.Compensated(team, margin=0.1), delay=0.3) if wrapped else team
        team.reset(scenario := Scenario([[0, 0], [0, 6]], [goal, [0, 6]]), 0.1)
        return np.array([team.act(TeamState(0.1 * k, scenario.starts, np.zeros((2, 2)))) for k in range(4)])

    toward, away = before_anything_moves([0, 100]), before_anything_moves([0, -100])
    assert (toward[:, 1] == away[:, 1]).all() and (toward[:, 0] != away[:, 0]).any()


@pytest.mark.parametrize("name", LOCAL_CONTROLLERS)
def test_local_teams_stay_safe_under_delay(name):
    for seed in (600, 601):
        episode = run(name, seed, {"delay": 0.4}, layout="swap", num_robots=10, action_delay=0.4)
        assert episode.metrics.team_success, episode.report


def test_losses_follow_the_episodes_seed_unless_they_have_their_own():
    def heard(seed, **radio):
        class Listener:
            def reset(self, briefing):
                pass

            def act(self, view):
                log.append(tuple(view.messages))
                return (0, 0), 1

        log, team = [], conn_envs.Decentralised(Listener, message_loss=0.5, **radio)
        conn_envs.rollout(gym.make(NAVIGATION, scenario=LINE, time_limit=1), team, seed)
        return log

    assert heard(1) == heard(1) != heard(2)
    assert heard(1, message_seed=0) == heard(2, message_seed=0) != heard(2, message_seed=1)


def test_a_team_that_a_delay_slows_says_so():
    report = run("convoy-local", 0, {"delay": 1}, num_robots=2, action_delay=1, time_limit=3).report
    assert "with 1 s of delay, the robots keep to" in report


def test_messages_are_counted_through_a_wrapper_that_hides_them():
    team = conn_envs.make_controller("convoy-local")
    wrapper = SimpleNamespace(reset=team.reset, act=team.act)
    episode = conn_envs.rollout(gym.make(NAVIGATION, num_robots=2, time_limit=1), wrapper, 0)
    assert episode.metrics.messages_sent == 20


def test_an_agent_sees_a_neighbour_as_it_is_sensed_whatever_it_has_commanded():
    class Pusher:
        def reset(self, briefing):
            self.robot = briefing.robot

        def act(self, view):
            seen[self.robot] = view.position.tolist(), view.positions[0].tolist()
            return (5.0 * self.robot, 0.0), None

    seen, team = {}, conn_envs.Compensated(conn_envs.Decentralised(Pusher), delay=0.3)
    team.reset(scenario := Scenario([[0, 0], [0, 6]], [[0, 0], [0, 6]]), 0.1)
    for step in range(3):
        team.act(TeamState(0.1 * step, scenario.starts, np.zeros((2, 2))))
    assert seen[1][0][0] > 0 and seen[0][1] == [0, 6]


@pytest.mark.parametrize("name", LOCAL_CONTROLLERS)
@pytest.mark.parametrize(("delay", "loss"), [(0.0, 0.0), (0.2, 0.3), (0.0, 1.0)])
def test_news_of_a_dropout_spreads_only_as_messages_do(name, delay, loss):
    radio = {"message_delay": delay, "message_loss": loss}
    differs = (actions(name, radio, drops_out=True) != actions(name, radio)).any(axis=2)[:, 1:]
    steps = np.where(differs.any(axis=0), differs.argmax(axis=0), np.inf) - CHANGE
    assert (steps >= np.arange(N - 1) * (1 + round(delay / 0.1))).all()
    assert steps[0] < np.inf and (steps[1:].min() < np.inf) == (loss < 1)
