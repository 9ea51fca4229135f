"""A run that ends short says which robots, and why."""

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from baselines.go_to_goal import GoToGoal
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


@pytest.mark.parametrize("name", ["convoy", "mpc-clf-cbf"])
@pytest.mark.parametrize("goals", [[[150, -50], [150, 50]], [[150, 0], [150.5, 0]]])
def test_a_foreseen_cause_does_not_hide_the_real_one(name, goals):
    report = run(name, scenario=Scenario(PAIR, goals, time_limit=2)).report
    assert "robot_0, robot_1 (still moving when the episode ended); besides, the goals" in report


def test_a_wall_is_blamed_before_the_goals():
    scenario = Scenario(PAIR, [[100, -50], [100, 50]], [[50, y, 6] for y in range(-200, 201, 10)], time_limit=15)
    report = run("mpc-cbf", scenario=scenario).report
    assert report.index("stopped at an obstacle") < report.index("below ε")
    with pytest.warns(UserWarning, match="no route"):
        report = run("convoy", scenario=scenario.replace(starts=[[0, 0], [2.5, 0]], time_limit=1)).report
    assert "no route exists" in report and "stopped" not in report


def test_collisions_are_named():
    scenario = Scenario(PAIR, [[0, 60], [9, 60]], [[9, 30, 0.2]])
    assert run("pd", scenario=scenario).report.startswith("1 of 2 robots collided: robot_1. robot_1 hit obstacle 0")
    assert "collided under action_delay: robot_1" in run("pd", scenario=scenario, action_delay=0.1).report
    report = run("pd", scenario=scenario, terminate_on_collision=True).report
    assert "collided, which ended the episode: robot_1" in report and "still moving" not in report


def test_a_team_that_ends_apart_says_so():
    goals = [[-60, 50], [60, 50], [60, 60]]
    report = run("mpc-cbf", scenario=Scenario([[-60, 0], [60, 0], [60, 10]], goals, time_limit=15)).report
    assert report.startswith("the team never connected, with robot_0 out") and "the goals are out of" in report
    assert "ended disconnected" in run("pd", scenario=Scenario([*PAIR, [9, 9]], goals, time_limit=15)).report


def test_a_subclass_keeps_its_own_report():
    class Remarking(GoToGoal):
        def act(self, state):
            self.report = "mine"
            return super().act(state)

    assert conn_envs.rollout(gym.make(NAVIGATION, time_limit=0.1), Remarking(), 0).report.startswith("mine; 10 of 10")


def repeating(env):
    return gym.wrappers.MaxAndSkipObservation(env, 4)


@pytest.mark.filterwarnings("ignore:Behind")
@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (gym.Wrapper, {"time_limit": 0.25}),
        (gym.Wrapper, {"max_episode_steps": 5}),
        (repeating, {"time_limit": 1}),
        (lambda env: gym.wrappers.TimeLimit(repeating(env), 2), {}),
        (gym.Wrapper, {"terminate_on_collision": True}),
        (gym.Wrapper, {"position_noise": 0.3}),
    ],
)
def test_a_users_own_loop_gets_the_report_of_a_rollout_and_a_reset_clears_it(wrap, options):
    scenario, pd = Scenario(PAIR, [[0, 60], [9, 60]], [[9, 30, 0.2]]), GoToGoal()
    env = wrap(gym.make(NAVIGATION, scenario=scenario, **options))
    policy, expected = conn_envs.ControllerPolicy(pd, env), conn_envs.rollout(env, GoToGoal(), 0).report
    for _ in range(2):
        env.reset(seed=0)
        while not any(env.step(policy())[2:4]):
            assert pd.report == ""
        assert "robot_1" in pd.report and expected.startswith(pd.report)


def test_a_loop_that_stops_by_itself_can_ask():
    env = gym.make(NAVIGATION)
    policy = conn_envs.ControllerPolicy(GoToGoal(), env)
    with pytest.raises(RuntimeError, match="not acted"):
        policy.explain()
    env.reset(seed=0)
    env.step(policy())
    assert "10 of 10 robots ended short" in (said := policy.explain())
    env.reset(seed=1)
    assert policy.explain() == said


def test_past_the_time_limit_the_report_follows_the_team():
    scenario, convoy = Scenario(PAIR, [[50, 0], [59, 0]], time_limit=1), conn_envs.make_controller("convoy")
    env, short = gym.make(NAVIGATION, scenario=scenario, position_noise=0.3).unwrapped, []
    env.reset(seed=0)
    convoy.reset(scenario, 0.1)
    for _ in range(150):
        env.step(convoy.act(env.team_state()) / scenario.max_accel)
        short.append("ended short" in convoy.report)
    assert not any(short[:9]) and all(short[9:30]) and not any(short[90:])


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize("corner", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_starts_and_goals_on_the_edge_are_no_obstacle(name, corner):
    starts, goals = np.array([[[-40, 40], [-35, 40]], [[40, -40], [40, -35]]]) * corner
    episode = run(name, scenario=Scenario(starts, goals, bounds=[[-40, 40]] * 2))
    assert episode.metrics.team_success or name == "pd"
    assert (episode.report == "") == episode.metrics.team_success and "ended short" not in episode.report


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
