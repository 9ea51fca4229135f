import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Route, Scenario

from support import NAVIGATION

WALL = {"points": [[0, -60], [0, 60]], "thickness": 2}


def scenario_of(seed=0, **options):
    env = gym.make(NAVIGATION, **options)
    env.reset(seed=seed)
    return env.unwrapped.scenario


def clearance(scenario, points):
    discs = scenario.obstacles
    return (np.linalg.norm(points[:, None] - discs[:, :2], axis=2) - discs[:, 2]).min(axis=1)


def follow(scenario, route, starts):
    """The paths of points that move along the headings, a third of min_distance at a time."""
    stride, paths = scenario.min_distance / 3, [starts]
    for _ in range(int(1.3 * route.distances(starts).max() / stride) + 2):
        here = paths[-1]
        paths.append(here + route.headings(here) * np.minimum(route.distances(here), stride)[:, None])
    return np.array(paths)


@pytest.mark.parametrize("links", ["range", "sight"])
@pytest.mark.parametrize("layout", ["clutter", "trap", "gap", "rooms", "building"])
def test_headings_lead_home_clear_of_obstacles_over_the_distance_told(layout, links):
    scenario = scenario_of(3, layout=layout, links=links)
    route = Route(scenario)
    np.testing.assert_allclose(np.linalg.norm(route.headings(scenario.starts), axis=1), 1)
    paths = follow(scenario, route, scenario.starts)
    np.testing.assert_allclose(paths[-1], scenario.goals, atol=1e-6)
    assert min(clearance(scenario, points).min() for points in paths[::3]) > 0.95 * scenario.min_distance
    flown = np.linalg.norm(np.diff(paths, axis=0), axis=2).sum(axis=0)
    assert (0.75 * route.distances(scenario.starts) < flown).all() and (flown < 1.05 * route.distances(paths[0])).all()


def test_it_leads_home_from_anywhere():
    scenario = scenario_of(layout="maze")
    places = np.random.default_rng(0).uniform(scenario.bounds[:, 0] + 1, scenario.bounds[:, 1] - 1, (100, 2))
    starts = places[clearance(scenario, places) > scenario.min_distance][:10]
    np.testing.assert_allclose(follow(scenario, Route(scenario), starts)[-1], scenario.goals, atol=1e-6)


def test_the_team_takes_one_way_where_two_are_as_short():
    starts = np.array([[-50, -6], [-50, 1], [-50, 6.0]])
    scenario = Scenario(starts, starts * (-1, 1), walls=[WALL])
    paths = follow(scenario, Route(scenario), starts)
    at_wall = paths[abs(paths[..., 0]).argmin(axis=0), range(3), 1]
    assert abs(np.sign(at_wall).sum()) == 3


def test_relays_arrivals_and_robots_with_no_way():
    ring = {"points": [[80, -20], [120, -20], [120, 20], [80, 20], [80, -20]], "thickness": 2}
    scenario = Scenario([[0, 0], [0, 9], [0, 18], [0, 27]], [None, [0, 9], [100, 0], [30, 27]], walls=[ring])
    route = Route(scenario)
    assert route.headings(scenario.starts).tolist()[:3] == [[0, 0]] * 3
    assert route.distances(scenario.starts).tolist() == [0, 0, np.inf, pytest.approx(30, rel=0.2)]


def test_it_keeps_no_state_and_checks_its_input():
    scenario = scenario_of(layout="rooms")
    route = Route(scenario)
    first = route.headings(scenario.starts.tolist())
    assert np.isfinite(route.headings(scenario.goals + 1e6)).all()
    assert (route.headings(scenario.starts) == first).all()
    for positions, words in ((scenario.starts[1:], "shape"), (scenario.starts * np.nan, "robot_0 must be finite")):
        with pytest.raises(ValueError, match=words):
            route.distances(positions)
    with pytest.raises(ValueError, match="expected a Scenario"):
        conn_envs.Route("rooms")
