"""Effort is what a robot commands, in the reward and in the metric."""

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import PolicyController, Scenario, rollout

from support import ENV_IDS, NAVIGATION

ONLY_EFFORT = dict.fromkeys(("progress", "homing", "time", "collision", "crowding", "disconnection"), 0) | {"effort": 1}
RULES = {"max_speed": 3, "max_accel": 4, "min_distance": 0.2, "time_limit": 1}


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("push", [0.0, 0.25])
def test_the_wind_costs_no_effort(env_id, push):
    action = np.array([[push, 0.0]])
    with gym.make(env_id, scenario=Scenario([[0, 0]], [[50, 0]], **RULES), wind=0.5, reward_weights=ONLY_EFFORT) as env:
        episode = rollout(env, PolicyController(lambda _: action), 0)
        env.reset(seed=0)
        assert env.step(action)[1] == pytest.approx(-0.1 * push**2)
    assert episode.metrics.control_effort == pytest.approx((4 * push) ** 2)
    assert np.linalg.norm(episode.velocities[-1] - 4 * action) > 0.1
    if env_id == NAVIGATION:
        np.testing.assert_allclose(np.diff(episode.velocities, axis=0), 0.1 * episode.accelerations, atol=1e-12)


@pytest.mark.parametrize("wind", [0.0, 0.1])
def test_a_push_against_the_edge_costs_nothing(wind):
    scenario = Scenario([[200, 0]], [[0, 0]], **RULES)
    env = gym.make(NAVIGATION, scenario=scenario, wind=wind, reward_weights=ONLY_EFFORT)
    env.reset(seed=0)
    assert env.step([[1.0, 0.5]])[1] == pytest.approx(-0.1 * 0.5**2)
    assert env.step([[-1.0, 0.0]])[1] == pytest.approx(-0.1)
