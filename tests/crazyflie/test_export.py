import dataclasses
import itertools
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.spatial import KDTree

import conn_envs
from conn_envs import Scenario, export_crazyswarm
from conn_envs.crazyflie.export.trajectory import _Course, fit_trajectory

from faraway import UTM, moved
from support import CRAZYFLIE, NAVIGATION, needs, run

ROOM = {"max_speed": 3, "max_accel": 4, "min_distance": 0.2, "comm_radius": 9, "bounds": [[-20, 20], [-5, 5]]}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(paths, order=0, dtype=np.float32):
    """(N, pieces, samples, 2) derivatives of the files' flight, by default as the firmware stores it."""
    rows = np.array([np.loadtxt(path, delimiter=",", skiprows=1) for path in paths]).astype(dtype).astype(float)
    coefficients = polynomial.polyder(rows[:, :, 1:17].reshape(*rows.shape[:2], 2, 8), order, axis=3)
    times = rows[:, :, :1] * np.linspace(0, 1, 301)
    return np.einsum("npak,npsk->npsa", coefficients, times[..., None] ** np.arange(8 - order))


def export(episode, folder, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return export_crazyswarm(episode, folder, **options), " | ".join(str(warning.message) for warning in caught)


def assert_flyable(paths, episode, tolerance=0.01):
    for order, limit in ((1, 3), (2, 4), (3, 100)):
        values = read(paths, order)
        assert abs(values).max() <= limit
        np.testing.assert_allclose(values[:, :-1, -1], values[:, 1:, 0], atol=0.01 * limit)
        if order < 3:
            assert abs(values[:, 0, 0]).max() < 1e-6 and abs(values[:, -1, -1]).max() < 0.01
    flown = read(paths).reshape(len(paths), -1, 2)
    np.testing.assert_allclose(flown[:, [0, -1]].swapaxes(0, 1), episode.positions[[0, -1]], atol=1e-3)
    for robot, path in enumerate(flown):
        assert KDTree(path).query(episode.positions[:, robot])[0].max() < tolerance + 0.01


def dash(obstacles=(), steps=20, dt=0.1, **rules):
    """One robot at full throttle along x."""
    scenario = Scenario([[-15, 0]], [[15, 4]], obstacles, **ROOM | rules, time_limit=steps * dt)
    env = gym.make(NAVIGATION, scenario=scenario, dt=dt)
    return conn_envs.rollout(env, conn_envs.PolicyController(lambda _: [[1, 0]]), 0)


@pytest.fixture(scope="module")
def episode():
    return run("convoy", layout="lab", num_robots=3, margin=0.1)


@pytest.mark.parametrize("env_id", [NAVIGATION, pytest.param(CRAZYFLIE, marks=needs("pybullet"))])
@pytest.mark.parametrize(("name", "dt"), [("convoy", 0.01), ("mpc-clf-cbf", 0.1)])
def test_a_finished_flight_rests_at_both_ends_with_no_warning(tmp_path, env_id, name, dt):
    episode = run(name, env_id=env_id, layout="lab", num_robots=4, dt=dt, margin=0.1)
    assert_flyable(export_crazyswarm(episode, tmp_path), episode)


@pytest.mark.parametrize(("tolerance", "max_pieces"), [(0.001, 200), (0.1, 31), (5, 2)])
def test_any_tolerance_and_number_of_pieces(episode, tmp_path, tolerance, max_pieces):
    paths, said = export(episode, tmp_path, tolerance=tolerance, max_pieces=max_pieces)
    assert_flyable(paths, episode, tolerance)
    assert 2 <= (pieces := read(paths).shape[1]) <= max_pieces and ("standard firmware" in said) == (pieces > 31)


@pytest.mark.parametrize("max_pieces", [2, 3, 4, 5])
def test_coming_to_rest_is_no_ground_for_a_refusal(episode, tmp_path, max_pieces):
    tolerance = _Course(episode, 0, 0, max_pieces).fit(max_pieces, pinned=2).error  # met only by ending on the move
    paths, said = export(episode, tmp_path, tolerance=tolerance, max_pieces=max_pieces)
    error = fit_trajectory(episode, tolerance, max_pieces).error
    assert_flyable(paths, episode, error)
    assert error < 1.3 * tolerance and ("more than the tolerance" in said) == (error > tolerance)


@pytest.mark.parametrize(("steps", "dt"), [(20, 0.1), (3, 0.1), (1, 0.004)])
def test_a_flight_cut_off_at_speed_stops_where_the_episode_did(tmp_path, steps, dt):
    episode = dash([[-9.3, 0, 0.5]], steps, dt)  # too near to brake for, after the longest dash
    paths, said = export(episode, tmp_path)
    assert_flyable(paths, episode)
    assert read(paths)[..., 0].max() < episode.positions[-1, 0, 0] + 0.01
    assert "short of the goal" in said and "do not fly" not in said


def test_time_added_to_a_finished_flight_is_silent(tmp_path, caplog):
    episode = dash(max_speed=1, max_accel=1)
    arrived = dataclasses.replace(episode, scenario=episode.scenario.replace(goals=episode.positions[-1]))
    [path] = export_crazyswarm(arrived, tmp_path)
    assert np.loadtxt(path, delimiter=",", skiprows=1)[:, 0].sum() > 2.05 and not caplog.text


@pytest.mark.parametrize(
    ("name", "words"), [("convoy", "ends with robot_0, robot_1 short of the goal"), ("pd", "is disconnected for")]
)
def test_a_failed_episode_is_reported(tmp_path, name, words):
    room = ROOM | {"max_speed": 1, "max_accel": 1.5, "comm_radius": 2, "goal_tolerance": 0.05, "time_limit": 10}
    episode = run(name, scenario=Scenario([[0, 0], [1, 0]], [[-4, 0], [4, 0]], **room))
    said = export(episode, tmp_path)[1]
    assert words in said and "|" not in said


def test_what_no_crazyflie_could_fly_is_slowed_and_reported(tmp_path):
    episode = dash(max_speed=15, max_accel=20)
    paths, said = export(episode, tmp_path, tolerance=0.1)
    assert_flyable(paths, episode, 0.1)
    assert "max_speed 15" in said and "slowed" in said


def test_collisions_are_reported(tmp_path):
    assert "robot_0 collided" in export(dash([[-13, 0, 0.5]]), tmp_path)[1]
    assert "0.12 m across" in export(dash([[-13, 0.6, 0.5]], min_distance=0.05), tmp_path)[1]


def test_a_loose_fit_does_not_cut_through_obstacles_in_silence(tmp_path):
    room, steps = Scenario([[-12, 0]], [[12, 0]], **ROOM | {"max_speed": 1.5, "max_accel": 1.5}), itertools.count()
    zigzag = conn_envs.PolicyController(lambda _: [[1, np.cos(next(steps) * np.pi / 10)]])
    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=room, time_limit=12), zigzag)
    loose = read(export(episode, tmp_path, tolerance=5, max_pieces=2)[0]).reshape(-1, 2)
    gaps = KDTree(episode.positions[:, 0]).query(loose)[0]
    post = [*loose[gaps.argmax()], 0.01]
    episode = dataclasses.replace(episode, scenario=room.replace(obstacles=[post], min_distance=0.9 * gaps.max()))
    assert "would come within" in export(episode, tmp_path, tolerance=5, max_pieces=2)[1]
    paths, said = export(episode, tmp_path, tolerance=5)
    assert "would come within" not in said
    assert np.linalg.norm(read(paths) - post[:2], axis=-1).min() > episode.scenario.min_distance - 0.02


def test_utm_coordinates_need_an_origin(episode, tmp_path):
    far = dataclasses.replace(episode, scenario=moved(episode.scenario, UTM), positions=episode.positions + UTM)
    near = read(export_crazyswarm(episode, tmp_path))
    paths, said = export(far, tmp_path)
    assert "float32" in said and "origin=" in said
    np.testing.assert_allclose(read(paths, dtype=float) - UTM, near, atol=1e-4)
    np.testing.assert_allclose(read(export_crazyswarm(far, tmp_path, origin=UTM)), near, atol=1e-4)


def test_ordinary_values_pass_and_bad_ones_are_named(episode, tmp_path):
    expected = export_crazyswarm(episode, str(tmp_path), tolerance=0.125, max_pieces=20)[0].read_text()
    for tolerance, max_pieces in ((np.float32(0.125), 20.0), (np.array(0.125), np.int8(20))):
        assert (
            export_crazyswarm(episode, tmp_path, tolerance=tolerance, max_pieces=max_pieces)[0].read_text() == expected
        )
    for name, value in (("max_pieces", 2.5), ("max_pieces", "9"), ("tolerance", np.nan), ("origin", [1])):
        with pytest.raises(ValueError, match=name):
            export_crazyswarm(episode, tmp_path, **{name: value})


def test_an_export_replaces_an_earlier_one_and_spares_the_users_files(episode, tmp_path):
    ours = export_crazyswarm(episode, tmp_path)[0].read_text()
    theirs = {"robot_7.csv": ours.replace(",1.0,", ",0.5,"), "robot_1_best.csv": ours, "notes.txt": "mine"}
    for name, text in theirs.items():
        (tmp_path / name).write_text(text)
    assert "also holds robot_7.csv:" in export(dash(), tmp_path)[1]
    assert {path.name for path in tmp_path.iterdir()} == {
        "robot_0.csv",
        "crazyflies.yaml",
        "fly.py",
        "room.png",
        *theirs,
    }


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", [0, 5, 6, 9, 10, 15])
def test_a_failed_export_changes_nothing(episode, tmp_path, monkeypatch, failing, error):
    export(dash(steps=2), tmp_path)
    before, calls, replace = {path: path.read_bytes() for path in tmp_path.iterdir()}, itertools.count(), Path.replace

    def faulty(source, target):
        if next(calls) == failing:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(type(error)):
        export(episode, tmp_path, tolerance=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
