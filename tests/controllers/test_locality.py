"""A line of robots, each in range of the next alone. What robot 0 does or wants can spread only as messages do."""

import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState

LOCAL_CONTROLLERS = ["convoy-local", "mpc-clf-cbf-local"]
N, STEPS, CHANGE = 6, 40, 15
STARTS = np.column_stack([np.full(N, -100.0), 30.0 * np.arange(N) - 70])
LINE = Scenario(STARTS, STARTS * (-1, 1), [[0, 0, 60]])


def actions(name, parameters, scenario=LINE, nudge=0.0):
    controller, positions, record = conn_envs.make_controller(name, **parameters), STARTS.copy(), []
    controller.reset(scenario, 0.1)
    for step in range(STEPS):
        positions[0, 1] -= nudge * (step == CHANGE)
        record.append(controller.act(TeamState(0.1 * step, positions, np.zeros((N, 2)))))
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
