"""Users' files as they change, and what their functions return."""

import copy
import importlib
import sys

import gymnasium as gym
import numpy as np
import pytest

import conn_envs

from support import NAVIGATION, needs, python

FLAT = "def flat(worlds):\n    return 0 * worlds.default_reward + {}\n"


def reward_of(env):
    env.reset(seed=0)
    return env.step(np.zeros((2, 2)))[1]


def test_a_new_environment_runs_an_edited_file_and_an_old_one_keeps_its_code(tmp_path):
    (path := tmp_path / "shaping.py").write_text(FLAT.format(1))
    old = gym.make(NAVIGATION, num_robots=2, reward_fn=f"{path}:flat")
    path.write_text(FLAT.format(2))  # of equal length, and within a second
    assert reward_of(gym.make(NAVIGATION, num_robots=2, reward_fn=f"{path}:flat")) == 2
    path.write_text("def flat(")
    with pytest.raises(ValueError, match="cannot load"):
        gym.make(NAVIGATION, num_robots=2, reward_fn=f"{path}:flat")
    assert reward_of(old) == reward_of(copy.deepcopy(old)) == 1


def test_an_edited_controller_is_built_anew(tmp_path):
    source = "class Mine:\n    gain = {}\n    def reset(self, scenario, dt): pass\n    def act(self, state): pass\n"
    for gain in (1, 2):
        (path := tmp_path / "mine.py").write_text(source.format(gain))
        assert conn_envs.make_controller(f"{path}:Mine").gain == gain


def test_an_edited_module_gets_a_warning_until_it_is_reloaded(tmp_path, monkeypatch, recwarn):
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "edited_shaping.py").write_text(FLAT.format(1))
    gym.make(NAVIGATION, num_robots=2, reward_fn="edited_shaping:flat")
    path.write_text(FLAT.format(20))
    with pytest.warns(UserWarning, match="has changed since it was imported"):
        gym.make(NAVIGATION, num_robots=2, reward_fn="edited_shaping:flat")
    importlib.reload(sys.modules["edited_shaping"])
    assert reward_of(gym.make(NAVIGATION, num_robots=2, reward_fn="edited_shaping:flat")) == 20 and not recwarn


@needs("torch")
def test_tensors_with_gradients_pass_wherever_arrays_do():
    import torch

    one = torch.ones(1, requires_grad=True)
    hooks = {"reward_fn": lambda _: one * torch.ones(1, 2), "observation_fn": lambda _: one * torch.ones(1, 2, 3)}
    env = gym.make(NAVIGATION, num_robots=2, **hooks)
    env.reset(seed=0)
    observation, reward, *_ = env.step(one * torch.ones(2, 2))
    assert reward == 1 and (observation == 1).all() and env.unwrapped.team_state().velocities.all()


@pytest.mark.parametrize(
    "options", ["num_robots=3", pytest.param("num_robots=3, layout='maze', shield=True", marks=pytest.mark.slow)]
)
def test_a_step_can_be_debugged_in_plain_python(options):
    code = f"""
import gymnasium as gym, numpy as np, conn_envs
env = gym.make("conn_envs/Navigation-v0", wind=1, position_noise=0.01, {options})
env.reset(seed=0)
for _ in range(3):
    observation, reward, *_ = env.step(np.ones((3, 2)))
print(reward, *observation.ravel())
"""
    plain, compiled = (python(code, environment={"NUMBA_DISABLE_JIT": off}) for off in "10")
    np.testing.assert_allclose(*(np.array(done.stdout.split(), float) for done in (plain, compiled)), atol=1e-5)
    assert plain.stderr == ""
