"""Each adapter does what its base class documents, or refuses."""

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import Scenario, training

from support import NAVIGATION, STOCK_CRAZYFLIE, needs

pytestmark = pytest.mark.rl
SMALL = {"num_robots": 3, "time_limit": 1}


@needs("stable_baselines3")
class TestStableBaselines3:
    def test_attributes_follow_indices(self):
        env = training.Sb3VecEnv(2, **SMALL)
        env.reset()
        env.set_attr("tag", "all")
        env.set_attr("tag", "one", indices=4)
        assert env.get_attr("tag") == ["all"] * 4 + ["one", "all"] and env.get_attr("tag", [4, 0]) == ["one", "all"]
        assert env.get_attr("scenario", [2, 3]) == env.worlds.scenarios
        assert env.has_attr("tag") and not env.has_attr("absent") and env.env_is_wrapped(gym.Wrapper, 1) == [False]
        with pytest.raises(ValueError, match="whole batch"):
            env.set_attr("metadata", {}, indices=[0])
        with pytest.raises(IndexError, match="below 6"):
            env.get_attr("tag", [6])

    def test_every_step_has_the_infos_of_pettingzoo(self):
        env, alone = training.Sb3VecEnv(2, **SMALL), gym.make(NAVIGATION, **SMALL)
        assert env.seed(4) == [4, 4, 4, 5, 5, 5]
        env.reset()
        assert env.reset_infos[3]["lambda2"] == alone.reset(seed=5)[1]["lambda2"]
        infos, info = env.step(np.ones((6, 2)))[3], alone.step(np.ones((3, 2)))[4]
        assert infos[3].keys() == info.keys() and infos[3]["lambda2"] == info["lambda2"] != infos[0]["lambda2"]

    def test_options_last_one_reset(self):
        env = training.Sb3VecEnv(2, **SMALL)
        env.set_options({"obstacle_density": 0.0})
        env.reset()
        assert not len(env.worlds.scenarios[1].obstacles)
        env.reset()
        assert len(env.worlds.scenarios[1].obstacles)
        env.set_options([{"wind": k} for k in range(6)])
        with pytest.raises(ValueError, match="same options"):
            env.reset()

    def test_worlds_of_different_shapes_are_tiled(self):
        def strip(rng):
            bounds = [[-20, rng.uniform(20, 200)], [-20, 20]]
            return Scenario([[0, 0]], [[9, 0]], bounds=bounds)

        env = training.Sb3VecEnv(4, layout=strip, render_mode="rgb_array", dt=0.05)
        env.reset()
        first = env.render()
        env.reset()
        assert first.shape == env.render().shape and env.metadata["render_fps"] == 20


@needs("torchrl")
class TestTorchRl:
    def test_gym_env_opens_an_id(self):
        from torchrl.envs import GymEnv

        assert GymEnv(NAVIGATION, **SMALL).rollout(3)["observation"].shape == (3, 3, 45)

    @pytest.mark.parametrize("env_id", [NAVIGATION, pytest.param(STOCK_CRAZYFLIE, marks=needs("pybullet"))])
    def test_a_world_that_is_left_out_of_a_step_goes_on_as_if_it_had_not_been(self, env_id):
        import torch

        def fly(*masks):
            env = training.TorchRlEnv(2, env_id, wind=0.1, position_noise=0.01, action_delay=0.1, **SMALL)
            data = env.reset(seed=0)
            for mask in masks:
                data["robot", "action"], data["_step"] = torch.ones(2, 3, 2), torch.tensor(mask)
                data = env.step_mdp(env.step(data))
            return data["robot", "observation"]

        both, first = [True, True], [True, False]
        paused = fly(both, first, first, both, both)
        assert (paused[1] == fly(both, both, both)[1]).all() and (paused[0] == fly(*[both] * 5)[0]).all()

    def test_an_ending_inside_a_frame_skip_is_reported(self):
        from torchrl.envs import FrameSkipTransform, TransformedEnv

        env = TransformedEnv(training.TorchRlEnv(2, **SMALL), FrameSkipTransform(3))
        done = env.rollout(12, break_when_any_done=False)["next", "done"][0, :, 0]
        assert done.nonzero().flatten().tolist() == [3, 7, 11]

    def test_specs_hold_under_float64(self):
        import torch
        from torchrl.envs import check_env_specs

        torch.set_default_dtype(torch.float64)
        try:
            env = training.TorchRlEnv(2, state=True, adjacency=True, **SMALL)
            check_env_specs(env)
            assert env.observation_spec.is_in(env.reset().select(*env.observation_spec.keys(True, True)))
        finally:
            torch.set_default_dtype(torch.float32)

    def test_arguments_that_it_cannot_honour_are_refused(self):
        env = training.TorchRlEnv(1, **SMALL)
        with pytest.raises(ValueError, match="'seed'"):
            env.reset(sead=1)
        with pytest.raises(ValueError, match="rgb_array"):
            env.render("human")


@needs("benchmarl")
class TestBenchmarl:
    def test_max_steps_covers_every_episode(self):
        task = training.BenchMarlTask(layout="maze", num_robots=3)
        env = task.get_env_fun(16, True, 0, "cpu")()
        env.reset()
        most = task.max_steps(env)
        env.reset()
        assert max(scenario.time_limit for scenario in env.worlds.scenarios) <= 0.1 * most

    def test_a_critic_gets_the_global_state(self):
        task = training.BenchMarlTask(**SMALL)
        env = task.get_env_fun(2, True, 0, "cpu")()
        assert task.state_spec(env)["state"].shape == (26,)
        assert (env.reset()["state"].numpy() == env.worlds.state()).all()
        assert training.BenchMarlTask(state=False).state_spec(env) is None
        with pytest.raises(ValueError, match="continuous"):
            task.get_env_fun(2, False, 0, "cpu")

    def test_a_resumed_experiment_trains_on_new_maps(self, tmp_path):
        from benchmarl.algorithms import MappoConfig
        from benchmarl.experiment import Callback, Experiment, ExperimentConfig
        from benchmarl.models import MlpConfig

        firsts = []

        class Watch(Callback):
            def on_batch_collected(self, batch):
                firsts.append(batch["robot", "observation"][:, 0].clone())

            def __reduce__(self):
                return Callback, ()

        def train(iterations, **changes):
            config = ExperimentConfig.get_from_yaml()
            config.max_n_iters, config.on_policy_n_envs_per_worker = iterations, 2
            config.on_policy_collected_frames_per_batch = config.on_policy_minibatch_size = 20
            config.on_policy_n_minibatch_iters, config.checkpoint_interval = 1, 20
            config.loggers, config.evaluation = [], False
            vars(config).update(changes)
            models = MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml()
            Experiment(training.BenchMarlTask(**SMALL), *models, 0, config, callbacks=[Watch()]).run()

        train(1, save_folder=str(tmp_path))
        train(3, restore_file=str(next(tmp_path.rglob("checkpoint_20.pt"))))
        assert len(firsts) == 3 and len({first.numpy().tobytes() for first in firsts}) == 3
