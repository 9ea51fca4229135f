import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs.crazyflie import stock
from conn_envs.crazyflie.inner_loop import rotor_speeds
from conn_envs.crazyflie.model import THRUST_COEFFICIENT

from judge import Reckless
from support import CRAZYFLIE, STOCK_CRAZYFLIE, needs, run

pytestmark = needs("pybullet")
VARIED = {"mass": (0.025, 0.035), "motor_lag": (0.02, 0.1)}
DT, CALM = 1 / 240, np.zeros((1, 2))


def hovering(mass=stock.MASS, lag=stock.MOTOR_LAG):
    plant = stock.StockSwarm(DT, drag=False)
    plant.reset(np.zeros((1, 2)), np.empty((0, 3)))
    plant.equip(np.array([mass]), np.array([lag]))
    plant.resume()
    return plant


@pytest.mark.parametrize(("mass", "lag"), [(0.029, 0.075), (0.035, 0.025)])
def test_rotors_lag_and_their_thrust_is_bounded(mass, lag):
    plant, climbs, speeds = hovering(mass, lag), [], []
    for _ in range(240):
        speeds.append(plant.states[0, stock.ROTORS])
        plant.step(np.full((1, 4), 9.0), CALM)
        climbs.append(plant.states[0, 9])
    assert (speeds[-1] - speeds[round(lag / DT)]) / (speeds[-1] - speeds[0]) == pytest.approx(np.exp(-1), rel=1e-3)
    assert (climbs[-1] - climbs[-2]) / DT == pytest.approx(0.48 / mass - 9.8, rel=1e-3)


def test_the_torque_is_that_of_the_arm():
    plant = hovering(lag=1e-6)
    plant.step(np.array([[0.06, 0.06, 0.08, 0.08]]), CALM)
    assert plant.states[0, 10] / DT == pytest.approx(0.04 * 0.046 / np.sqrt(2) / 1.43e-5, rel=1e-3)


def test_the_inner_loop_of_v0_flips_it():
    plant, rpm, tilts = hovering(), np.empty((1, 4)), []
    for _ in range(720):
        rotor_speeds(plant.states, np.array([[1.5, 0.0]]), rpm)
        plant.step(THRUST_COEFFICIENT * rpm**2, CALM)
        tilts.append(np.hypot(*plant.states[0, 3:5]))
    assert max(tilts) > np.sin(np.radians(45) / 2)


@pytest.mark.parametrize("lag", [0.02, 0.072, 0.1])
@pytest.mark.parametrize("mass", [0.025, 0.035])
def test_ours_holds_height_tracks_and_settles(lag, mass):
    room = conn_envs.Scenario([[0, 0]], [[50, 50]], max_speed=3, max_accel=2.5, min_distance=0.2, time_limit=6)
    env = gym.make(STOCK_CRAZYFLIE, scenario=room, mass=mass, motor_lag=lag)
    actions = iter([[0, 0]] * 5 + [[1, -0.5]] * 8 + ([[-1, 1]] * 3 + [[1, -1]] * 3) * 3 + [[0, 0]] * 30)
    episode = conn_envs.rollout(env, conn_envs.PolicyController(lambda _: [next(actions)]), 0)
    felt = np.diff(episode.velocities[:, 0], axis=0) / 0.1
    assert abs(episode.altitudes[:6] - 1).max() < 1e-6 and episode.metrics.altitude_error < 0.15
    np.testing.assert_allclose(felt[11], [2.5, -1.25], atol=0.25)
    assert abs(felt[-5:]).max() < 0.1 and abs(env.unwrapped.simulation.plant.swarms[0].states[0, 10:13]).max() < 0.02


@pytest.mark.parametrize("dt", [0.04, 0.1, 0.2])
def test_endless_reversals_do_not_bring_it_down(dt):
    env = gym.make(STOCK_CRAZYFLIE, num_robots=1, mass=0.035, motor_lag=0.1, max_accel=2.5, dt=dt, time_limit=4)
    signs = itertools.cycle([1, -1])
    episode = conn_envs.rollout(env, conn_envs.PolicyController(lambda _: np.full((1, 2), next(signs))), 0)
    assert episode.metrics.altitude_error < 0.05


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "convoy"])
def test_eight_varied_drones_cross_the_lab(name):
    metrics = run(name, 500, env_id=STOCK_CRAZYFLIE, **VARIED).metrics
    assert metrics.team_success and metrics.connected_pct >= 97 and metrics.altitude_error < 0.05


def test_the_margin_lets_the_shield_hold():
    env = gym.make(STOCK_CRAZYFLIE, shield=True, time_limit=15, **VARIED)
    metrics = conn_envs.rollout(env, Reckless(0), 0).metrics
    assert metrics.collisions == 0 and metrics.connected_pct == 100


def drones_of(env):
    return env.unwrapped.simulation.plant.swarms[0].states[:, stock.OWN_MASS : stock.OWN_LAG + 1].copy()


def test_the_seed_draws_each_drone_and_leaves_the_maps_alone():
    env, plain, draws = gym.make(STOCK_CRAZYFLIE, **VARIED), gym.make(CRAZYFLIE), []
    for seed in (3, None, 3):
        env.reset(seed=seed), plain.reset(seed=seed)
        assert (env.unwrapped.scenario.starts == plain.unwrapped.scenario.starts).all()
        draws.append(drones_of(env))
    assert (draws[0] == draws[2]).all() and len(np.unique(draws[:2])) == 32
    assert (draws[0] > [0.025, 0.02]).all() and (draws[0] < [0.035, 0.1]).all()
    env.step(np.ones((8, 2)))
    twin = copy.deepcopy(env)
    assert (env.step(-np.ones((8, 2)))[0] == twin.step(-np.ones((8, 2)))[0]).all()
    env.reset(options={"mass": np.float32(0.025), "motor_lag": np.array([0.05, 0.05])})
    np.testing.assert_allclose(drones_of(env), [[0.025, 0.05]] * 8, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"mass": 29}, {"mass": (0.03, 0.026)}, {"motor_lag": 0}, {"motor_lag": [0.05]}, {"motor_lag": np.nan},
     {"max_accel": 3}, {"backend": "gym-pybullet-drones"}],
    ids=str,
)  # fmt: skip
def test_what_it_cannot_fly_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gym.make(STOCK_CRAZYFLIE, **options)
