import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from conn_envs import connectivity
from conn_envs.layouts import LAYOUTS
from conn_envs.routing.guide import Guide

from support import NAVIGATION, laplacian


def draw(seed, **options):
    env = gym.make(NAVIGATION, **options)
    env.reset(seed=seed)
    return env.unwrapped.scenario


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("density", [0.1, 0.2])
def test_clutter_is_as_documented(n, density):
    for seed in range(15):
        scenario = draw(seed, num_robots=n, obstacle_density=density)
        centres, radii = scenario.obstacles[:, :2], scenario.obstacles[:, 2]
        assert np.pi * (radii**2).sum() / 200**2 == pytest.approx(density, abs=0.003)
        assert radii.min() >= 8 and radii.max() <= 20 and (abs(centres).max(axis=1) + radii).max() <= 100
        assert (pdist(centres) - pdist(radii[:, None], lambda a, b: a[0] + b[0])).min() >= 6
        for team, x in ((scenario.starts, -150), (scenario.goals, 150)):
            assert abs(team[:, 0] - x).max() <= 10 * np.sqrt(n) + 5 and pdist(team).min() >= 6
            assert np.linalg.eigvalsh(laplacian(team, 40))[1] >= 0.15


@pytest.mark.parametrize("n", [1, 4, 12])
def test_forest_is_as_documented(n):
    for seed in range(5):
        scenario = draw(seed, layout="forest", num_robots=n)
        radii = scenario.obstacles[:, 2]
        assert np.pi * (radii**2).sum() / 200**2 == pytest.approx(0.2, abs=0.003)
        assert radii.min() >= 4 and radii.max() <= 10
        assert (scenario.starts[:, 1].argsort() == scenario.goals[:, 1].argsort()).all()
        for team, x in ((scenario.starts, -150), (scenario.goals, 150)):
            assert (abs(team - (x, 0)) <= (15, 25 * np.sqrt(n))).all()
            assert n == 1 or np.linalg.eigvalsh(laplacian(team, 40))[1] >= 0.15


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n", [2, 200])
def test_every_layout_has_a_route_and_the_stated_connectivity(layout, n):
    first, second = (draw(seed, layout=layout, num_robots=n) for seed in (0, 1))
    assert first == draw(0, layout=layout, num_robots=n) != second
    for scenario in (first, second):
        assert connectivity(scenario, scenario.starts).connected == (layout not in ("recovery", "regroup"))
        assert connectivity(scenario, scenario.goals).connected == (layout not in ("regroup", "relay"))
        assert not Guide(scenario, 0.1).blocked


@pytest.mark.parametrize("layout", sorted(set(LAYOUTS) - {"recovery", "regroup"}))
@pytest.mark.parametrize("n", [3, 30])
def test_teams_are_connected_by_sight(layout, n):
    for seed in range(5):
        scenario = draw(seed, layout=layout, num_robots=n, links="sight")
        assert connectivity(scenario, scenario.starts).connected
        assert connectivity(scenario, scenario.goals).connected == (layout != "relay")


def test_wide_is_as_documented():
    for seed in range(5):
        scenario = draw(seed, layout="wide")
        assert scenario.obstacles[:, 2].min() >= 20 and scenario.obstacles[:, 2].max() <= 35
        assert (scenario.starts[:, 1].argsort() == scenario.goals[:, 1].argsort()).all()
        assert np.ptp(scenario.starts[:, 1]) > 1.5 * scenario.comm_radius


def test_relay_has_the_same_sites_for_any_team():
    small, large = (draw(2, layout="relay", num_robots=n) for n in (4, 40))
    assert (~small.relays).sum() == (~large.relays).sum() == 3
    assert (small.goals[:3] == large.goals[:3]).all() and (small.base == large.base).all()
    assert np.linalg.norm(small.goals[:3] - small.base, axis=1).min() > 2 * small.comm_radius


def test_relay_and_a_map_go_together_through_changes():
    grids = [draw(seed, layout="rooms").map for seed in range(2)]
    env = gym.make(NAVIGATION, map=grids[0], num_robots=6)
    for changes, grid, relays in (({"layout": "relay"}, 0, 3), ({"map": grids[1]}, 1, 3), ({"layout": "gap"}, None, 0)):
        env.unwrapped.configure(**changes)
        env.reset(seed=0)
        scenario = env.unwrapped.scenario
        assert scenario.map == (None if grid is None else grids[grid]) and scenario.relays.sum() == relays


@pytest.mark.parametrize("seed", range(5))
def test_the_wall_of_gap_has_no_other_way_round(seed):
    scenario = draw(seed, layout="gap")
    jambs = np.linalg.norm(np.diff(scenario.obstacles[:, :2], axis=0), axis=1).argmax() + 1
    plug = [*(scenario.obstacles[0, :2] + scenario.obstacles[jambs, :2]) / 2, 12]
    with pytest.warns(UserWarning, match="no route"):
        Guide(scenario.replace(obstacles=np.vstack([scenario.obstacles, plug])), 0.1)


def test_scale_gives_the_same_map():
    assert draw(3, scale=0.05) == draw(3).scaled(0.05)


@pytest.mark.parametrize(
    "options",
    [{"obstacle_density": 0.9}, {"min_distance": 30}, {"comm_radius": 1}, {"layout": "regroup", "num_robots": 1}],
)
def test_an_impossible_layout_fails(options):
    with pytest.raises(ValueError, match="impossible"):
        draw(0, **options)
