import gc
import json

import gymnasium as gym
import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation

from conn_envs import Scenario
from conn_envs.crazyflie import capacity, model
from conn_envs.crazyflie.aviary import AviarySwarm
from conn_envs.crazyflie.bullet import Connection, free_clients, load_pybullet
from conn_envs.crazyflie.inner_loop import rotor_speeds
from conn_envs.crazyflie.swarm import BulletSwarm

from faraway import UTM, moved
from support import CRAZYFLIE, DATA, needs, python

pytestmark = needs("pybullet")
PLANTS = [BulletSwarm, pytest.param(AviarySwarm, marks=needs("gym_pybullet_drones"))]
BACKENDS = ["pybullet", pytest.param("gym-pybullet-drones", marks=needs("gym_pybullet_drones"))]
CASES = json.loads((DATA / "cf2x_open_loop.json").read_text())["cases"]
CALM = np.zeros((1, 2))


def one_drone(plant_type=BulletSwarm, **options):
    plant = plant_type(1 / 240, **options)
    plant.reset(np.zeros((1, 2)), np.empty((0, 3)))
    return plant


@pytest.mark.parametrize("plant_type", PLANTS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['drag']}")
def test_open_loop_matches_gym_pybullet_drones(plant_type, case):
    plant, steps = one_drone(plant_type, drag=case["drag"]), 0
    plant.resume()
    for time, *pose in case["samples"]:
        while steps < round(240 * time):
            plant.step(np.array([case["rpm"]]), CALM)
            steps += 1
        assert np.linalg.norm(plant.states[0, :3] - pose[:3]) < 0.005
        assert (Rotation.from_quat(plant.states[0, 3:7]) * Rotation.from_quat(pose[3:]).inv()).magnitude() < 0.02


def test_mass_inertia_and_frames_at_a_steep_attitude():
    plant, attitude = one_drone(), Rotation.from_euler("xyz", [0.9, -0.5, 2.0])
    plant.states[0, 3:7] = attitude.as_quat()
    plant.resume()
    mass, _, inertia = load_pybullet().getDynamicsInfo(plant.bodies[0], -1, plant.client)[:3]
    assert (mass, *inertia) == pytest.approx((0.027, 1.4e-5, 1.4e-5, 2.17e-5))
    plant.step(np.array([[9e9, 0.0, -5.0, 0.0]]), CALM)  # one rotor at its limit, the rest at theirs
    thrust = 3.16e-10 * 21702.64377525105**2
    torque = thrust * np.array([-0.028, -0.028, -7.94e-12 / 3.16e-10])
    np.testing.assert_allclose(
        240 * plant.states[0, 7:10], attitude.apply([0, 0, thrust / mass]) - [0, 0, 9.8], rtol=1e-6
    )
    np.testing.assert_allclose(240 * plant.states[0, 10:], attitude.apply(torque / inertia), rtol=1e-6)


def test_the_inner_loop_recovers_height_and_yaw_and_tracks_acceleration():
    plant, rpm = one_drone(), np.empty((1, 4))
    plant.states[0, 2], plant.states[0, 3:7] = 0.8, Rotation.from_euler("xyz", [0.4, 0.2, 1.0]).as_quat()
    plant.resume()
    for step in range(480):
        before = plant.states[0, 7:9].copy()
        rotor_speeds(plant.states, np.array([[2.0, -1.0]]) * (step > 400), rpm)
        assert rpm.min() >= 0 and rpm.max() <= model.MAX_RPM * (1 + 1e-12)
        plant.step(rpm, CALM)
    np.testing.assert_allclose(240 * (plant.states[0, 7:9] - before), [2, -1], rtol=0.02)
    assert (
        abs(plant.states[0, 2] - 1) < 0.002 and abs(Rotation.from_quat(plant.states[0, 3:7]).as_euler("xyz")[2]) < 0.01
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_zero_action_holds_altitude_from_the_first_step(backend):
    env = gym.make(CRAZYFLIE, backend=backend, num_robots=2, dt=0.01)
    env.reset(seed=0)
    for _ in range(50):
        env.step(np.zeros((2, 2)))
        assert abs(env.unwrapped.simulation.plant.swarms[0].states[:, 2] - 1).max() < 1e-6


@pytest.mark.parametrize("backend", BACKENDS)
def test_obstacles_are_solid_and_contacts_are_felt(backend):
    room = Scenario([[0, 0]], [[4, 0]], [[1, 0, 0.3]], max_speed=1, max_accel=1, min_distance=0.12, comm_radius=3)
    env = gym.make(CRAZYFLIE, scenario=room, backend=backend, dt=1 / 240)
    env.reset(seed=0)
    plant, touched = env.unwrapped.simulation.plant.swarms[0], False
    for _ in range(400):
        info = env.step([[1, 0]])[4]
        touched |= plant.touching() == [0] and info["collided"] == 1
        assert np.linalg.norm(plant.states[0, :2] - [1, 0]) > 0.3
    assert touched


def test_the_floor_is_a_collision_too():
    env = gym.make(CRAZYFLIE, num_robots=1)
    env.reset(seed=0)
    env.unwrapped.simulation.plant.swarms[0].states[0, [2, 9]] = 0.05, -3.0
    assert env.step([[0, 0]])[4]["collided"] == 1


@pytest.mark.parametrize("backend", BACKENDS)
def test_environments_do_not_affect_each_other(backend):
    def started():
        env = gym.make(CRAZYFLIE, num_robots=2, backend=backend)
        env.reset(seed=0)
        env.step(np.ones((2, 2)))
        return env

    alone = started()
    expected = [alone.step(np.ones((2, 2)))[0] for _ in range(3)]
    alone.close()
    watched, other = started(), started()  # the first of these reuses the closed one's Bullet id
    alone.close()
    for disturb in (lambda: other.step(-np.ones((2, 2))), other.close, gc.collect):
        disturb()
        alone = None
        assert (watched.step(np.ones((2, 2)))[0] == expected.pop(0)).all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_nothing_is_printed(backend):
    done = python(
        f"import gymnasium as gym, conn_envs\nenv = gym.make({CRAZYFLIE!r}, backend={backend!r})\n"
        "env.reset(); env.step(env.action_space.sample()); env.close()"
    )
    assert done.stdout == done.stderr == ""


@pytest.mark.slow
def test_memory_is_flat_over_a_thousand_resets():
    env, sizes = gym.make(CRAZYFLIE, dt=0.004), []
    for seed in range(1_100):
        env.reset(seed=seed)
        env.step(np.zeros((8, 2)))
        sizes.append(psutil.Process().memory_info().rss)
    assert sizes[-1] - sizes[100] < 10 * 2**20


@pytest.mark.parametrize("backend", BACKENDS)
def test_utm_coordinates_fly_and_collide_alike(backend):
    rules = {"max_speed": 1, "max_accel": 1, "min_distance": 0.12, "comm_radius": 3}
    room, tracks = Scenario([[0, 0], [0, 1]], [[4, 0], [4, 1]], [[1, 0, 0.3]], **rules), []
    for offset in (np.zeros(2), UTM):
        with gym.make(CRAZYFLIE, scenario=moved(room, offset), backend=backend) as env:
            env.reset(seed=0)
            for _ in range(15):
                env.step([[1, 0], [1, 0.5]])
            tracks.append(env.unwrapped.simulation.plant.swarms[0].states[:, :3] - np.append(offset, 0))
    np.testing.assert_allclose(tracks[0][1], tracks[1][1], atol=1e-6)
    assert np.linalg.norm(tracks[1][0, :2] - [1, 0]) > 0.3


def test_too_many_worlds_are_refused_before_any_is_built(monkeypatch):
    with pytest.raises(ValueError, match=r"35 MB.*allows a process 1,024"):
        gym.make_vec(CRAZYFLIE, 1_025)
    monkeypatch.setattr(capacity, "_megabytes_of_memory", lambda: 1_000)
    with pytest.raises(ValueError, match=r"1\.4 GB, but there are 1\.0 GB"):
        gym.make_vec(CRAZYFLIE, 40)
    with pytest.warns(UserWarning, match="0.7 GB"):
        gym.make_vec(CRAZYFLIE, 20)


def test_clients_in_use_count_against_the_limit():
    gc.collect()
    free, connection = free_clients(), Connection()
    with pytest.raises(ValueError, match=f"{free - 1:,} are free"):
        gym.make_vec(CRAZYFLIE, free)
    connection.close()
