"""Our batch beside Gymnasium's own, and the specs from which environments are made again."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, find_highest_version

from conn_envs import RewardWeights, Scenario

from support import CRAZYFLIE, NAVIGATION, STOCK_CRAZYFLIE, needs, python


def length(env):
    env.reset(seed=0)
    return next(step for step in range(1, 1000) if np.all(env.step(0 * env.action_space.sample())[3]))


@pytest.mark.parametrize(("most_steps", "steps"), [(80, 30), (20, 20), (None, 30)])
def test_a_batch_from_a_spec_has_its_episodes(most_steps, steps):
    single = gym.make(NAVIGATION, num_robots=2, time_limit=3, max_episode_steps=most_steps)
    stored = EnvSpec.from_json(single.spec.to_json())
    assert length(single) == length(gym.make_vec(single.spec)) == length(gym.make_vec(stored, 2)) == steps


def test_a_batch_is_made_again_from_its_own_spec():
    batch = gym.make_vec(NAVIGATION, 3, num_robots=2, max_episode_steps=7, autoreset_mode="same_step")
    again = gym.make_vec(batch.spec)
    assert again.num_envs == 3 and length(again) == length(batch) == 7


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_it_takes_what_gymnasiums_batch_takes(mode):
    options = {"num_robots": 2, "time_limit": 1, "max_episode_steps": -1, "disable_env_checker": True}
    batch = gym.make_vec(NAVIGATION, 2, vectorization_mode=mode, **options)
    assert length(batch) == 10
    batch.reset(seed=[7, 3])
    assert batch.np_random_seed == (7, 3)


def test_state_space_and_rewards_after_a_reset():
    batch = gym.make_vec(NAVIGATION, 2, num_robots=3)
    batch.reset(seed=0)
    batch.step(np.ones((2, 3, 2)))
    assert batch.state() in batch.state_space and batch.state()[0] in batch.single_state_space
    paid = batch.robot_rewards.copy()
    batch.reset(options={"reset_mask": np.array([True, False])})
    assert paid.all() and (batch.robot_rewards == paid * [[0], [1]]).all()


def test_a_spec_has_a_json_form_whatever_the_options_were(tmp_path):
    Scenario([[0, 0]], [[9, 0]]).save(path := tmp_path / "task.json")
    options = {"scenario": path, "time_limit": np.int64(4), "reward_weights": RewardWeights(time=2)}
    for make in (gym.make, gym.make_vec):
        assert length(make(EnvSpec.from_json(make(NAVIGATION, **options).spec.to_json()))) == 40


def test_a_refused_option_prints_nothing_else():
    code = "import gymnasium as gym, conn_envs\ntry: gym.make_vec('conn_envs/Navigation-v0', wnd=1)\n"
    done = python(code + "except ValueError as error: print(error)")
    assert "'wind'" in done.stdout and done.stderr == ""


@needs("pybullet")
def test_the_newest_crazyflie_is_v1_and_v0_is_not_outdated():
    assert find_highest_version("conn_envs", "Crazyflie") == 1
    with warnings.catch_warnings(action="ignore"), gym.make("conn_envs/Crazyflie") as env:
        assert env.spec.id == STOCK_CRAZYFLIE
    with warnings.catch_warnings(action="error"):
        gym.make(CRAZYFLIE).close()
