"""What the harness makes of robots that drop out: through wrappers, in records, in words, and for agents."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper
from pettingzoo.utils.conversions import aec_to_parallel

import conn_envs
from conn_envs import Episode, Scenario, TeamState
from conn_envs.harness.explaining.facts import describe

from support import DATA, NAVIGATION, needs, run

CHAIN = np.column_stack([np.zeros(4), [0.0, 25.0, 50.0, 60.0]])
LINE = Scenario(CHAIN, CHAIN * (1, 0.5) + (60, 0), time_limit=12)
OPTIONS = {"scenario": LINE, "dropouts": [(3, 0.0), (1, 0.5)]}


def made(api, **options):
    return pettingzoo.make(api, NAVIGATION, **OPTIONS | options)


def supersuit(name, api, *arguments):
    import supersuit

    return getattr(supersuit, name)(made(api), *arguments)


ENVIRONMENTS = [
    lambda: made("parallel"),
    lambda: made("aec"),
    lambda: BaseParallelWrapper(made("parallel")),
    lambda: BaseWrapper(made("aec")),
    lambda: aec_to_parallel(made("aec")),
    pytest.param(lambda: supersuit("black_death_v3", "parallel"), marks=needs("supersuit")),
    pytest.param(lambda: supersuit("clip_actions_v0", "parallel"), marks=needs("supersuit")),
    pytest.param(lambda: supersuit("flatten_v0", "aec"), marks=needs("supersuit")),
]


def homing(observations):
    assert observations.shape[0] == 4 and not observations[3].any()
    return 3.0 * observations[:, 4:6] + 0.2 * observations[:, 6:8] - 2.0 * observations[:, 2:4]


@pytest.mark.parametrize("make", ENVIRONMENTS)
@pytest.mark.parametrize("new", [lambda: conn_envs.make_controller("pd"), lambda: conn_envs.PolicyController(homing)])
def test_every_api_and_wrapper_gives_the_same_flight(make, new):
    expected = conn_envs.rollout(gym.make(NAVIGATION, **OPTIONS), new(), 0)
    assert expected.metrics.team_success and expected.active[-1].tolist() == [True, False, True, False]
    episode = conn_envs.rollout(make(), new(), 0)
    np.testing.assert_allclose(episode.positions, expected.positions, atol=1e-3)
    assert (episode.active == expected.active).all() and episode.report == expected.report

    env = make()
    policy = conn_envs.ControllerPolicy(new(), env)
    told = env.reset(seed=0)
    if isinstance(env, pettingzoo.AECEnv):
        for _ in env.agent_iter():
            env.step(policy(env.last()[0]))
    while env.unwrapped.agents:
        actions = policy(told[0])
        assert list(actions) == env.agents
        told = env.step(actions)
    np.testing.assert_allclose(env.unwrapped.team_state().positions, expected.positions[-1], atol=1e-3)


def test_a_compensated_policy_is_shown_no_landed_robot():
    shown = []
    policy = conn_envs.PolicyController(lambda seen: shown.append(seen) or homing(seen))
    env = gym.make(NAVIGATION, action_delay=0.1, **OPTIONS)
    conn_envs.rollout(env, conn_envs.Compensated(policy, delay=0.1), 0)
    assert shown[4][1].any() and not shown[5][1].any()
    assert (shown[4][0, 12], shown[5][0, 12]) == (1, 0)  # whether robot 0 has a neighbour


def test_a_split_is_put_down_to_the_dropout():
    episode = run("pd", **OPTIONS)
    events = [(event.kind, event.robots) for event in episode.events]
    assert events[:4] == [("dropout", (3,)), ("dropout", (1,)), ("split", (1, 2)), ("reconnect", (0, 2))]
    assert sorted(events[4:]) == [("arrival", (0,)), ("arrival", (2,))]
    assert describe(episode.events[1], LINE).startswith("robot_1 dropped out at 0.5 s")
    assert "2 of 4 robots dropped out: robot_3 at 0 s; robot_1 at 0.5 s." in episode.report
    assert "the loss of robot_1 split the team at 0.5 s, for" in episode.report
    assert (episode.metrics.success_pct, episode.metrics.team_success) == (100, True)
    assert episode.metrics.longest_outage == pytest.approx(episode.events[3].time - 0.5)
    assert run("pd", scenario=LINE, dropouts=[(3, 1.0)]).report == ""


def test_a_team_is_whole_again_when_its_straggler_drops_out():
    scenario = Scenario([[0, 0], [9, 0], [90, 0]], [[0, 50], [9, 50], [90, 50]])
    events = run("pd", scenario=scenario, dropouts=[(2, 1.0)]).events
    assert [event[:3] for event in events[:2]] == [(1.0, "dropout", (2,)), (1.0, "reconnect", (2,))]
    assert describe(events[1], scenario).startswith("the team was whole again without robot_2")


def test_any_controllers_report_says_that_the_survivors_goals_are_out_of_contact():
    env = gym.make(NAVIGATION, scenario=LINE.replace(goals=CHAIN + 30), dropouts=[(1, 0.5)])
    report = conn_envs.rollout(env, conn_envs.PolicyController(lambda seen: np.zeros((4, 2))), 0).report
    assert "the survivors' goals are out of radio contact with each other" in report
    assert "robot_0 stayed cut off" in report and "3 of 3 robots ended short" in report


def test_a_collision_before_landing_still_counts():
    scenario = Scenario([[0, 0], [0, 20]], [[60, 0], [60, 20]], [[10, 0, 1]])
    metrics = run("pd", scenario=scenario, dropouts=[(0, 2.0)]).metrics
    assert (metrics.collisions, metrics.success_pct, metrics.team_success) == (1, 100, False)


def test_only_an_episode_with_a_dropout_needs_format_4(tmp_path):
    for options, version in ((OPTIONS, 4), ({"scenario": LINE, "dropouts": 0}, 1)):
        (episode := run("pd", **options)).save(tmp_path / "episode.npz")
        with np.load(tmp_path / "episode.npz") as stored:
            assert json.loads(stored["header"].tobytes())["version"] == version
        loaded = Episode.load(tmp_path / "episode.npz")
        assert (loaded.active == episode.active).all() and loaded.events == episode.events
    assert dataclasses.replace(episode, positions=episode.positions[:3]).active.shape == (3, 4)
    old = Episode.load(DATA / "episode_v1.npz")
    assert old.active.all() and old.active.shape == old.positions.shape[:2]
    stored = Episode.load(DATA / "episode_v4.npz")
    assert stored.active.sum(axis=0)[[1, 3]].tolist() == [5, 0] and stored.events[2].kind == "split"
    with pytest.raises(ValueError, match="robot_1, robot_3 dropped out"):
        conn_envs.export_crazyswarm(stored, tmp_path)


class Listener:
    def reset(self, briefing):
        self.views = []

    def act(self, view):
        self.views.append(view)
        return (1.0, 0.0), view.time


def test_to_agents_a_landed_robot_is_just_gone():
    def views(landing):
        team = conn_envs.Decentralised(Listener, message_loss=0.3)
        team.reset(LINE, 0.1)
        for step in range(20):
            active = np.array([True, step < landing, True, True])
            assert (team.act(TeamState(0.1 * step, CHAIN, 0 * CHAIN, active=active))[:, 0] == active).all()
        return [agent.views for agent in team.agents]

    usual = views(99)
    after = views(5)
    assert len(after[1]) == 5
    for robot in (0, 2, 3):
        for view, expected in zip(after[robot][5:], usual[robot][5:], strict=True):
            assert view.neighbours.tolist() == [other for other in expected.neighbours if other != 1]
            assert view.messages == {sender: text for sender, text in expected.messages.items() if sender != 1}


def test_sweeps_vary_it_and_resume(tmp_path):
    def sweep(seeds):
        vary = {"dropouts": [None, 1, [(1, 0.5)]]}
        return conn_envs.bench("pd", scenario=LINE, dt=0.1, seeds=seeds, vary=vary, out=tmp_path, workers=1)

    assert len(sweep(1).rows) == 3
    rows = sweep(2).rows
    assert len(rows) == 6 and len({row.metrics.path_length for row in rows}) == 4
