import gymnasium as gym
import numpy as np
import pytest

import conn_envs

from judge import Reckless
from support import CRAZYFLIE, PAPER_CONTROLLERS, needs, python, run


@needs("pybullet")
@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "convoy"])
@pytest.mark.parametrize("options", [{"dt": 0.01}, {"max_speed": 1.5, "max_accel": 2, "min_distance": 0.2}])
def test_eight_drones_cross_the_lab(name, options):
    episode = run(name, 500, env_id=CRAZYFLIE, **options)
    metrics = episode.metrics
    assert metrics.team_success and metrics.connected_pct >= 97 and metrics.altitude_error < 0.05
    assert episode.scenario.margin > 0 and episode.altitudes.shape == episode.positions.shape[:2]


@needs("gym_pybullet_drones")
def test_both_back_ends_fly_alike():
    ours, theirs = (
        run("convoy", 500, env_id=CRAZYFLIE, num_robots=3, backend=b) for b in ("pybullet", "gym-pybullet-drones")
    )
    assert theirs.metrics.team_success and theirs.metrics.altitude_error < 0.05
    np.testing.assert_allclose(ours.positions[:20], theirs.positions[:20], atol=0.02)


@needs("pybullet")
def test_convoy_flies_a_field_layout_at_room_scale():
    metrics = run("convoy", 500, env_id=CRAZYFLIE, layout="trap", scale=0.1, num_robots=5).metrics
    assert metrics.team_success and metrics.connected_pct == 100


@needs("pybullet")
@pytest.mark.parametrize("dt", [0.02, 0.1])
def test_the_margin_lets_the_shield_hold(dt):
    metrics = conn_envs.rollout(gym.make(CRAZYFLIE, shield=True, dt=dt, time_limit=25), Reckless(0), 0).metrics
    assert metrics.collisions == 0 and metrics.connected_pct == 100


@needs("pybullet")
def test_a_drone_stops_at_the_edge():
    episode = conn_envs.rollout(
        gym.make(CRAZYFLIE, num_robots=1, time_limit=8), conn_envs.PolicyController(lambda _: [[-1, 1]]), 0
    )
    np.testing.assert_allclose(abs(episode.positions).max(axis=(0, 1)), [5, 3], atol=0.02)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"layout": "clutter"}, "max_speed 15"),
        ({"max_accel": 9}, "max_accel 9"),
        ({"min_distance": 0.1}, "below its size"),
    ],
)
def test_what_it_cannot_fly_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        gym.make(CRAZYFLIE, **options)


@pytest.mark.parametrize(
    ("missing", "backend", "hint"),
    [
        ("pybullet", "pybullet", "conn-envs[drones]"),
        pytest.param("gym_pybullet_drones", "gym-pybullet-drones", "--no-deps", marks=needs("pybullet")),
    ],
)
def test_a_missing_package_gives_an_install_hint_and_the_rest_works(missing, backend, hint):
    done = python(
        f"import sys; sys.modules[{missing!r}] = None\nimport gymnasium as gym, conn_envs\n"
        f"gym.make('conn_envs/Navigation-v0').reset(); print('fine')\ngym.make({CRAZYFLIE!r}, backend={backend!r})",
        check=False,
    )
    assert done.stdout == "fine\n" and hint in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("env_id", ["conn_envs/Navigation-v0", pytest.param(CRAZYFLIE, marks=needs("pybullet"))])
def test_the_crazyswarm_files_read_back_as_the_flight(tmp_path, env_id):
    episode = run("mpc-clf-cbf", 500, env_id=env_id, layout="lab", dt=0.02)
    paths = conn_envs.export_crazyswarm(episode, tmp_path)
    assert len(paths) == 8 and paths[0].read_text().startswith("duration,x^0,x^1,")
    times = episode.dt * np.arange(len(episode.positions))
    for robot, path in enumerate(paths):
        rows = np.loadtxt(path, delimiter=",", skiprows=1).astype(np.float32)  # as the firmware stores them
        assert rows.shape[1] == 33 and 2 <= len(rows) <= 31 and rows[:, 0].sum() == pytest.approx(times[-1])
        begins, coefficients = np.cumsum(rows[:, 0]) - rows[:, 0], rows[:, 1:].reshape(-1, 4, 8)
        piece = np.searchsorted(begins, times, side="right") - 1
        flown = np.einsum("tak,tk->ta", coefficients[piece], (times - begins[piece])[:, None] ** np.arange(8))
        assert np.linalg.norm(flown[:, :2] - episode.positions[:, robot], axis=1).max() < 0.011
        assert (flown[:, 2:] == [1, 0]).all() and abs(coefficients[0, :, 1]).max() < 1e-6
        for order in range(3):
            slopes = np.polynomial.polynomial.polyder(coefficients.T, order)
            ends = np.polynomial.polynomial.polyval(rows[0, 0], slopes)
            np.testing.assert_allclose(ends[:, :-1], slopes[0][:, 1:], atol=1e-3)
    with pytest.raises(ValueError, match="fit this episode only to"):
        conn_envs.export_crazyswarm(episode, tmp_path / "none", max_pieces=2, tolerance=1e-4)
