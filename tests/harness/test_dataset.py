"""A dataset rebuilds the task that was flown, or warns."""

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario

from support import NAVIGATION, needs

pytestmark = [needs("minari"), pytest.mark.rl, pytest.mark.filterwarnings("ignore:.*is set to None")]


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def record(env):
    return conn_envs.record_dataset(env, conn_envs.make_controller("pd"), "flown-v0", [3])


def assert_replays(dataset):
    env, (episode,) = dataset.recover_environment(), list(dataset)
    seen = [env.reset(seed=3)[0], *(env.step(action)[0] for action in episode.actions)]
    assert (np.array(seen) == episode.observations).all()


@pytest.mark.parametrize("change", [{"obstacle_density": 0.05, "wind": 1}, {"scenario": Scenario([[0, 0]], [[9, 0]])}])
def test_after_configure(change):
    env = gym.make(NAVIGATION, num_robots=1, time_limit=1)
    assert env.spec  # a wrapper keeps what it sees here
    env.unwrapped.configure(**change)
    assert_replays(record(env))


def test_after_its_file_has_changed(tmp_path):
    Scenario([[0, 0]], [[9, 0]]).save(path := tmp_path / "task.json")
    dataset = record(gym.make(NAVIGATION, scenario=path, time_limit=1))
    Scenario([[50, 0]], [[9, 9]]).save(path)
    assert_replays(dataset)


def test_a_curriculum_gets_a_warning():
    class Curriculum(gym.Wrapper):
        def reset(self, **arguments):
            self.unwrapped.configure(obstacle_density=0.1)
            return super().reset(**arguments)

    with pytest.warns(UserWarning, match="options changed"):
        record(Curriculum(gym.make(NAVIGATION, num_robots=1, time_limit=1)))


def test_a_function_that_has_been_edited_gets_a_warning(tmp_path):
    (path := tmp_path / "shaping.py").write_text("reward = lambda worlds: worlds.default_reward\n")
    env = gym.make(NAVIGATION, num_robots=1, time_limit=1, reward_fn=f"{path}:reward")
    path.write_text("reward = lambda worlds: 5 * worlds.default_reward\n")
    with pytest.warns(UserWarning, match="has been edited"):
        record(env)
