"""A run that ends short says which robots, and why."""

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState

from support import CONTROLLERS, NAVIGATION, run

PAIR = [[0, 0], [9, 0]]


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("convoy", {"goals": [[50, 0], [50.5, 0]]}, "the goals of robot_0, robot_1 are closer together"),
        ("convoy", {"goals": [[50, 0], [52.1, 0]], "margin": 1}, "the 3 m kept between robots"),
        ("convoy", {"goals": [[30, 0], [50, 0]], "obstacles": [[57.1, 0, 5]], "margin": 1}, "robot_1"),
        ("convoy", {"goals": [[0, 0], [39.8, 0]], "margin": 1}, "need a link of 39.8 m"),
        ("convoy", {"goals": [[-50, 0], [50, 0]]}, "out of radio contact"),
        ("convoy", {"goals": [[0, 0], [35, 0]], "time_limit": 1}, "robot_1 (still moving"),
        ("clf-cbf", {"goals": [[50, 0], [50.5, 0]]}, "closer together"),
        ("mpc-cbf", {"goals": [[99, 0], [99, 9]], "obstacles": [[50, 90, 99 - 9], [50, -90, 90]]}, "at an obstacle"),
    ],
)
def test_the_cause_is_named(name, fields, words):
    episode = run(name, scenario=Scenario(PAIR, **({"time_limit": 20} | fields)))
    assert not episode.metrics.team_success and words in episode.report and "ended short" in episode.report


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_run_that_arrives_reports_nothing_under_noise_too(name):
    episode = run(name, scenario=Scenario(PAIR, [[50, 0], [59, 0]]), position_noise=0.3)
    assert episode.metrics.team_success and episode.report == ""


def test_a_users_own_loop_gets_the_report_and_a_reset_clears_it():
    env, convoy = gym.make(NAVIGATION, time_limit=0.25), conn_envs.make_controller("convoy")
    policy = conn_envs.ControllerPolicy(convoy, env)
    for _ in range(2):
        observation, _ = env.reset(seed=0)
        for _ in range(3):
            observation, *_, truncated, _ = env.step(policy(observation))
            assert ("10 of 10 robots ended short" in convoy.report) == truncated


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize("corner", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_starts_and_goals_on_the_edge_are_no_obstacle(name, corner):
    starts, goals = np.array([[[-40, 40], [-35, 40]], [[40, -40], [40, -35]]]) * corner
    episode = run(name, scenario=Scenario(starts, goals, bounds=[[-40, 40]] * 2))
    assert episode.metrics.team_success or name == "pd"
    assert episode.report == ""


@pytest.mark.parametrize("name", CONTROLLERS)
def test_after_a_reset_that_raised_there_is_nothing_to_act_on(name):
    controller, scenario = conn_envs.make_controller(name), Scenario(PAIR, PAIR)
    controller.reset(scenario, 0.1)
    controller.act(state := TeamState(0.0, scenario.starts, np.zeros((2, 2))))
    with pytest.raises(ValueError, match="dt"):
        controller.reset(Scenario([[0, 0]], [[0, 0]]), -1)
    with pytest.raises(RuntimeError, match="reset"):
        controller.act(state)
    assert getattr(controller, "planned_paths", lambda: None)() is None
