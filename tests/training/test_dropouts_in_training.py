"""A world's entries end together, and one that has dropped out sees nothing, earns nothing and spoils no log."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from conn_envs import Scenario, training

from support import CLUTTER, NAVIGATION, needs

# The others are at their goals, so the episode ends as robot 1 lands.
ALL_BUT_ONE = Scenario([[0, 0], [9, 0], [0, 9]], [[0, 0], [60, 0], [0, 9]])
EARLY = {"num_robots": 3, "time_limit": 0.4, "dropouts": [(1, 0.2)]}


def test_per_robot():
    envs = training.PerRobot(gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(CLUTTER, 2, **EARLY)))
    assert envs.reset(seed=0)[1]["active"].all()
    for step in range(1, 5):
        seen, rewards, terminated, truncated, info = envs.step(np.full((6, 2), 0.5))
        assert info["active"].tolist() == seen.any(axis=1).tolist() == [True, step < 2, True] * 2
        assert (rewards != 0).tolist() == [True, step < 3, True] * 2
        assert not terminated.any() and truncated.tolist() == [step == 4] * 6


@pytest.mark.rl
@needs("stable_baselines3")
@pytest.mark.parametrize("env_id", [NAVIGATION, CLUTTER])
def test_stable_baselines_logs_the_survivors_success(env_id):
    envs = training.Sb3VecEnv(1, env_id, scenario=ALL_BUT_ONE, dropouts=[(1, 0.1)])
    envs.reset()
    _, _, done, infos = envs.step(np.zeros((3, 2)))
    assert done.all() and [info["active"] for info in infos] == [1, 0, 1]
    assert {info["is_success"] for info in infos if "is_success" in info} == {1}
    assert {info.get("success_pct", 100) for info in infos} == {100}


@pytest.mark.rl
@needs("torchrl")
def test_torchrl():
    from torchrl.envs.utils import check_env_specs

    env = training.TorchRlEnv(2, CLUTTER, adjacency=True, **EARLY)
    check_env_specs(env)
    robots = env.rollout(9)["next", "robot"]
    assert robots["info", "active"][0, :, 1, 0].tolist() == [1, 0, 0, 0]
    assert not robots["observation"][:, 1:, 1].any() and not robots["reward"][:, 2:, 1].any()
    assert not robots["adjacency"][:, 1:, 1].any()


@pytest.mark.rl
@needs("benchmarl")
def test_benchmarl_logs_the_survivors():
    flown = training.TorchRlEnv(1, CLUTTER, scenario=ALL_BUT_ONE, dropouts=[(1, 0.1)]).rollout(3)
    logged = training.BenchMarlTask.log_info(flown)
    assert logged["collection/at_goal_pct"] == logged["episodes/success_pct"] == 100


@pytest.mark.rl
@needs("supersuit")
def test_supersuits_vector_environment_with_black_death():
    from supersuit import black_death_v3, pettingzoo_env_to_vec_env_v1

    envs = pettingzoo_env_to_vec_env_v1(black_death_v3(pettingzoo.make("parallel", NAVIGATION, **EARLY)))
    envs.reset(seed=0)
    seen = [envs.step(np.zeros((3, 2), np.float32))[0] for _ in range(10)]
    assert [rows[1].any() for rows in seen] == [True, False, False, False, True] * 2
