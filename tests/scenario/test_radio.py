"""The keys `links` and `base`, and goals of null, in scenarios and in stored files."""

import copy
import json
import pickle

import numpy as np
import pytest

from conn_envs import Episode, Scenario, ScenarioError

from support import DATA, run

PLAIN = {"starts": [[0, 0], [9, 0]], "goals": [[0, 9], [9, 9]], "obstacles": [[30, 0, 5]], "time_limit": 1}
KEYS = [{"links": "sight"}, {"base": [-9, 0]}, {"goals": [[0, 9], None]}]


def stored_header(path):
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes())


@pytest.mark.parametrize("keys", [*KEYS, KEYS[0] | KEYS[1] | KEYS[2]])
def test_each_key_survives_files_and_copies_and_needs_version_2(keys, tmp_path):
    scenario = Scenario(**PLAIN | keys)
    scenario.save(tmp_path / "task.json")
    run("pd", scenario=scenario).save(tmp_path / "run.npz")
    written = json.loads((tmp_path / "task.json").read_text())
    assert written["version"] == stored_header(tmp_path / "run.npz")["version"] == 2 and written | keys == written
    loaded = Scenario.load(tmp_path / "task.json"), Episode.load(tmp_path / "run.npz").scenario
    copies = pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario), scenario.scaled(2).scaled(0.5)
    for twin in (*loaded, *copies, scenario.replace()):
        assert twin == scenario != Scenario(**PLAIN) and (twin.relays == scenario.relays).all()
        assert not twin.relays.flags.writeable and (twin.base is None or not twin.base.flags.writeable)


def test_keys_at_their_defaults_leave_files_at_version_1(tmp_path):
    scenario = Scenario(**PLAIN, links="sight", base=[-9, 0]).replace(links="range", base=None)
    scenario.save(tmp_path / "task.json")
    run("pd", scenario=scenario).save(tmp_path / "run.npz")
    written, header = json.loads((tmp_path / "task.json").read_text()), stored_header(tmp_path / "run.npz")
    assert written["version"] == header["version"] == 1
    assert not {"links", "base"} & {*written, *header["episode"]["scenario"]}


def test_files_of_version_1_have_range_links_no_base_and_no_relays():
    for scenario in (Scenario.load(DATA / "scenario_v1.json"), Episode.load(DATA / "episode_v1.npz").scenario):
        assert (scenario.links, scenario.base, scenario.relays.tolist()) == ("range", None, [False, False])


def test_the_stored_files_with_links_a_base_and_a_relay_open_whole():
    scenario, episode = Scenario.load(DATA / "scenario_v2_relay.json"), Episode.load(DATA / "episode_v2_relay.npz")
    assert (scenario.links, scenario.base.tolist(), scenario.relays.tolist()) == ("sight", [-40, 0], [False, True])
    assert scenario.goals.tolist() == [[15, 30], [-15, 0]] and episode.scenario == scenario
    assert episode.positions.shape == (21, 2, 2) and not episode.connected[0] and episode.connected.any()


def test_a_relay_follows_its_start_and_the_base_scales():
    scenario = Scenario(**PLAIN | KEYS[1] | KEYS[2])
    assert scenario.replace(starts=[[0, 0], [5, 5]]).goals.tolist() == [[0, 9], [5, 5]]
    assert scenario.scaled(2).base.tolist() == [-18, 0]
    assert Scenario(**PLAIN | {"goals": np.array([None, (1, 2)], object)}).relays.tolist() == [True, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": "sigth"}, "links: .*sight"),
        ({"links": True}, "links: "),
        ({"links": ["sight"]}, "links: "),
        ({"base": [1]}, "base: "),
        ({"base": [1, 2, 3]}, "base: "),
        ({"base": [[1, 2], [3, 4]]}, "base"),
        ({"base": "here"}, "base: "),
        ({"base": [0, None]}, "base"),
        ({"base": [0, float("nan")]}, "base"),
        ({"base": [30, 1]}, "base: .*inside an obstacle"),
        ({"base": [999, 0]}, "base: .*out of bounds"),
        ({"goals": None}, "goals"),
        ({"goals": [None]}, "2 starts but 1 goals"),
        ({"goals": [None, [None, None]]}, r"goals\[1\]"),
        ({"starts": [[0, 0], None]}, r"starts\[1\]"),
    ],
)
def test_wrong_values_name_their_key(keys, message, tmp_path):
    (tmp_path / "task.json").write_text(json.dumps(PLAIN | keys))
    for make in (lambda: Scenario(**PLAIN | keys), lambda: Scenario.load(tmp_path / "task.json")):
        with pytest.raises(ScenarioError, match=message):
            make()


def test_editing_the_goals_keeps_the_relays():
    scenario = Scenario([[0, 0], [5, 0]], [[30, 0], None], base=[-5, 0])
    goals = scenario.goals.copy()
    goals[0] = 20, 0
    assert scenario.replace(goals=goals).relays.tolist() == [False, True]
    assert not scenario.replace(goals=goals.tolist()).relays.any()


def test_relays_stay_relays_when_a_team_is_moved_reordered_or_cut_down():
    team = Scenario([[0, 0], [9, 0], [18, 0]], [[50, 0], None, None])
    assert team.replace(starts=team.starts + 5, goals=team.goals + 5).relays.tolist() == [False, True, True]
    assert team.replace(starts=team.starts[::-1], goals=team.goals[::-1]).relays.tolist() == [True, True, False]
    assert team.replace(starts=team.starts[:2], goals=team.goals[:2]).relays.tolist() == [False, True]
    assert team.replace(starts=team.starts[:2] + 5, goals=team.goals[:2] + 5).relays.tolist() == [False, True]
    assert team.replace(starts=team.starts[::-1] + 5, goals=team.goals[::-1] + 5).relays.tolist() == [True, True, False]
    with pytest.warns(UserWarning, match="a relay has been given a goal"):
        assert not team.replace(goals=team.goals + 5).relays.any()
