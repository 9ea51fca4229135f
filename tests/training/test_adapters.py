import sys

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import Scenario, training

from support import NAVIGATION, ROOT, STOCK_CRAZYFLIE, needs, process, python

pytestmark = pytest.mark.rl
SMALL = {"num_robots": 3, "time_limit": 0.3}
AT_ONCE = Scenario([[0, 0], [9, 0]], [[0, 0], [9, 0]])


def reference(seed, actions, **options):
    """The same worlds through Gymnasium's own autoreset."""
    worlds = gym.make_vec(NAVIGATION, actions.shape[1], autoreset_mode="same_step", **options)
    first, steps = worlds.reset(seed=seed)[0], []
    for action in actions:
        observations, _, _, _, info = worlds.step(action)
        last = np.stack(info["final_obs"]) if "final_obs" in info else observations
        steps.append((observations, last, worlds.robot_rewards))
    return first, *map(np.array, zip(*steps, strict=True))


ACTIONS = np.random.default_rng(0).uniform(-1, 1, (7, 2, 3, 2)).astype(np.float32)


def test_nothing_heavy_is_imported_until_used_and_a_missing_library_is_named():
    done = python(
        "import sys, conn_envs; conn_envs.training; conn_envs.make_controller('learned')\n"
        "print('torch' in sys.modules)\n"
        "sys.modules['stable_baselines3'] = None; conn_envs.training.Sb3VecEnv",
        check=False,
    )
    assert done.stdout == "False\n" and "conn-envs[rl]" in done.stderr


@needs("stable_baselines3")
def test_sb3_gets_each_robots_own_steps_across_endings():
    env, (first, observations, last, rewards) = training.Sb3VecEnv(2, **SMALL), reference(5, ACTIONS, **SMALL)
    env.seed(5)
    assert (env.reset() == first.reshape(6, -1)).all()
    for step, action in enumerate(ACTIONS):
        seen, paid, dones, infos = env.step(action.reshape(6, 2))
        assert (seen == observations[step].reshape(6, -1)).all() and (dones == (step % 3 == 2)).all()
        np.testing.assert_allclose(paid, rewards[step].ravel(), rtol=1e-6)
        if dones.any():
            assert ([info["terminal_observation"] for info in infos] == last[step].reshape(6, -1)).all()
            assert all(info["TimeLimit.truncated"] and not info["is_success"] for info in infos)
    assert (env.reset() != first.reshape(6, -1)).any()
    for wrong in (lambda: env.set_attr("wind", 1), lambda: env.env_method("configure", wind=1, indices=[0])):
        with pytest.raises(ValueError, match=r"configure|whole batch"):
            wrong()
    env.env_method("configure", scenario=Scenario(*[[[0, 0], [9, 0], [18, 0]]] * 2))
    env.reset()
    assert all(
        info["is_success"] and info["connected_pct"] == 100 and not info["TimeLimit.truncated"]
        for info in env.step(np.zeros((6, 2)))[3]
    )


@needs("stable_baselines3")
@needs("pybullet")
def test_sb3_trains_on_the_drone():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", training.Sb3VecEnv(1, STOCK_CRAZYFLIE, **SMALL), n_steps=4, batch_size=12, seed=0).learn(
        12
    )
    assert len(model.ep_success_buffer) == 3


@needs("torchrl")
def test_torchrl_gets_the_same_steps_and_meets_its_own_checks():
    import torch
    from torchrl.envs import check_env_specs

    env, script = training.TorchRlEnv(2, adjacency=True, **SMALL), iter(torch.as_tensor(ACTIONS))
    check_env_specs(env)
    env.set_seed(5)
    batch = env.rollout(7, lambda data: data.set(("robot", "action"), next(script)), break_when_any_done=False)
    batch, (first, _, last, rewards) = batch.permute(1, 0), reference(5, ACTIONS, **SMALL)
    assert (batch["robot", "observation"][0].numpy() == first).all()
    assert (batch["next", "robot", "observation"].numpy() == last).all()
    np.testing.assert_allclose(batch["next", "robot", "reward"][..., 0], rewards, rtol=1e-6)
    assert batch["next", "truncated"].sum() == 4 and not batch["next", "terminated"].any()
    assert (env.reset(seed=5)["robot", "observation"].numpy() == first).all()
    places = batch["robot", "position"]
    assert (batch["robot", "adjacency"] == (torch.cdist(places, places) <= 1) & ~torch.eye(3, dtype=bool)).all()


@needs("torchrl")
def test_torchrl_resets_only_the_worlds_that_ended():
    import torch

    env = training.TorchRlEnv(2, scenario=AT_ONCE)
    data = env.reset().set(("robot", "action"), torch.tensor([0.0, 1.0])[:, None, None].repeat(1, 2, 2))
    env.worlds.simulation.team(1).goals[:] += 50
    stepped, following = env.step_and_maybe_reset(data)
    assert stepped["next", "terminated"].flatten().tolist() == [True, False] and not following["done"].any()
    assert (following["robot", "velocity"][1] > 0).all() and env.worlds.simulation.episodes == 3


@needs("torchrl")
@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"env": "Navigation"}, "environment"),
        ({"num_robot": 2}, "num_robots"),
        ({"autoreset_mode": "disabled"}, "adapter"),
    ],
)
def test_mistakes_are_named(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        training.TorchRlEnv(2, **given)


@needs("benchmarl")
def test_benchmarl_trains_and_evaluates(tmp_path):
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    config = ExperimentConfig.get_from_yaml()
    config.max_n_iters, config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters = 2, 4, 1
    config.on_policy_collected_frames_per_batch = config.on_policy_minibatch_size = config.evaluation_interval = 16
    config.loggers, config.save_folder, config.evaluation_episodes = ["csv"], str(tmp_path), 2
    Experiment(training.BenchMarlTask(**SMALL), MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), 0, config).run()
    task = training.BenchMarlTask(**SMALL)
    evaluated, trained, again = (task.get_env_fun(2, True, 0, "cpu")().reset()["robot", "position"] for _ in range(3))
    assert (evaluated != trained).all() and (evaluated == again).all()
    lengths = next(tmp_path.rglob("eval_reward_episode_len_mean.csv")).read_text().split()
    assert [float(line.split(",")[1]) for line in lengths] == [3, 3]


@needs("benchmarl")
@pytest.mark.parametrize(("flags", "written"), [(["--gnn"], "*reward_mean.csv"), (["--episodes", 2], "curve.csv")])
def test_benchmarl_by_the_recipe(tmp_path, flags, written):
    script = ROOT / "examples" / "train_benchmarl.py"
    process([sys.executable, script, *flags, "--iterations", 2, "--worlds", 2, "--out", tmp_path])
    assert len(next(tmp_path.rglob(written)).read_text().split()) >= 2
