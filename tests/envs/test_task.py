import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

import conn_envs
from conn_envs import RewardWeights, Scenario

from support import ENV_IDS, NAVIGATION, run

STILL = np.zeros((2, 2))


def test_the_observation_is_as_documented():
    starts = [[170, 0], [170, 20], [160, 0], [0, 0]]
    env = gym.make(NAVIGATION, scenario=Scenario(starts, [[170, -40]] * 4, [[170, -25, 5]]))
    own, *_, lonely = env.reset()[0]
    np.testing.assert_allclose(own[:8], [0.85, 0, 0, 0, 0, -0.5, 0, -40 / 42], atol=1e-6)
    np.testing.assert_allclose(own[8:28], [-0.25, 0, 0, 0, 1, 0, 0.5, 0, 0, 1] + [0] * 10)
    np.testing.assert_allclose(own[28:44:4], [0.25, 0, 0, 0.5], atol=1e-6)
    assert not lonely[8:].any()
    assert env.unwrapped.adjacency().sum(axis=1).tolist() == [2, 2, 2, 0]


def test_rays_and_neighbours_match_brute_force():
    env = gym.make(NAVIGATION, layout="lab", num_robots=12)
    env.reset(seed=1)
    for _ in range(25):
        observation, *_, info = env.step(np.tile([1.0, 0.3], (12, 1)))
    scenario, p = env.unwrapped.scenario, env.unwrapped.team_state().positions
    angles, shares = np.arange(16) * np.pi / 8, np.linspace(0, 1, 2001)
    for i, row in enumerate(observation):
        points = p[i] + 2.5 * shares[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        hit = (np.linalg.norm(points[:, :, None] - scenario.obstacles[:, :2], axis=3) < scenario.obstacles[:, 2]).any(
            axis=2
        )
        hit |= (abs(points) > scenario.bounds[:, 1] + 1e-9).any(axis=2)
        np.testing.assert_allclose(row[28:44], np.where(hit.any(axis=0), 1 - shares[hit.argmax(axis=0)], 0), atol=2e-3)
        nearest = np.argsort(np.linalg.norm(p - p[i], axis=1))[1:5]
        np.testing.assert_allclose(row[8:28].reshape(4, 5)[:, :2], (p[nearest] - p[i]) / 2.5, atol=1e-6)
        assert row[44] == pytest.approx(info["lambda2"] / (info["lambda2"] + 0.1))


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("progress", 0.1 / 15),
        ("homing", np.log(50.25 / 50.15)),
        ("time", -0.1),
        ("collision", -0.1),
        ("crowding", -0.1),
        ("disconnection", -0.1),
        ("effort", -0.1),
    ],
)
def test_each_reward_term(term, value):
    weights = dict.fromkeys(RewardWeights.model_fields, 0.0) | {term: 2.0}
    scenario = Scenario([[0, 0], [0, 99]], [[50, 0], [0, 99]], [[7.05, 0, 5]])
    env = pettingzoo.make("parallel", NAVIGATION, scenario=scenario, reward_weights=weights)
    env.reset()
    _, rewards, _, _, infos = env.step({"robot_0": [1, 0], "robot_1": [0, 0]})
    assert rewards["robot_0"] == pytest.approx(2 * value)
    assert [info["cost"] for info in infos.values()] == [2, 1]


def test_the_team_gets_the_mean_of_the_robots():
    team, parallel = gym.make(NAVIGATION), pettingzoo.make("parallel", NAVIGATION)
    team.reset(seed=2)
    parallel.reset(seed=2)
    actions = np.random.default_rng(0).uniform(-1, 1, (10, 2))
    for _ in range(60):
        observation, reward, _, _, info = team.step(actions)
        observations, rewards, _, _, infos = parallel.step(dict(zip(parallel.agents, actions, strict=True)))
        assert (observation == list(observations.values())).all()
        assert reward == pytest.approx(np.mean(list(rewards.values())))
        assert info == pytest.approx({key: np.mean([i[key] for i in infos.values()]) for key in info})


@pytest.mark.parametrize(("gap", "ends"), [(30, True), (50, False)])
def test_arriving_ends_the_episode_only_when_connected(gap, ends):
    env = gym.make(NAVIGATION, scenario=Scenario([[0, 0], [gap, 0]], [[0, 0.2], [gap, 0]]))
    env.reset()
    assert env.step(STILL)[2:4] == (ends, False)


def test_a_collision_ends_the_episode_only_on_request():
    assert run("pd").metrics.makespan < 60
    episode = run("pd", terminate_on_collision=True)
    assert episode.collided[-1].any() and not episode.collided[:-1].any() and episode.metrics.makespan == 60


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_info_is_flat_numeric_and_the_same_at_reset(env_id):
    env = pettingzoo.make("parallel", env_id, num_robots=1, max_cycles=1, shield=True)
    first, last = env.reset(seed=0)[1]["robot_0"], env.step({"robot_0": [1, 0]})[4]["robot_0"]
    assert list(first) == list(last) and "episode" not in last and env.render_mode is None
    assert {type(value) for value in (*first.values(), *last.values())} == {float}


def test_noise_has_its_deviation_and_leaves_the_truth_alone():
    env = gym.make(NAVIGATION, position_noise=0.5, velocity_noise=0.2)
    env.reset(seed=0)
    truth, states = env.unwrapped.state()[:-1], []
    for _ in range(300):
        env.step(np.zeros((10, 2)))
        states.append(env.unwrapped.team_state())
    errors = np.array([state.positions for state in states]) - env.unwrapped.scenario.starts
    assert errors.std() == pytest.approx(0.5, rel=0.05) and abs(errors.mean()) < 0.03
    assert np.std([state.velocities for state in states]) == pytest.approx(0.2, rel=0.05)
    assert (env.unwrapped.state()[:-1] == truth).all()


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_delay_shifts_actions_by_whole_steps(env_id):
    late, prompt = (run("pd", env_id=env_id, action_delay=delay, time_limit=1) for delay in (0.3, 0))
    assert not late.accelerations[:3].any()
    np.testing.assert_allclose(late.accelerations[3], prompt.accelerations[0])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_wind_pushes_with_its_strength_and_does_not_change_the_map(env_id):
    idle = conn_envs.PolicyController(lambda observations: np.zeros((30, 2)))
    env = gym.make(env_id, layout="lab", num_robots=30, wind=0.02, time_limit=5)
    episode = conn_envs.rollout(env, idle, 0)
    assert np.linalg.norm(episode.velocities[-1].mean(axis=0)) == pytest.approx(0.1, rel=0.2)
    assert episode.velocities[-1].std(axis=0).min() > 0.005
    assert episode.scenario == run("pd", env_id=env_id, layout="lab", num_robots=30, time_limit=0.1).scenario.replace(
        time_limit=5
    )


def test_lambda2_can_be_hidden():
    full, local = (gym.make(NAVIGATION, observe_lambda2=seen).reset(seed=0)[0] for seen in (True, False))
    assert (local == full[:, :44]).all()


def test_the_whole_reward_matches_its_documented_formula():
    starts, goals = np.array([[0, 0], [4, 0], [30, 9]], float), np.array([[9, 9], [4, 0.1], [60, -9]])
    env = pettingzoo.make("parallel", NAVIGATION, scenario=Scenario(starts, goals, [[30, 15, 3]]))
    env.reset()
    actions = np.array([[0.3, -0.8], [0.0, 0.1], [-0.5, 0.6]])
    rewards = env.step(dict(zip(env.agents, actions, strict=True)))[1]
    ends = starts + 0.1 * actions
    before, after = (np.linalg.norm(goals - points, axis=1) for points in (starts, ends))
    clearances = np.array([*[np.linalg.norm(ends[0] - ends[1])] * 2, np.linalg.norm(ends[2] - (30, 15)) - 3])
    penalty = 0.5 * (after > 0.25) + 4 * ((6 - clearances) / 4) ** 2 + 0.02 * (actions**2).sum(axis=1)
    expected = (before - after) / 15 + np.log((before + 0.25) / (after + 0.25)) - 0.1 * penalty
    np.testing.assert_allclose(list(rewards.values()), expected)
