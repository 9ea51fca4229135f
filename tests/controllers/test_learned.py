import json

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from controllers.learned import force_field
from controllers.learned.network import Network
from controllers.learned.ppo import policy_slopes
from controllers.learned.train import train
from controllers.learned.weights import SHIPPED, load_weights

from support import DATA, NAVIGATION, derivative, python, run


def test_the_shipped_policy_solves_the_default_task():
    runs = [run("learned", seed).metrics for seed in range(500, 520)]
    assert np.mean([m.success_pct for m in runs]) >= 90 and np.mean([m.connected_pct for m in runs]) >= 95
    assert not any(m.shield_interventions for m in runs)


@pytest.mark.parametrize("shield", [False, "local"])
def test_it_crosses_buildings_that_it_has_not_seen(shield):
    runs = [run("learned", seed, layout="rooms", links="sight", shield=shield).metrics for seed in range(500, 508)]
    assert np.mean([m.success_pct for m in runs]) >= 80 and np.mean([m.connected_pct for m in runs]) >= 95


def test_it_needs_no_trainer():
    flight = "import sys, gymnasium, conn_envs as c; env = gymnasium.make('conn_envs/Navigation-v0', time_limit=1)"
    flight += "; c.rollout(env, c.make_controller('learned')); import controllers.learned.train"
    assert python(flight + "; print('torch' in sys.modules)").stdout == "False\n"


def test_the_gradient_is_that_of_the_clipped_loss():
    rng = np.random.default_rng(0)
    parameters = [rng.normal(0, 0.3, shape) for shape in ((5, 7), 7, (7, 6), 6, (6, 2), 2)]
    network, inputs, advantages = Network(parameters), rng.normal(size=(40, 5)), rng.normal(size=40)
    old_means = network(inputs) + rng.normal(0, 0.1, (40, 2))
    actions = old_means + rng.normal(0, 0.3, (40, 2))

    def loss(changes, step):
        means = Network([p + step * change for p, change in zip(parameters, changes, strict=True)])(inputs)
        ratios = np.exp(((actions - old_means) ** 2 - (actions - means) ** 2).sum(axis=1) / (2 * 0.3**2))
        return -np.minimum(ratios * advantages, ratios.clip(0.8, 1.2) * advantages).mean()

    slopes = policy_slopes(network(inputs), old_means, actions, advantages, 0.3)
    gradient = network.gradient(network.activations(inputs), slopes)
    changes = [rng.normal(size=p.shape) for p in parameters]
    assert 5 < (slopes == 0).all(axis=1).sum() < 35
    assert sum(map(np.vdot, gradient, changes)) == pytest.approx(derivative(lambda h: loss(changes, h), 1e-7), 1e-5)


def test_wrappers_and_another_observation_do_not_change_it():
    env = gym.make(NAVIGATION, time_limit=3, observation_fn=lambda worlds: worlds.positions)
    env = gym.wrappers.RescaleAction(gym.wrappers.FlattenObservation(env), np.float32(0), np.float32(1))
    wrapped = conn_envs.rollout(env, conn_envs.make_controller("learned"), 0)
    np.testing.assert_allclose(wrapped.positions, run("learned", time_limit=3).positions, atol=0.01)


@pytest.mark.slow
def test_training_improves_and_its_file_loads(tmp_path):
    train(120, 25, 0, tmp_path)
    flights = [run("learned", seed, {"weights": tmp_path / "weights.json"}) for seed in range(5)]
    left = [np.linalg.norm(flight.positions[-1] - flight.scenario.goals, axis=1).mean() for flight in flights]
    assert np.median(left) < 100  # of 300 m


@pytest.mark.parametrize("version", [1, 2])
def test_stored_policies_fly(version):
    metrics = run(
        "learned", 500, {"weights": DATA / f"policy_v{version}.json"}, num_robots=1, obstacle_density=0
    ).metrics
    assert metrics.team_success


def test_bad_files_are_named(tmp_path):
    assert load_weights(DATA / "policy_v1.json").shape == (force_field.SIZE,)
    old, new = (json.loads(path.read_text()) for path in (DATA / "policy_v1.json", SHIPPED))
    first, *rest = new["layers"]
    for stored, words in (
        ("PK", "not a conn-envs policy"),
        (old | {"weights": [1]}, "finite weights"),
        (new | {"layers": []}, "1 to 8 layers"),
        (new | {"layers": rest}, r"layers\[0\].weights: expected 92 ×"),
        (new | {"layers": [first | {"biases": [np.nan] * len(first["biases"])}, *rest]}, "biases: .* finite"),
    ):
        (tmp_path / "weights.json").write_text(json.dumps(stored))
        with pytest.raises(ValueError, match=words):
            conn_envs.make_controller("learned", weights=tmp_path / "weights.json")


def test_a_sweep_notices_new_weights(tmp_path):
    (path := tmp_path / "weights.json").write_bytes(SHIPPED.read_bytes())
    sweep = {"parameters": {"weights": path}, "seeds": 1, "time_limit": 0.1, "workers": 1, "out": tmp_path}
    conn_envs.bench("learned", **sweep)
    path.write_bytes((DATA / "policy_v1.json").read_bytes())
    with pytest.warns(UserWarning, match="another version of the file"):
        conn_envs.bench("learned", **sweep)
