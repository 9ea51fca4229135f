"""Sight links in the graph, the forest and the shield, against brute force."""

import gymnasium as gym
import numpy as np
import pytest
from cells import FORMS, building, free_places
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import ConvexHull

import conn_envs
from conn_envs import Scenario, Shield, TeamState, connectivity
from conn_envs.world.links import LinkModel, spanning_links
from conn_envs.world.links.hulls import hull_clearance, hull_separation
from conn_envs.world.obstacles import index_obstacles

from judge import Reckless, judge
from sightlines import gaps_along, linked_nodes, weighted_laplacian
from support import NAVIGATION, derivative

seeds = st.integers(0, 2**32)


def check_against_brute_force(scenario, positions):
    graph, linked = connectivity(scenario, positions), linked_nodes(scenario, positions)
    np.testing.assert_array_equal(graph.links, np.argwhere(np.triu(linked)))
    assert graph.connected == (connected_components(linked)[0] == 1) and len(graph.fiedler) == len(linked)
    assert graph.lambda2 == pytest.approx(np.linalg.eigvalsh(weighted_laplacian(scenario, positions))[1], abs=1e-8)
    return graph


def far_team(n):
    return np.column_stack([np.full(n, -190.0), 3.0 * np.arange(n) - 190])


@given(seeds, st.sampled_from([2, 9, 16, 48, 70]), st.sampled_from([0, 5, 49, 300]), st.booleans())
def test_links_and_lambda2_among_discs(seed, n, count, based):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.uniform(0, 60, (count, 2)), rng.uniform(0.1, 1, count) * 8 / (1 + count) ** 0.5])
    scenario = Scenario(far_team(n), far_team(n), discs, links="sight", base=(-9, 30) if based else None)
    check_against_brute_force(scenario, rng.uniform(0, 60, (n, 2)))


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_links_on_a_map_also_from_inside_its_walls(size, yaw):
    grid, rng = building(size, yaw), np.random.default_rng(0)
    places = free_places(grid, rng, 31)
    scenario = Scenario(places[1:], places[1:], map=grid, links="sight", base=places[0])
    seen = check_against_brute_force(scenario, scenario.starts)
    assert 0 < len(seen.links) < len(connectivity(scenario.replace(links="range"), scenario.starts).links)
    check_against_brute_force(scenario, rng.uniform(*grid.bounds.T, (30, 2)))


@pytest.mark.parametrize(("y", "linked"), [(5.0, False), (5.0 + 1e-9, True)])
def test_a_link_that_touches_an_obstacle_is_blocked(y, linked):
    scenario = Scenario([[-16, y], [16, y]], [None, None], [[0, 0, 5]], links="sight")
    assert connectivity(scenario, scenario.starts).connected == linked


def test_the_gradient_with_sight_and_a_base_matches_finite_differences():
    env = gym.make(NAVIGATION, layout="relay", links="sight", num_robots=6)
    env.reset(seed=0)
    scenario, direction = env.unwrapped.scenario, np.random.default_rng(0).normal(size=(6, 2))
    scenario = scenario.replace(obstacles=[[*scenario.starts[:2].mean(axis=0), 0.1]])
    graph = check_against_brute_force(scenario, scenario.starts)
    slope = derivative(lambda h: np.linalg.eigvalsh(weighted_laplacian(scenario, scenario.starts + h * direction))[1])
    assert graph.connected and [0, 1] not in graph.links.tolist()
    assert (graph.gradient * direction).sum() == pytest.approx(slope, rel=1e-5)


@given(seeds, st.integers(2, 70), st.sampled_from([0, 5, 60, 300]))
def test_the_forest_matches_scipy_under_the_grazing_weight(seed, n, count):
    rng = np.random.default_rng(seed)
    points, discs = rng.uniform(0, 90, (n, 2)), rng.uniform((0, 0, 0.1), (90, 90, 3), (count, 3))
    scenario = Scenario(far_team(n), far_team(n), discs, links="sight")
    gaps = gaps_along(points[:, None], points[None].repeat(n, 0), discs).clip(max=1.8)
    weights = np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 40 * (1 - gaps / 1.8))
    weights *= linked_nodes(scenario, points)
    links, found = spanning_links(points, LinkModel.of(scenario), 2.0)
    np.testing.assert_allclose(np.sort(found), np.sort(minimum_spanning_tree(weights).data))
    np.testing.assert_allclose(weights[*links.T], found)


@given(seeds)
def test_the_search_round_a_hull_misses_no_disc(seed):
    rng = np.random.default_rng(seed)
    hull, discs = tuple(rng.normal(size=8)), rng.uniform((-6, -6, 0.01), (6, 6, 0.3), (20, 3))
    least = min(hull_separation(hull, x, y)[2] - radius for x, y, radius in discs)
    found = hull_clearance(index_obstacles(discs), hull, 1.0)
    assert found == pytest.approx(min(least, 1.0)) or max(found, least) < 0


@given(seeds)
def test_the_distance_to_a_hull_matches_qhull(seed):
    rng = np.random.default_rng(seed)
    corners, point = rng.normal(size=(4, 2)), rng.normal(size=2)
    hull, (*normal, distance) = ConvexHull(corners), hull_separation(tuple(corners.ravel()), *point)
    assert np.hypot(*normal) == pytest.approx(1) and distance == pytest.approx(((corners - point) @ normal).min())
    if (hull.equations @ (*point, 1)).max() < 0:
        assert distance < 0
    else:
        assert distance == pytest.approx(gaps_along(*corners[hull.simplices.T], np.array([[*point, 0]])).min())


@given(
    st.integers(0, 999),
    st.sampled_from([0.02, 0.1, 0.25, 2.0]),
    st.sampled_from(["clutter", "dense", "gap", "lab", "relay", "rooms"]),
    st.sampled_from([None, "random", "hide", "flee"]),
)
def test_no_policy_collides_or_loses_sight(seed, dt, layout, tactic):
    env = gym.make(NAVIGATION, layout=layout, links="sight", num_robots=5, dt=dt, time_limit=200 * dt, shield=True)
    episode = conn_envs.rollout(env, Reckless(seed, tactic, hides=True), seed)
    clearance, splits = judge(episode)
    assert clearance >= 1 and splits == 0 and episode.connected.all()


@pytest.mark.parametrize("layout", ["dense", "rooms"])
def test_the_judge_catches_a_shield_that_keeps_range_alone(layout):
    episode = conn_envs.rollout(gym.make(NAVIGATION, layout=layout, shield=True, time_limit=30), Reckless(0, "hide"), 0)
    assert judge(episode)[1] == 0 and judge(episode, sight=True)[1] > 0


def fly(scenario, wish, steps=80):
    """The positions after each shielded step, and whether any robot was ever flagged."""
    shield, p, v, path, flagged = Shield(scenario, 0.1), scenario.starts, 0 * scenario.starts, [], False
    for _ in range(steps):
        u, _, breached = shield(TeamState(0.0, p, v), wish)
        p, v, flagged = p + 0.1 * v + 0.005 * u, v + 0.1 * u, flagged or breached.any()
        path.append(p)
    return np.array(path), flagged


@pytest.mark.parametrize("margin", [0, 1.5])
@pytest.mark.parametrize("based", [False, True])
def test_a_link_comes_as_close_to_an_obstacle_as_the_margin_and_no_closer(margin, based):
    ends, n = np.array([[-15.0, 0], [15, 0]]), 2 - based
    rules = {"links": "sight", "margin": margin, "base": ends[1] if based else None}
    scenario = Scenario(ends[:n], ends[:n], [[0, 10, 5]], **rules)
    path, flagged = fly(scenario, [[0, 20]] * n)
    gaps = gaps_along(path[:, 0], np.tile(ends[1], (80, 1)) if based else path[:, 1], scenario.obstacles)
    assert margin < gaps.min() < margin + 0.01 and not flagged


def test_a_base_holds_a_robot_in_range_and_is_no_obstacle():
    path, flagged = fly(Scenario([[-9, 0]], [[0, 0]], base=[0, 0]), [[20, 0]])
    assert 39.9 < path[:, 0, 0].max() <= 40 and not flagged
    free = Shield(Scenario([[39.9, 0]], [[0, 0]], base=[0, 0]), 0.1, links=False)
    assert not free(TeamState(0.0, np.array([[39.9, 0]]), np.zeros((1, 2))), [[20, 0]]).changed.any()


def test_the_tree_prefers_a_long_link_within_the_margin_to_a_short_one_that_grazes():
    """Robot 1 passes the obstacle at 0.5 m on its way to robot 0, and has a sound link of 37.9 m to robot 2."""
    starts = np.array([[0, 0], [20, 0], [0, -32.2]])
    scenario = Scenario(starts, starts, [[10, 1.5, 1]], links="sight", margin=2)
    assert not Shield(scenario, 0.1)(TeamState(0.0, starts, 0 * starts), 0 * starts).changed.any()


def test_a_link_that_starts_within_the_margin_is_not_traded_for_a_pair_out_of_range():
    starts = np.array([[0, 0], [20, 0], [0, -35.5]])  # robots 1 and 2 are 40.7 m apart
    scenario = Scenario(starts, starts, [[10, 1.02, 1]], links="sight", margin=2)
    path, flagged = fly(scenario, [[0, 20], [0, 20], [0, 0]], steps=20)
    assert not flagged and all(connectivity(scenario, team).connected for team in path)


def test_a_link_that_cannot_stop_short_of_an_obstacle_is_flagged():
    scenario = Scenario([[-15, 0], [15, 0]], [None, None], [[0, 8, 1]], links="sight")
    state = TeamState(0.0, scenario.starts, np.array([[0, 15.0], [0, 15]]))
    assert Shield(scenario, 0.1)(state, np.zeros((2, 2))).breached.all()
    assert not Shield(scenario.replace(links="range"), 0.1)(state, np.zeros((2, 2))).breached.any()
