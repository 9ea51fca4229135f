"""The local planner is not told of a dropout. It finds out from what it senses and hears."""

import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState

from support import run

NAME = "mpc-clf-cbf-local"
N = 6
STARTS = np.column_stack([np.full(N, -100.0), 30.0 * np.arange(N) - 70])
LINE = Scenario(STARTS, STARTS * (-1, 0.5), time_limit=30)


def at_rest(name, landing, steps, starts=STARTS, **parameters):
    """The controller and its actions, if robot 0 lands at the step `landing`."""
    controller = conn_envs.make_controller(name, goal_reach=10, **parameters)  # or the goal saturates it
    controller.reset(LINE.replace(starts=starts), 0.1)
    masks = ((np.arange(N) > 0) | (step < landing) for step in range(steps))
    states = [TeamState(0.1 * step, starts, 0 * starts, active=mask) for step, mask in enumerate(masks)]
    return controller, np.array([controller.act(state) for state in states])


def steps_until_each_reacts(name, **parameters):
    change = at_rest(name, 15, 40, **parameters)[1] - at_rest(name, 40, 40, **parameters)[1]
    differs = abs(change[:, 1:]).max(axis=2) > 1e-6
    return np.where(differs.any(axis=0), differs.argmax(axis=0), np.inf) - 15


@pytest.mark.parametrize(("delay", "loss"), [(0.0, 0.0), (0.2, 0.3)])
def test_news_of_a_dropout_spreads_no_faster_than_messages(delay, loss):
    waited = steps_until_each_reacts(NAME, message_delay=delay, message_loss=loss)
    assert (waited >= np.arange(N - 1) * (1 + round(delay / 0.1))).all()
    assert waited[1:].min() < np.inf  # the news does spread


def test_with_no_messages_it_never_spreads_while_a_central_planner_knows_at_once():
    assert (steps_until_each_reacts(NAME, message_loss=1.0)[1:] == np.inf).all()
    assert steps_until_each_reacts("mpc-clf-cbf")[1:].min() == 0


def who_knows_robot_0(team):
    return [robot for robot in range(1, N) if 0 in team.agents[robot]._roster.sightings["robot"]]


def test_a_neighbour_that_vanishes_within_range_is_struck_off_at_once():
    assert who_knows_robot_0(at_rest(NAME, 15, 17)[0]) == [3, 4, 5]
    assert who_knows_robot_0(at_rest(NAME, 15, 20)[0]) == []


@pytest.mark.parametrize("radio", [{}, {"message_loss": 0.3, "message_delay": 0.2}])
def test_one_that_may_have_flown_out_of_range_is_remembered_but_not_for_ever(radio):
    starts = STARTS.copy()
    starts[0, 1] -= 9.0
    assert who_knows_robot_0(at_rest(NAME, 30, 75, starts, **radio)[0]) == [1, 2, 3, 4, 5]
    assert who_knows_robot_0(at_rest(NAME, 30, 110, starts, **radio)[0]) == []


@pytest.mark.parametrize("links", ["range", "sight"])
def test_the_parts_find_each_other_again(links):
    scenario = LINE.replace(obstacles=[[-88, -10, 5]], links=links)
    episode = run(NAME, 0, {"message_loss": 0.3}, scenario=scenario, dropouts=[(2, 0.8)])
    assert episode.connected[7] and not episode.connected[8]
    assert episode.metrics.team_success and episode.metrics.longest_outage < 3
