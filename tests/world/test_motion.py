import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conn_envs
from conn_envs import Scenario
from conn_envs.world.geometry import closest_approach

from support import NAVIGATION, run

seeds = st.integers(0, 2**32)


@given(seeds)
def test_closest_approach_matches_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    p, v, a = rng.normal(size=(3, 2)) * rng.choice([0.0, 1e-9, 1.0, 10.0], (3, 1))
    t = np.linspace(0, 2, 40_001)[:, None]
    sampled = np.linalg.norm(p + v * t + a * t**2 / 2, axis=1).min()
    assert sampled - 2e-3 <= closest_approach(*p, *v, *a, 2.0) <= sampled + 1e-9


def test_dynamics_are_exact_and_keep_the_limits():
    episode = run("pd", parameters={"goal_gain": 5, "velocity_gain": 50}, dt=0.13)
    p, v, u, dt = episode.positions, episode.velocities, episode.accelerations, episode.dt
    np.testing.assert_allclose(p[1:], p[:-1] + v[:-1] * dt + u * dt**2 / 2, atol=1e-10)
    np.testing.assert_allclose(v[1:], v[:-1] + u * dt, atol=1e-10)
    assert abs(v).max() == 15 and abs(u).max() == 20


def test_a_robot_stops_at_the_edge_and_can_leave_it():
    env = gym.make(NAVIGATION, scenario=Scenario([[195, 0]], [[0, 0]]))
    env.reset()
    for _ in range(20):
        env.step([[1, 0.1]])
    state = env.unwrapped.team_state()
    np.testing.assert_allclose([state.positions[0], state.velocities[0]], [[200, 4], [0, 4]])
    env.step([[-1, 0]])
    assert env.unwrapped.team_state().positions[0, 0] == pytest.approx(199.9)


class Constant:
    def __init__(self, accelerations):
        self.accelerations = accelerations

    def reset(self, scenario, dt):
        pass

    def act(self, state):
        return self.accelerations


@pytest.mark.parametrize(("offset", "collisions"), [(1.99, 2), (2.01, 0)])
def test_fast_robots_cannot_pass_unnoticed(offset, collisions):
    scenario = Scenario([[-30, 0], [30, offset]], [[100, 0], [-100, 0]], time_limit=5)
    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario, dt=1.0), Constant([[20, 0], [-20, 0]]))
    assert np.linalg.norm(episode.positions[:, 0] - episode.positions[:, 1], axis=1).min() > 10
    assert episode.metrics.collisions == collisions
    assert episode.metrics.min_clearance == pytest.approx(offset)


def test_a_lone_robot_never_collides_with_itself():
    metrics = run("pd", num_robots=1, obstacle_density=0).metrics
    assert metrics.team_success and metrics.connected_pct == 100 and metrics.min_clearance == np.inf


@given(seeds)
def test_clearance_matches_fine_simulation_where_robots_hit_the_edge(seed):
    rng = np.random.default_rng(seed)
    scenario = Scenario(
        [[-3, -3], [3, -3], [3, 3]], np.zeros((3, 2)), [[-3, 3, 0.5]], [[-5, 5]] * 2, time_limit=1, max_speed=99
    )
    u = rng.uniform(-20, 20, (3, 2))
    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario, dt=1.0), Constant(u))
    path = (scenario.starts + u * np.linspace(0, 1, 20_001)[:, None, None] ** 2 / 2).clip(-5, 5)
    pairs = np.linalg.norm(path - np.roll(path, 1, axis=1), axis=2).min()
    obstacle = np.linalg.norm(path - [-3, 3], axis=2).min() - 0.5
    assert episode.metrics.min_clearance == pytest.approx(min(pairs, obstacle), abs=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_each_robots_collisions_match_fine_sampling_in_long_curved_steps(seed):
    rng, starts = np.random.default_rng(seed), 9.0 * np.indices((3, 3)).reshape(2, -1).T
    discs = np.column_stack([starts + 4.5, np.full(9, 0.5)])
    jerky = conn_envs.PolicyController(lambda seen: rng.uniform(-1, 1, (9, 2)) - seen[:, 2:4] - 5 * seen[:, :2])
    episode = conn_envs.rollout(
        gym.make(NAVIGATION, scenario=Scenario(starts, starts, discs), dt=1.0, time_limit=12), jerky
    )
    t = np.linspace(0, 1, 801)[:, None, None, None]
    path = episode.positions[:-1] + episode.velocities[:-1] * t + episode.accelerations * t**2 / 2
    to_robots = np.linalg.norm(path[..., None, :] - path[..., None, :, :], axis=-1) + 99 * np.eye(9)
    to_discs = np.linalg.norm(path[..., None, :] - discs[:, :2], axis=-1) - 0.5
    least = np.minimum(to_robots, to_discs).min(axis=(0, 3))
    assert (episode.collided == (least < 2)).all() and 0.1 < episode.collided.mean() < 0.9
