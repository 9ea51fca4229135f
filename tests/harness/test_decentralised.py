import collections
import copy
import dataclasses
import pickle
from collections import namedtuple

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Decentralised, Episode, Scenario, TeamState
from conn_envs.harness.agents.messages import copy_message

from judge import judge
from support import DATA, ENV_IDS, NAVIGATION, ROOT

LINE = Scenario([[30 * k, 0] for k in range(4)], [[30 * k, 50] for k in range(4)], [[45, 0, 5]])
EXAMPLE = f"{ROOT}/examples/my_agent.py:team"
Pair = namedtuple("Pair", "number values")


@dataclasses.dataclass
class Note:
    text: str
    values: list


class Listener:
    def __init__(self, say=lambda robot, time: (robot, time), acceleration=(0, 0)):
        self.say, self.acceleration, self.views = say, acceleration, []

    def reset(self, briefing):
        self.briefing = briefing

    def act(self, view):
        self.views.append(view)
        return self.acceleration, self.say(self.briefing.robot, view.time)


def listen(steps, scenario=LINE, dt=0.1, **parameters):
    team = Decentralised(Listener, **parameters)
    team.reset(scenario, dt)
    for step in range(steps):
        team.act(TeamState(step * dt, scenario.starts, np.zeros_like(scenario.starts)))
    return team


def test_an_agent_is_told_of_itself_and_its_neighbours_alone():
    agent = listen(1, LINE.replace(goals=[None, *LINE.goals[1:]], base=[0, -9])).agents[1]
    briefing, (view,) = agent.briefing, agent.views
    assert (briefing.robot, briefing.goal.tolist(), briefing.dt) == (1, [30, 50], 0.1)
    assert briefing.scenario == LINE.replace(starts=[[30, 0]], goals=[[30, 50]], base=[0, -9])
    assert view.neighbours.tolist() == [0, 2] and view.positions.tolist() == [[0, 0], [60, 0]]
    assert all(entry.base is None for entry in view if isinstance(entry, np.ndarray))


def test_a_relay_has_no_goal():
    assert listen(0, LINE.replace(goals=[None, *LINE.goals[1:]])).agents[0].briefing.goal is None


@pytest.mark.parametrize(("links", "senders"), [("range", [0, 2]), ("sight", [0])])
def test_messages_need_a_link_and_sensing_does_not(links, senders):
    view = listen(2, LINE.replace(links=links)).agents[1].views[1]
    assert view.messages == {sender: (sender, 0.0) for sender in senders} and view.neighbours.tolist() == [0, 2]


def test_the_link_that_counts_is_that_at_sending():
    team, still = Decentralised(Listener), np.zeros((4, 2))
    team.reset(LINE, 0.1)
    for step, spread in enumerate([1, 2, 1]):
        team.act(TeamState(0.1 * step, spread * LINE.starts, still))
    assert [list(view.messages) for view in team.agents[0].views] == [[], [1], []]


@pytest.mark.parametrize(("delay", "dt", "steps"), [(0, 0.1, 1), (0.1, 0.1, 2), (0.3, 0.1, 4), (0.11, 0.05, 4)])
def test_delay(delay, dt, steps):
    views = listen(6, dt=dt, message_delay=delay).agents[0].views
    assert [view.messages for view in views] == [{}] * steps + [{1: (1, k * dt)} for k in range(6 - steps)]


def test_loss_is_seeded_and_independent():
    def heard(**parameters):
        agents = listen(2_001, **parameters).agents
        return np.array([[j in view.messages for view in agents[i].views[1:]] for i, j in ((0, 1), (2, 1), (1, 0))])

    pattern = heard(message_loss=0.3)
    np.testing.assert_allclose(pattern.mean(axis=1), 0.7, atol=0.035)
    others = [np.roll(pattern[0], 1), heard(message_loss=0.3, message_seed=1)[0]]
    assert abs(np.corrcoef([*pattern, *others]) - np.eye(5)).max() < 0.08
    assert (pattern == heard(message_loss=0.3)).all() and not heard(message_loss=1).any()


@pytest.mark.parametrize(
    ("make", "values", "size"),
    [
        (lambda: np.zeros(3, np.float32), lambda message: message, 12),
        (lambda: {"é": [0, 0.0], 1: None}, lambda message: message["é"], 26),
        (lambda: Pair(True, bytearray(2)), lambda message: message.values, 3),
        (lambda: (b"ab", Note("c", [0])), lambda message: message[1].values, 11),
    ],
)
def test_messages_arrive_as_copies_and_are_counted(make, values, size):
    original = make()
    team = listen(1, say=lambda robot, _: original if robot == 1 else None)
    assert (team.messages_sent, team.bytes_sent) == (1, size)
    values(original)[0] = 1
    team.act(TeamState(0.1, LINE.starts, np.zeros((4, 2))))
    first, second = (team.agents[robot].views[1].messages[1] for robot in (0, 2))
    values(first)[0] = 2
    assert type(second) is type(original) and values(second)[0] == 0 and values(original)[0] == 1


def _endless():
    endless = []
    endless.append(endless)
    return endless


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"message_loss": 30}, "message_loss"),
        ({"message_delay": -1}, "message_delay"),
        ({"message_los": 0.3}, "message_los"),
        ({"acceleration": (np.nan, 0)}, "acceleration of robot_0 must be two finite"),
        ({"acceleration": (0, 0, 0)}, "acceleration of robot_0 must be two finite"),
        ({"acceleration": 0.0}, r"robot_0: act must return \(acceleration, message\)"),
        ({"say": lambda *_: [LINE.save]}, "robot_0: a message holds numbers"),
        ({"say": lambda *_: np.array([None])}, "robot_0: a message holds numbers"),
        ({"say": lambda *_: _endless()}, "robot_0: a message may be nested"),
    ],
)
def test_mistakes_are_named(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        listen(1, **parameters)


def test_each_robot_needs_its_own_agent():
    one = Listener()
    for agent, cause in ((one, "give a class"), (lambda: one, "same one twice"), (dict, "an agent has reset")):
        with pytest.raises(ValueError, match=cause):
            Decentralised(agent).reset(LINE, 0.1)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_example_on_both_plants(env_id, tmp_path):
    with gym.make(env_id, layout="lab", num_robots=4, time_limit=3) as env:
        episode = conn_envs.rollout(env, conn_envs.make_controller(EXAMPLE, message_loss=0.3), 0)
    metrics = episode.metrics
    assert metrics.path_length > 1 and metrics.collisions == 0 and metrics.connected_pct == 100
    assert metrics.messages_sent == 4 * len(episode.accelerations) == metrics.bytes_sent / 8
    episode.save(tmp_path / "run.npz")
    assert Episode.load(tmp_path / "run.npz").metrics == metrics


def test_the_example_finishes_a_swap_and_goes_through_a_sweep(tmp_path):
    episode = conn_envs.rollout(gym.make(NAVIGATION, layout="swap"), conn_envs.make_controller(EXAMPLE), 0)
    clearance, splits = judge(episode)
    assert episode.metrics.team_success and clearance >= 1 and splits == 0
    conn_envs.bench([EXAMPLE], layout="swap", num_robots=3, seeds=1, dt=0.1, workers=1, out=tmp_path)
    results = conn_envs.Results.load(tmp_path)
    results.write_reports(tmp_path)
    assert results.rows[0].metrics.bytes_sent > 0
    assert "messages_sent" in (tmp_path / "episodes.csv").read_text()


def test_a_stored_episode_keeps_its_message_counts():
    metrics = Episode.load(DATA / "episode_v2_messages.npz").metrics
    assert (metrics.messages_sent, metrics.bytes_sent) == (10, 1120)
    assert Episode.load(DATA / "episode_v1.npz").metrics.messages_sent == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_with_messages_in_flight_goes_on_alike(clone):
    env, team = gym.make(NAVIGATION, layout="gap"), conn_envs.make_controller("convoy-local", message_delay=0.2)
    env.reset(seed=0)
    team.reset(env.unwrapped.scenario, 0.1)

    def fly(env, team, steps):
        for _ in range(steps):
            env.step(team.act(env.unwrapped.team_state()) / 20)
        return env.unwrapped.team_state().positions

    fly(env, team, 4)
    twins = clone((env, team))
    assert (fly(env, team, 30) == fly(*twins, 30)).all()


def test_likely_mistakes_are_named():
    with pytest.raises(ValueError, match="did you mean 'message_loss'"):
        conn_envs.make_controller(EXAMPLE, mesage_loss=0.3)
    with pytest.raises(ValueError, match="Decentralised"):
        conn_envs.rollout(gym.make(NAVIGATION), conn_envs.make_controller(EXAMPLE.replace(":team", ":Patient")))


def test_a_dict_arrives_as_its_own_kind():
    twin, size = copy_message(sent := collections.defaultdict(list, a=[1]))
    assert twin == sent and twin["a"] is not sent["a"] and twin["b"] == [] and size == 9
