import runpy
import sys
import types
from unittest import mock

import numpy as np
import pytest
import yaml
from PIL import Image

from conn_envs import Scenario, export_crazyswarm
from conn_envs.cli import main
from conn_envs.crazyflie.export.tracking import PERIOD, expected_errors, too_little_room

from support import needs, run

ORIGIN = (-5.0, -3.0)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def episode():
    return run("convoy", layout="lab", num_robots=3, margin=0.1)


class Trajectory:
    """As much of Crazyswarm2's as the script uses."""

    def loadcsv(self, path):
        self.rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33))
        self.duration = self.rows[:, 0].sum()

    def eval(self, time):
        return types.SimpleNamespace(pos=self.rows[0, 1:25].reshape(3, 8) @ time ** np.arange(8))


def fly(folder, monkeypatch, change=lambda robots: robots):
    swarm, robots = mock.Mock(), change(yaml.safe_load((folder / "crazyflies.yaml").read_text())["robots"])
    drones = {name: mock.Mock(initialPosition=np.array(robots[name]["initial_position"])) for name in reversed(robots)}
    swarm.allcfs.crazyfliesByName = drones
    monkeypatch.setitem(sys.modules, "crazyflie_py", types.SimpleNamespace(Crazyswarm=lambda: swarm))
    monkeypatch.setitem(sys.modules, "crazyflie_py.uav_trajectory", types.SimpleNamespace(Trajectory=Trajectory))
    runpy.run_path(str(folder / "fly.py"), run_name="__main__")
    return swarm


def test_the_script_flies_each_drone_its_own_file_from_its_own_start(episode, tmp_path, monkeypatch):
    export_crazyswarm(episode, tmp_path, origin=ORIGIN)
    team, fleet = fly(tmp_path, monkeypatch).allcfs, yaml.safe_load((tmp_path / "crazyflies.yaml").read_text())
    assert fleet["all"]["firmware_logging"]["enabled"] is True  # the C++ server stops if it is missing
    assert [call[0] for call in team.method_calls] == ["arm", "takeoff", "startTrajectory", "land", "arm"]
    for robot, start in enumerate(episode.scenario.starts - ORIGIN):
        drone = team.crazyfliesByName[f"robot_{robot}"]
        assert drone.initialPosition.dtype == float
        np.testing.assert_allclose(drone.initialPosition, [*start, 0], atol=1e-4)
        np.testing.assert_allclose(drone.uploadTrajectory.call_args.args[2].eval(0.0).pos, [*start, 1])
        np.testing.assert_allclose(drone.goTo.call_args.args[0], [*start, 1])  # so `relative` changes nothing


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda robots: {"cf231": robots["robot_0"]}, "this flight is for"),
        (lambda robots: robots | {"robot_1": robots["robot_0"]}, "robot_1 starts at"),
    ],
)
def test_the_script_refuses_another_fleet(episode, tmp_path, monkeypatch, change, words):
    export_crazyswarm(episode, tmp_path)
    with pytest.raises(SystemExit, match=words):
        fly(tmp_path, monkeypatch, change)


def test_the_picture_shows_obstacles_and_edited_files_are_kept(episode, tmp_path):
    export_crazyswarm(episode, tmp_path)
    export_crazyswarm(episode, tmp_path)
    grey = (np.asarray(Image.open(tmp_path / "room.png").convert("RGB")) == 191).all(axis=2).mean()
    assert 0.5 < grey / (np.pi * (episode.scenario.obstacles[:, 2] ** 2).sum() / 60) < 1
    for spare in ("crazyflies.old.yaml", "crazyflies.old1.yaml"):
        (fleet := tmp_path / "crazyflies.yaml").write_text(edited := fleet.read_text().replace("/80/", f"/{spare}/"))
        with pytest.warns(UserWarning, match=f"kept as {spare}"):
            export_crazyswarm(episode, tmp_path)
        assert (tmp_path / spare).read_text() == edited != fleet.read_text()


def test_the_command_line_has_the_exports_arguments(episode, tmp_path, capsys):
    episode.save(stored := tmp_path / "run.npz")
    command = ["replay", str(stored), "--crazyswarm", str(tmp_path), "--export-max-pieces", "3"]
    assert main(command) != 0 and "tolerance" in capsys.readouterr().err
    assert main([*command, "--export-tolerance", "0.5", "--export-origin", "-5,-3"]) == 0
    (flight := Trajectory()).loadcsv(tmp_path / "robot_0.csv")
    np.testing.assert_allclose(flight.eval(0.0).pos[:2], episode.scenario.starts[0] - ORIGIN)
    assert main(["replay", str(stored), "--export-tolerance", "0.5"]) != 0


def dash(*offsets):
    times = np.arange(0, 1, PERIOD / 4)
    return np.column_stack([4 * (times - np.sin(2 * np.pi * times) / (2 * np.pi)), 0 * times])[:, None] + offsets


@pytest.mark.parametrize(("gap", "tight"), [(0.23, True), (0.4, False)])
def test_too_little_room_is_reported(gap, tight):
    def room(starts, obstacles=()):
        return Scenario(starts, starts, obstacles, min_distance=0.2)

    assert bool(too_little_room(room([[0, 0]], [[2, gap + 0.5, 0.5]]), dash([0, 0]))) == tight
    passing = np.concatenate([dash([0, 0]), dash([-4, gap]) * (-1, 1)], axis=1)
    assert ("robot_0, robot_1" in too_little_room(room(passing[0]), passing)) == tight
    assert not too_little_room(room([[0, 0], [0, gap]]), dash([0, 0], [0, gap]))


def test_the_export_warns_of_it(tmp_path):
    room = {"min_distance": 0.2, "max_speed": 1.5, "max_accel": 2, "comm_radius": 3, "goal_tolerance": 0.05}
    episode = run("pd", scenario=Scenario([[0, 0]], [[6, 0]], [[2, 0.72, 0.5]], **room))
    with pytest.warns(UserWarning, match="clearance of robot_0 is less than the tracking error"):
        export_crazyswarm(episode, tmp_path)


@needs("rotorpy")
def test_the_expected_error_is_rotorpys(episode, tmp_path):
    from rotorpy_flight import fly_file

    wanted, flown = (track[::2, :2] for track in fly_file(export_crazyswarm(episode, tmp_path)[0]))
    assert abs(wanted - flown).max() > 0.03
    np.testing.assert_allclose(expected_errors(wanted), wanted - flown, atol=0.005)
