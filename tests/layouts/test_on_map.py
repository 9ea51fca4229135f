import warnings

import gymnasium as gym
import numpy as np
import pytest
from cells import FORMS, MIN_DISTANCE, building, distance_to_cells
from scipy.ndimage import label
from scipy.spatial.distance import pdist

from conn_envs import GridMap, make_controller, rollout
from conn_envs.routing.guide import Guide

from support import NAVIGATION, laplacian


def draws(count, **options):
    env = gym.make_vec(NAVIGATION, count, **options)
    env.reset(seed=0)
    return env.scenarios


def check_team(scenario):
    for team in (scenario.starts, scenario.goals):
        assert min(distance_to_cells(scenario.map, team).min(), pdist(team).min()) >= MIN_DISTANCE
        assert np.linalg.eigvalsh(laplacian(team, scenario.comm_radius))[1] > 1e-6
    assert not Guide(scenario, 0.1).blocked
    return np.linalg.norm(scenario.starts.mean(axis=0) - scenario.goals.mean(axis=0))


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_drawn_teams_are_connected_far_apart_and_have_a_route(size, yaw):
    scenarios = draws(5, map=building(size, yaw), num_robots=5, comm_radius=2)
    assert min(map(check_team, scenarios)) > 5
    assert len({scenario.starts.tobytes() for scenario in scenarios}) == 5


@pytest.mark.parametrize("layout", ["rooms", "maze", "warehouse"])
def test_a_building_is_in_one_piece_and_is_crossed(layout):
    scenarios = draws(3, layout=layout)
    for scenario in scenarios:
        assert label(~scenario.map.blocked)[1] == 1
        assert check_team(scenario) > 0.3 * np.ptp(scenario.bounds, axis=1).max()
    assert len({scenario.map for scenario in scenarios}) == 3


def test_teams_are_drawn_in_the_largest_space():
    blocked = np.zeros((30, 150), bool)
    blocked[:, 50] = True
    blocked[13:18, 50] = False  # too narrow a door
    for scenario in draws(8, map=GridMap(blocked, 0.1), num_robots=4):
        assert min(scenario.starts[:, 0].min(), scenario.goals[:, 0].min()) > 5.1


@pytest.mark.parametrize(("size", "n"), [(0.05, 1), (0.2, 60)])
def test_no_room_for_the_team_gets_one_line(size, n):
    with pytest.raises(ValueError, match=rf"^map: no room for a connected team of {n}: .*cell size.*$"):
        draws(1, map=GridMap(np.zeros((10, 10)), size), num_robots=n)


def outline(margin, side):
    """A square building on a white page, in cells."""
    return np.pad(np.pad(np.zeros((side, side), bool), 2, constant_values=True), margin)


def indoors(scenario, margin, side):
    cells = scenario.map.to_cells(np.concatenate([scenario.starts, scenario.goals]))
    return ((cells > margin) & (cells < margin + side + 4)).all(axis=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("margin", "side", "yaw", "inside"), [(40, 80, 0, True), (25, 60, 1, True), (60, 30, 0, False)]
)
def test_a_building_is_preferred_to_its_margin_but_a_box_is_not(margin, side, yaw, inside):
    for scenario in draws(4, map=GridMap(outline(margin, side), 0.1, (1, 2, yaw)), num_robots=3):
        assert (indoors(scenario, margin, side) == inside).all()


def test_a_building_is_preferred_to_its_courtyard():
    blocked = np.pad(np.pad(outline(30, 70), 1, constant_values=True), 1)
    assert not any(indoors(scenario, 32, 70).any() for scenario in draws(4, map=GridMap(blocked, 0.1), num_robots=3))


def closed_rooms(count, side=30):
    walls = np.arange(count * side + 1) % side == 0
    return walls | walls[:, None]


@pytest.mark.parametrize(
    ("blocked", "n", "cause"),
    [
        (closed_rooms(3), 2, "only 11.1% of the free space"),
        (np.pad(closed_rooms(3), 20), 2, "along the map's border"),
        (closed_rooms(1), 15, "15 robots overlap"),
    ],
)
def test_a_doubtful_task_warns_once(blocked, n, cause):
    with pytest.warns(UserWarning, match=rf"{cause}.*cell_size \(0.1 m\), min_distance \(0.3 m\) and margin") as said:
        draws(5, map=GridMap(blocked, 0.1), num_robots=n)
    assert len(said) == 1


@pytest.mark.filterwarnings("ignore:map")
def test_whether_a_team_fits_does_not_depend_on_the_seed():
    def fits(env, seed):
        try:
            env.reset(seed=seed)
        except ValueError:
            return False
        return True

    envs = [gym.make(NAVIGATION, map=GridMap(closed_rooms(1, 20), 0.1), num_robots=n) for n in range(8, 24)]
    assert {sum(fits(env, seed) for seed in range(8)) for env in envs} == {0, 8}


@pytest.mark.parametrize(("length", "n"), [(40, 3), (40, 10), (8, 8)])
def test_goals_in_a_lane_are_in_the_order_of_the_starts(length, n):
    with warnings.catch_warnings(action="ignore"):
        scenarios = draws(6, map=GridMap(np.zeros((1, length)), 0.8), num_robots=n)
    for scenario in scenarios:
        assert scenario.starts[:, 0].argsort().tolist() == scenario.goals[:, 0].argsort().tolist()
    episode = rollout(gym.make(NAVIGATION, scenario=scenarios[0], dt=0.1), make_controller("convoy"))
    assert episode.metrics.success_pct == 100


@pytest.mark.filterwarnings("ignore:map")
def test_convoy_keeps_its_order_through_the_junctions_of_narrow_corridors():
    corridors = np.arange(25) % 12 == 0
    env = gym.make(NAVIGATION, map=GridMap(~(corridors | corridors[:, None]), 0.8), dt=0.1)
    for seed in range(4):
        metrics = rollout(env, make_controller("convoy"), seed).metrics
        assert metrics.success_pct == 100 and metrics.makespan < 40


def test_a_map_too_large_for_the_radio_names_its_cell_size(monkeypatch):
    monkeypatch.setattr("conn_envs.world.obstacles.clearance_field._MOST_NODES", 10_000)
    with pytest.raises(ValueError, match=r"^map: with a cell size of 50 m it is so large"):
        draws(1, map=GridMap(np.zeros((10, 10)), 50))
