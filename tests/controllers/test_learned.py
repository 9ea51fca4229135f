import json

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from controllers.learned.network import SIZE, act
from controllers.learned.train import train
from controllers.learned.weights import SHIPPED, load_weights

from support import DATA, NAVIGATION, run


def test_the_shipped_policy_solves_the_default_task():
    runs = [run("learned", seed).metrics for seed in range(500, 520)]
    assert np.mean([m.success_pct for m in runs]) >= 90 and np.mean([m.connected_pct for m in runs]) >= 95
    assert not any(m.shield_interventions for m in runs)


def test_it_ignores_the_order_of_neighbours_north_its_place_and_lambda2():
    env, weights = gym.make(NAVIGATION), load_weights(SHIPPED)[None]
    env.reset(seed=0)
    for _ in range(60):
        seen = env.step(act(weights, env.unwrapped.simulation.observe())[0])[0]
    turn, other = np.array([[0, 1], [-1, 0]], np.float32), seen.copy()
    slots = seen[:, 8:28].reshape(-1, 4, 5)[:, [2, 0, 3, 1]]
    slots[..., :4] = (slots[..., :4].reshape(-1, 4, 2, 2) @ turn).reshape(-1, 4, 4)
    other[:, 2:8] = (seen[:, 2:8].reshape(-1, 3, 2) @ turn).reshape(-1, 6)
    other[:, 8:28], other[:, 28:44], other[:, [0, 1, 44]] = slots.reshape(-1, 20), np.roll(seen[:, 28:44], 4, 1), 0.3
    assert seen[:, 28:44].max() > 0.5
    np.testing.assert_allclose(act(weights, other[None]), act(weights, seen[None]) @ turn, atol=1e-4)


def test_wrappers_and_another_observation_do_not_change_it():
    env = gym.make(NAVIGATION, time_limit=3, observation_fn=lambda worlds: worlds.positions)
    env = gym.wrappers.RescaleAction(gym.wrappers.FlattenObservation(env), np.float32(0), np.float32(1))
    wrapped = conn_envs.rollout(env, conn_envs.make_controller("learned"), 0)
    np.testing.assert_allclose(wrapped.positions, run("learned", time_limit=3).positions, atol=0.01)


@pytest.mark.slow
def test_training_improves_and_its_file_loads(tmp_path):
    train(24, 24, 0, tmp_path)
    success = np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1)[:, 2]
    assert success[-4:].mean() > success[:4].mean() + 5
    assert run(
        "learned", 0, {"weights": tmp_path / "weights.json"}, num_robots=1, obstacle_density=0
    ).metrics.team_success


def test_a_stored_policy_opens_and_bad_ones_are_named(tmp_path):
    assert load_weights(DATA / "policy_v1.json").shape == (SIZE,)
    good, path = json.loads(SHIPPED.read_text()), tmp_path / "weights.json"
    for text, words in (("PK", "not a conn-envs policy"), (json.dumps(good | {"weights": [1]}), "finite weights")):
        path.write_text(text)
        with pytest.raises(ValueError, match=words):
            conn_envs.make_controller("learned", weights=path)


def test_a_sweep_notices_new_weights(tmp_path):
    (path := tmp_path / "weights.json").write_bytes(SHIPPED.read_bytes())
    sweep = {"parameters": {"weights": path}, "seeds": 1, "time_limit": 0.1, "workers": 1, "out": tmp_path}
    conn_envs.bench("learned", **sweep)
    path.write_bytes((DATA / "policy_v1.json").read_bytes())
    with pytest.warns(UserWarning, match="another version of the file"):
        conn_envs.bench("learned", **sweep)
