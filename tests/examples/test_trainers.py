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
@pytest.mark.slow
def test_ppo_on_the_batched_environment(tmp_path):
    example("train_ppo.py", "--steps", "6000", "--worlds", "2", "--episodes", "2", "--out", tmp_path)
    assert (tmp_path / "episode.gif").stat().st_size and (tmp_path / "curve.csv").read_text().count("\n") > 5
    controller = conn_envs.make_controller(f"{ROOT}/examples/learned_policy.py:load", weights=tmp_path / "policy.npz")
    assert conn_envs.rollout(gym.make(NAVIGATION, time_limit=1), controller, 0).metrics.path_length > 0


@needs("torch")
@pytest.mark.slow
def test_ppo_through_per_robot():
    assert "of robots home" in example("train_per_robot.py", "--iterations", "20", "--worlds", "2")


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
@pytest.mark.slow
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


@needs("minari")
@pytest.mark.filterwarnings("ignore:`", "ignore:env_spec is None")  # Minari asks for an author
def test_minari_rebuilds_environments_made_with_ordinary_values(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    (scenario := conn_envs.Scenario([[0, 0]], [[9, 0]])).save(path := tmp_path / "map.json")
    weights, pd = conn_envs.RewardWeights(time=3), conn_envs.make_controller("pd")
    for k, world in enumerate(({"scenario": path}, {"scenario": scenario}, {"num_robots": np.int64(2)})):
        env = gym.make(NAVIGATION, time_limit=np.float32(1), reward_weights=weights, **world)
        conn_envs.record_dataset(env, pd, f"plain-v{k}", np.array([3.0]), author=["A", "B"])
        dataset = minari.load_dataset(f"plain-v{k}")
        rebuilt, episode = dataset.recover_environment(), dataset[0]
        assert (rebuilt.reset(seed=3)[0] == episode.observations[0]).all()
        assert rebuilt.step(episode.actions[0])[1] == episode.rewards[0]
    with pytest.warns(UserWarning, match="not be able to rebuild"):
        conn_envs.record_dataset(gym.wrappers.TransformReward(env, abs), pd, "wrapped-v0", [0])


@needs("minari")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dataset_id": "no version"}, "NAME-v0"),
        ({"dataset_id": "unversioned"}, "NAME-v0"),
        ({"dataset_id": "taken-v0"}, "already exists"),
        ({"autor": "A"}, "'author'"),
        ({"author": 3}, "author"),
        ({"data_format": "hdf"}, "'hdf5'"),
        ({"seeds": [0, 1.5]}, "whole numbers"),
    ],
)
def test_a_datasets_mistakes_are_found_before_any_rollout(tmp_path, monkeypatch, arguments, message):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    (tmp_path / "taken-v0").mkdir()
    env, pd = gym.make(NAVIGATION), conn_envs.make_controller("pd")
    with pytest.raises(ValueError, match=message):
        conn_envs.record_dataset(env, pd, **({"dataset_id": "new-v0", "seeds": [0]} | arguments))
    assert env.unwrapped.simulation.episodes == 0 and [path.name for path in tmp_path.iterdir()] == ["taken-v0"]
