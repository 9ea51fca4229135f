"""NumPy's values, whole floats, paths and large coordinates pass wherever their plain forms do."""

import dataclasses
from types import MappingProxyType

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import conn_envs
from conn_envs import Episode, Scenario, navigation_v0

from support import ENV_IDS, NAVIGATION, run

WHOLE = [np.int64, np.uint8, float, np.float32, np.array, lambda value: np.array(float(value))]


@pytest.mark.parametrize("form", WHOLE)
def test_counts_and_seeds(form):
    def start(form):
        options = {"num_robots": form(3), "time_limit": form(9), "layout": "lab"}
        batch = gym.make_vec(NAVIGATION, form(2), num_threads=form(1), **options)
        return [
            gym.make(NAVIGATION, **options).reset(seed=form(5)),
            navigation_v0.parallel_env(max_cycles=form(4)).reset(seed=form(5)),
            batch.reset(seed=form(5)),
            batch.reset(seed=[form(7), None]),
            batch.reset(seed=np.array([form(1), form(2)])),
        ]

    assert data_equivalence(start(form), start(int), exact=True)
    episode = run("pd", form(5), time_limit=0.2)
    assert type(episode.seed) is int and episode.scenario == run("pd", 5, time_limit=0.2).scenario


def test_options_and_parameters(tmp_path):
    Scenario([[0, 0]], [[9, 0]]).save(tmp_path / "map.json")

    class Place:
        def __fspath__(self):
            return str(tmp_path / "map.json")

    given = {"shield": np.array(True), "wind": np.array(0.5), "reward_weights": {np.str_("time"): np.array(2)}}
    options = gym.make(NAVIGATION, scenario=Place(), **given).unwrapped.simulation.options
    assert (options.shield, options.wind, options.reward_weights.time) == (True, 0.5, 2.0)
    delayed = gym.make(NAVIGATION, dt=0.01, action_delay=np.float32(0.3))
    assert delayed.unwrapped.simulation.source.conditions.delay_steps == 30
    assert conn_envs.make_controller("mpc-cbf", constraint_horizon=np.array(4.0)).parameters.constraint_horizon == 4


@pytest.mark.parametrize("options", [{"num_envs": 2.5}, {"num_envs": np.True_}, {"wind": np.array(True)}])
def test_what_is_wrong_in_plain_form_is_still_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gym.make_vec(NAVIGATION, **options)


@pytest.mark.filterwarnings("error")
def test_a_scenario_from_arrays():
    wall, box = {"points": [[20, -5], [20, 5]], "thickness": 2}, {"center": [40, 0], "size": [2, 4], "angle_deg": 30}
    given = Scenario(
        np.array([[0, 0]], np.float16),
        [range(8, 10)],
        [[np.array(70), np.int8(-128), np.float16(1)]],
        walls=np.array([{key: np.array(value) for key, value in wall.items()}]),
        boxes=[MappingProxyType({key: np.array(value) for key, value in box.items()})],
        max_speed=np.array(3),
    )
    assert given == Scenario([[0, 0]], [[8, 9]], [[70, -128, 1]], walls=[wall], boxes=[box], max_speed=3)
    assert given.scaled(np.array(2)) == given.scaled(2.0)


def test_an_episode_with_numpy_values_is_saved(tmp_path):
    episode = run("pd", time_limit=0.2)
    metrics = dataclasses.replace(episode.metrics, collisions=np.int64(1), team_success=np.False_)
    dataclasses.replace(episode, seed=np.int64(3), dt=np.float32(0.5), metrics=metrics).save(tmp_path / "run")
    loaded = Episode.load(tmp_path / "run")
    assert (loaded.seed, loaded.dt, loaded.metrics) == (3, 0.5, metrics)


def room(origin):
    return Scenario(
        np.add([[-3, 0], [-3, 1], [-3, -1]], origin),
        np.add([[3, 0], [3, -1], [3, 1]], origin),
        [[origin[0] - 2, origin[1] + 0.1, 0.25]],
        np.add([[-5, 5], [-3, 3]], np.reshape(origin, (2, 1))),
        **{"comm_radius": 2.5, "min_distance": 0.2, "max_speed": 1, "max_accel": 1.5, "time_limit": 2},
    )


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_utm_coordinates_change_no_observation_reward_or_metric(env_id):
    origins = (0.0, 0.0), (5e5, 5e6)
    near, far = (gym.make(env_id, scenario=room(origin)) for origin in origins)
    np.testing.assert_allclose(far.reset(seed=0)[0], near.reset(seed=0)[0], atol=1e-5)
    for action in np.random.default_rng(0).uniform(-0.5, 1, (15, 3, 2)):
        theirs, ours = near.step(action), far.step(action)
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-4)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-5) and ours[4] == pytest.approx(theirs[4], abs=1e-5)
    here, there = (conn_envs.rollout(env, conn_envs.make_controller("pd"), 0).metrics for env in (near, far))
    timeless = {"planning_time_median": 0, "planning_time_p99": 0}
    assert there.to_dict() | timeless == pytest.approx(here.to_dict() | timeless, abs=1e-4) and here.collisions


def test_plans_keep_their_centimetres_in_utm_coordinates():
    class Planning:
        def reset(self, scenario, dt):
            self.planned_paths = lambda: scenario.goals[:, None] + 0.01

        def act(self, state):
            return np.zeros((3, 2))

    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=room((5e5, 5e6))), Planning(), 0)
    np.testing.assert_allclose(episode.plans[0, :, 0] - episode.scenario.goals, 0.01, atol=1e-6)
