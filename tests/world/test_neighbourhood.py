"""The spatial indexes against looking at everything."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import conn_envs
from conn_envs import Scenario
from conn_envs.world.links import by_range, pairs_within, spanning_links
from conn_envs.world.obstacles import index_obstacles, obstacles_around

from judge import Reckless, judge
from support import NAVIGATION

seeds = st.integers(0, 2**32)
SHAPES = {
    "blob": lambda rng, n: rng.uniform(0, 20 * n**0.5, (n, 2)),
    "packed": lambda rng, n: rng.uniform(0, 30, (n, 2)),
    "row": lambda rng, n: rng.uniform(0, (9 * n, 1), (n, 2)),
    "column": lambda rng, n: rng.uniform(0, (1, 9 * n), (n, 2)),
    "on cell borders": lambda rng, n: 40.0 * rng.integers(-6, 6, (n, 2)),
    "stragglers": lambda rng, n: rng.uniform(0, 200, (n, 2)) * rng.choice([1, 1, 1, -4e6], (n, 1)),
    "far from the origin": lambda rng, n: rng.uniform(0, 300, (n, 2)) + np.array([5e5, 5e6]),
}


@pytest.mark.parametrize("shape", SHAPES)
@given(seeds, st.integers(1, 300))
def test_links(shape, seed, n):
    points = SHAPES[shape](np.random.default_rng(seed), n)
    np.testing.assert_array_equal(pairs_within(points, 40), np.argwhere(np.triu(cdist(points, points) <= 40, 1)))


@given(seeds, st.integers(2, 200), st.sampled_from([25.0, np.inf]))
def test_the_forest_matches_scipy(seed, n, radius):
    points = SHAPES["blob"](np.random.default_rng(seed), n)
    distances, (links, lengths) = cdist(points, points), spanning_links(points, by_range(radius))
    tree = minimum_spanning_tree(np.where(distances <= radius, distances, 0))
    np.testing.assert_allclose(np.sort(lengths), np.sort(tree.data))
    np.testing.assert_allclose(distances[*links.T], lengths)


def test_equal_links_are_chosen_as_released():
    grid = 30.0 * np.indices((3, 3)).reshape(2, -1).T
    assert spanning_links(grid, by_range(40))[0][:, 1].tolist() == [0, 1, 0, 1, 2, 3, 6, 7]


@given(seeds, st.sampled_from([0, 1, 48, 49, 700]), st.sampled_from([0.0, 3.0, 60.0, np.inf]))
def test_obstacles_near(seed, count, reach):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.integers(0, 40, (count, 2)) * 5.0, rng.lognormal(0, 1.5, count)])
    point = rng.uniform(-20, 220, 2)
    expected = discs[np.linalg.norm(discs[:, :2] - point, axis=1) < reach + discs[:, 2]]
    assert sorted(obstacles_around(index_obstacles(discs), point, reach).tolist()) == sorted(expected.tolist())


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "pd"])
def test_obstacles_out_of_range_change_nothing(name):
    env = gym.make(NAVIGATION, num_robots=5, time_limit=12)
    env.reset(seed=0)
    near = env.unwrapped.scenario
    far = np.column_stack([np.random.default_rng(0).uniform(-5e3, 5e3, (3_000, 2)), np.ones(3_000)])
    both = near.replace(obstacles=np.vstack([far[abs(far[:, :2]).max(axis=1) > 400], near.obstacles]))
    envs = [gym.make(NAVIGATION, scenario=scenario, shield=name == "pd") for scenario in (near, both)]
    few, many = (conn_envs.rollout(env, conn_envs.make_controller(name), 0) for env in envs)
    np.testing.assert_allclose(few.positions, many.positions, atol=1e-4)
    np.testing.assert_allclose(*(env.unwrapped.simulation.observe() for env in envs), atol=1e-4)


@pytest.mark.parametrize("shield", [False, True])
def test_a_crowd_among_walls_is_judged_alike_by_independent_code(shield):
    env = gym.make(NAVIGATION, layout="slalom", num_robots=70, dt=0.25, time_limit=4 + 8 * shield, shield=shield)
    episode = conn_envs.rollout(env, Reckless(0, "crash" if shield else "ram"), 0)
    clearance, splits = judge(episode)
    assert -1e-9 < 2 * clearance - episode.metrics.min_clearance < 0.7  # the judge samples, and we do not
    assert (clearance >= 1 and splits == 0 and not episode.collided.any()) == shield


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", ["convoy", "mpc-clf-cbf"])
def test_memory_grows_in_proportion_to_the_team(name):
    def fly(side):
        grid = 20.0 * np.indices((side, side)).reshape(2, -1).T
        scenario = Scenario(grid, grid + 5, bounds=[[-99, 2_000]] * 2, time_limit=0.1)
        conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario, shield=True), conn_envs.make_controller(name))

    fly(8)
    assert peak_bytes(lambda: fly(50)) < 5 * peak_bytes(lambda: fly(25))


def test_worlds_on_one_map_share_it():
    discs = np.column_stack([np.random.default_rng(0).uniform(50, 190, (20_000, 2)), np.ones(20_000)])
    scenario = Scenario([[0, 0]], [[9, 0]], discs)

    def start(worlds):
        gym.make_vec(NAVIGATION, worlds, num_threads=1, scenario=scenario).reset(seed=0)

    start(1)
    assert peak_bytes(lambda: start(100)) < peak_bytes(lambda: start(1)) + discs.nbytes


def test_worlds_keep_their_own_maps_as_others_come_and_go():
    options = {"layout": "gap", "num_robots": 2, "comm_radius": 300}
    batch, singles = gym.make_vec(NAVIGATION, 3, **options), [gym.make(NAVIGATION, **options) for _ in range(3)]
    batch.reset(seed=0)
    expected = [env.reset(seed=world)[0] for world, env in enumerate(singles)]
    for world in (0, 0, 1, 0, 0, 0, 2, 0, 0):
        expected[world] = singles[world].reset()[0]
        assert (batch.reset(options={"reset_mask": np.arange(3) == world})[0] == expected).all()
