import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector

from conn_envs import clutter_v0
from conn_envs.training import PerRobot

from support import CLUTTER, NAVIGATION, needs

TASK = {"num_robots": 3, "time_limit": 0.2}


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_each_entry_is_a_pettingzoo_agent(mode, actions):
    envs = PerRobot(gym.make_vec(CLUTTER, 2, autoreset_mode=mode, actions=actions, **TASK))
    agents = clutter_v0.parallel_env(actions=actions, **TASK)
    assert envs.num_envs == 6 and envs.single_action_space == agents.action_space("robot_0")
    assert (envs.reset(seed=4)[0][3:] == list(agents.reset(seed=5)[0].values())).all()
    envs.action_space.seed(0)
    for _ in range(2):
        chosen = envs.action_space.sample()
        seen, rewards, terminated, truncated, info = envs.step(chosen)
        theirs, paid, _, ended, infos = agents.step(dict(zip(agents.agents, chosen[3:], strict=True)))
        assert seen in envs.observation_space and not terminated.any()
        assert rewards[3:].tolist() == list(paid.values()) and truncated[3:].tolist() == list(ended.values())
    last = (np.stack(info["final_obs"]), info["final_info"]) if mode == "same_step" else (seen, info)
    assert (last[0][3:] == list(theirs.values())).all()
    for robot, own in enumerate(infos.values(), 3):
        assert {key: last[1][key][robot] for key in own} == own


def test_ordinary_wrappers_go_outside():
    envs = vector.RecordEpisodeStatistics(PerRobot(gym.make_vec(NAVIGATION, 2, **TASK)))
    envs = vector.NormalizeReward(vector.NormalizeObservation(vector.ClipAction(envs)))
    envs.reset(seed=0), envs.step(np.ones((6, 2)))
    assert envs.step(np.ones((6, 2)))[4]["episode"]["l"].tolist() == [2] * 6


def test_what_it_cannot_do_is_refused():
    def batch(**options):
        return gym.make_vec(CLUTTER, 2, **TASK, **options)

    for env, words in (
        (gym.make(CLUTTER), "expected a batch"),
        (batch(vectorization_mode="sync"), "expected a batch"),
        (vector.FlattenObservation(batch()), "changed the team's spaces"),
    ):
        with pytest.raises(ValueError, match=words):
            PerRobot(env)
    envs = PerRobot(vector.TransformReward(batch(), lambda rewards: rewards + 1))
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="one row a robot"):
        envs.step(np.zeros((2, 3, 2)))
    with pytest.raises(ValueError, match="changed the team's reward"):
        envs.step(np.zeros((6, 2)))
    with pytest.raises(ValueError, match="reset together"):
        envs.reset(options={"reset_mask": np.arange(6) < 2})


def test_a_mask_resets_whole_teams():
    envs = PerRobot(gym.make_vec(CLUTTER, 2, autoreset_mode="disabled", **TASK))
    before = envs.reset(seed=0)[0]
    after, info = envs.reset(options={"reset_mask": np.arange(6) < 3})
    assert (after != before).any(axis=1).tolist() == info["_connected"].tolist() == [True] * 3 + [False] * 3


@pytest.mark.rl
@needs("stable_baselines3")
def test_stable_baselines_takes_choices_and_logs_success():
    from stable_baselines3 import PPO

    from conn_envs.training import Sb3VecEnv

    model = PPO("MlpPolicy", Sb3VecEnv(2, CLUTTER, actions="discrete", **TASK), n_steps=4, batch_size=24).learn(24)
    assert list(model.ep_success_buffer) == [0] * 12


@pytest.mark.rl
@needs("torchrl")
@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_torchrl_takes_both_kinds_of_action_and_gets_the_totals(actions):
    from torchrl.envs import check_env_specs

    from conn_envs.training import TorchRlEnv

    check_env_specs(env := TorchRlEnv(2, CLUTTER, actions=actions, **TASK))
    assert env.rollout(2)["next", "robot", "info", "episode_length"][0, :, 0, 0].tolist() == [1, 2]
