"""The recipes, briefly, and the faults that trainers have met in other environments."""

import sys

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import navigation_v0

from support import NAVIGATION, ROOT, needs, process, python

pytestmark = pytest.mark.rl


def example(name, *arguments, **options):
    return process([sys.executable, ROOT / "examples" / name, *arguments], **options).stdout


@needs("stable_baselines3")
def test_ppo_on_the_batched_environment(tmp_path):
    example("train_ppo.py", "--steps", "6000", "--worlds", "2", "--out", tmp_path)
    controller = conn_envs.make_controller(f"{ROOT}/examples/learned_policy.py:load", weights=tmp_path / "policy.npz")
    assert conn_envs.rollout(gym.make(NAVIGATION, time_limit=1), controller, 0).metrics.path_length > 0


@needs("supersuit")
def test_ppo_through_supersuit():
    assert "success_pct" in example("train_supersuit.py", "--steps", "4000")


@needs("supersuit")
def test_supersuit_copies_differ_are_seeded_by_reset_and_keep_the_final_observation():
    import supersuit

    single = supersuit.pettingzoo_env_to_vec_env_v1(navigation_v0.parallel_env(num_robots=2, max_cycles=1))
    env = supersuit.concat_vec_envs_v1(single, 2, num_cpus=0, base_class="gymnasium")
    unseeded, seeded = env.reset()[0], env.reset(seed=3)[0]
    assert (unseeded[0] != unseeded[2]).any() and (seeded == env.reset(seed=3)[0]).all()
    observations, _, _, truncated, infos = env.step(np.zeros((4, 2), np.float32))
    assert truncated.all() and (infos[0]["terminal_observation"] == seeded[0]).all() and (observations != seeded).any()


@needs("torchrl")
def test_mappo_with_torchrl():
    assert "iteration 1: mean reward" in example("train_mappo.py", "--iterations", "2", "--frames", "64")


@needs("torchrl")
def test_torchrl_keeps_every_info_key_across_an_ending():
    from torchrl.envs import PettingZooWrapper

    inner = navigation_v0.parallel_env(num_robots=2, max_cycles=3, shield=True)
    batch = PettingZooWrapper(inner, categorical_actions=False, return_state=True).rollout(7, break_when_any_done=False)
    assert set(batch["next", "robot", "info"].keys()) == set(inner.reset()[1]["robot_0"])
    assert batch["next", "truncated"].sum() == 2


@needs("ray")
def test_rllib_without_starting_ray():
    path = str(ROOT / "examples" / "step_rllib.py")
    output = python(
        f"import ray, runpy; runpy.run_path({path!r}, run_name='__main__'); print(ray.is_initialized())"
    ).stdout
    assert output.count("50 steps") == 2 and output.endswith("False\n")


@needs("minari")
def test_a_minari_dataset_replays_in_its_own_environment(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert "2 episodes" in example("record_minari.py", "--episodes", "2")
    dataset = minari.load_dataset("conn_envs/clutter-v0")
    episode, env = dataset[1], dataset.recover_environment()
    replayed = [env.reset(seed=1)[0], *(env.step(action)[0] for action in episode.actions)]
    assert (episode.observations == replayed).all() and episode.terminations[-1] and episode.infos["connected"].all()

    env = gym.make(NAVIGATION, scenario=conn_envs.Scenario([[0, 0]], [[9, 0]]))
    with pytest.warns(UserWarning):  # Minari asks for an author
        conn_envs.record_dataset(env, conn_envs.make_controller("pd"), "fixed-v0", [0])
    assert minari.load_dataset("fixed-v0").total_episodes == 1
