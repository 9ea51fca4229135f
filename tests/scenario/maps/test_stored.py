import copy
import json
import pickle

import numpy as np
import pytest
from cells import building, free_places

from conn_envs import Episode, GridMap, Scenario, ScenarioError

from support import DATA, run

ROOM = "type octile\nheight 4\nwidth 6\nmap\n......\n..@@..\n...@..\n......\n"


def on(grid, **fields):
    return Scenario(*free_places(grid, np.random.default_rng(0), 4).reshape(2, 2, 2), map=grid, **fields)


def version_of(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["version"]
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes())["version"]


def test_a_map_brings_the_rules_of_a_building():
    near, far = (Scenario([[1, 1]], [[x, 1]], map=GridMap(np.zeros((2, 100)))) for x in (2, 99))
    rules = (near.comm_radius, near.min_distance, near.max_speed, near.max_accel, near.goal_tolerance)
    assert rules == (5, 0.3, 1.5, 2, 0.1) and near.bounds.tolist() == [[0, 100], [0, 2]]
    assert 60 < near.time_limit < 70 and far.time_limit == pytest.approx(60 + 3 * 98 / 1.5 + 2, abs=3)


def test_a_scenario_and_an_episode_open_without_the_file_of_their_map(tmp_path):
    (tmp_path / "room.map").write_text(ROOM)
    scenario = Scenario([[0.5, 0.5]], [[5.5, 3.5]], [[1, 3, 0.2]], map=tmp_path / "room.map", time_limit=1)
    episode = run("pd", scenario=scenario)
    scenario.save(tmp_path / "task.json")
    episode.save(tmp_path / "run.npz")
    (tmp_path / "room.map").unlink()
    stored = Episode.load(tmp_path / "run.npz")
    for loaded in (Scenario.load(tmp_path / "task.json"), stored.scenario):
        assert loaded == scenario and np.array_equal(loaded.obstacles, scenario.obstacles)
    assert stored.metrics == episode.metrics and np.array_equal(stored.positions, episode.positions)
    assert version_of(tmp_path / "task.json") == version_of(tmp_path / "run.npz") == 2


def test_files_stay_small(tmp_path):
    scenario = on(building(0.025, 0.3), time_limit=1)
    scenario.save(tmp_path / "task.json")
    run("pd", scenario=scenario).save(tmp_path / "run.npz")
    assert scenario.map.blocked.size > 170_000 and scenario.obstacles.nbytes > 20_000
    assert max(path.stat().st_size for path in tmp_path.iterdir()) < 5_000 and len(pickle.dumps(scenario)) < 5_000


def test_files_without_a_map_are_still_of_version_1(tmp_path):
    Scenario.load(DATA / "scenario_v1.json").save(tmp_path / "task.json")
    Episode.load(DATA / "episode_v1.npz").save(tmp_path / "run.npz")
    assert version_of(tmp_path / "task.json") == version_of(tmp_path / "run.npz") == 1
    assert json.loads((tmp_path / "task.json").read_text()).keys() <= {
        *("version", "starts", "goals", "obstacles", "bounds", "margin", "time_limit"),
        *("comm_radius", "min_distance", "max_speed", "max_accel", "goal_tolerance"),
    }


def test_the_stored_files_of_version_2_open_whole():
    scenario, episode = Scenario.load(DATA / "scenario_v2.json"), Episode.load(DATA / "episode_v2.npz")
    assert version_of(DATA / "scenario_v2.json") == version_of(DATA / "episode_v2.npz") == 2
    assert episode.scenario == scenario and scenario.to_dict()["obstacles"] == [[11, 23, 0.2]]
    assert np.argwhere(scenario.map.blocked).tolist() == [[1, 3], [2, 2], [2, 3]]
    assert (scenario.map.blocked.shape, scenario.map.cell_size, scenario.map.origin) == ((5, 7), 0.75, (10, 20, 0.1))
    assert (episode.controller, episode.seed, episode.positions.shape) == ("convoy", 7, (11, 2, 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"cells": "AAAA"}, "damaged"), ({"rows": 50}, "does not hold"), ({"rows": 10**8}, "more than the limit")],
)
def test_a_damaged_map_gets_one_line(change, message, tmp_path):
    fields = json.loads((DATA / "scenario_v2.json").read_text())
    (tmp_path / "task.json").write_text(json.dumps(fields | {"map": fields["map"] | change}))
    with pytest.raises(ScenarioError, match=rf"^.*task\.json: map: .*{message}.*$"):
        Scenario.load(tmp_path / "task.json")


def test_copies_are_equal_and_do_not_cover_the_map_twice():
    scenario = on(building(yaw=1.0), obstacles=[[0, 0, 1]])
    pickled = pickle.loads(pickle.dumps(scenario))
    for twin in (pickled, copy.deepcopy(scenario), scenario.replace(), Scenario(**scenario.to_dict())):
        assert twin == scenario and np.array_equal(twin.obstacles, scenario.obstacles)
        assert not twin.obstacles.flags.writeable and not twin.map.blocked.flags.writeable


def test_replace_covers_the_map_afresh_or_takes_it_away():
    grid, empty = building(), GridMap(np.zeros((40, 40)), 1.0, (-10, 10))
    scenario = on(grid)
    assert np.array_equal(scenario.replace(min_distance=0.1).obstacles, on(grid, min_distance=0.1).obstacles)
    assert len(scenario.replace(min_distance=0.1).obstacles) > len(scenario.obstacles)
    moved, bare = scenario.replace(map=empty), scenario.replace(map=None)
    assert moved != scenario and moved.bounds.tolist() == [[-10, 30], [10, 50]]
    assert bare.map is None and len(bare.obstacles) == 0 and bare.limits == scenario.limits


def test_scaled_scales_the_map():
    scenario = on(building(yaw=1.0))
    double = scenario.scaled(2)
    assert (double.map.cell_size, double.map.origin, double.min_distance) == (0.5, (-6, 40, 1), 0.6)
    assert np.allclose(double.obstacles, 2 * scenario.obstacles) and double.scaled(0.5) == scenario
