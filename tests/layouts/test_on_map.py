import gymnasium as gym
import numpy as np
import pytest
from cells import FORMS, MIN_DISTANCE, building, distance_to_cells
from scipy.ndimage import label
from scipy.spatial.distance import pdist

from conn_envs import GridMap
from controllers.routing.guide import Guide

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
