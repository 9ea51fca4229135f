import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario

import maps
from judge import judge
from support import NAVIGATION, ROOT, run


def assert_flawless(episode):
    metrics = episode.metrics
    assert metrics.team_success and metrics.connected_pct == 100 and metrics.collisions == 0, metrics
    assert metrics.makespan < episode.scenario.time_limit


@pytest.mark.parametrize("layout", ["clutter", "gap", "trap", "slalom", "dense", "swap", "lab"])
@pytest.mark.parametrize(("n", "dt"), [(10, 0.01), (50, 0.1), (100, 0.25)])
def test_layouts(layout, n, dt):
    assert_flawless(run("convoy", 500, layout=layout, num_robots=n, dt=dt))


@pytest.mark.parametrize("family", maps.FAMILIES)
@pytest.mark.parametrize("n", [6, 20])
def test_maps_that_no_layout_makes(family, n):
    assert_flawless(run("convoy", scenario=family(np.random.default_rng(500), n)))


@pytest.mark.parametrize("name", ["clutter_8", "gap_10", "trap_10", "slalom_50"])
@pytest.mark.parametrize("scale", [0.001, 100])
def test_sample_files_at_any_scale(name, scale):
    assert_flawless(run("convoy", scenario=ROOT / f"assets/scenarios/{name}.json", scale=scale))


@pytest.mark.parametrize("n", range(2, 9))
@pytest.mark.parametrize("limits", [{}, {"max_speed": 1, "max_accel": 2, "goal_tolerance": 0.05}])
def test_tight_swaps(n, limits):
    episode = run("convoy", scenario=maps.tight_swap(n, **limits))
    assert episode.metrics.team_success
    assert episode.metrics.connected_pct == 100 or n < 4  # two or three start and end out of range


def test_it_keeps_links_over_goals_when_asked_or_when_it_starts_connected():
    held = run("convoy", parameters={"split_for_goals": False}, scenario=maps.tight_swap(2))
    assert held.connected[held.connected.argmax() :].all() and "stays connected" in held.report
    assert run("convoy", scenario=Scenario([[0, 0], [9, 0]], [[-50, 0], [50, 0]])).connected.all()


@pytest.mark.parametrize("seed", range(500, 505))
def test_makespan_is_near_free_flight_and_the_flight_is_smooth(seed):
    episode = run("convoy", seed, dt=0.01)
    scenario = episode.scenario
    assert episode.metrics.makespan <= 1.15 * abs(scenario.goals - scenario.starts).max() / scenario.max_speed
    assert np.percentile(abs(np.diff(episode.accelerations, axis=0)), 99) < 0.1 * scenario.max_accel
    clearance, splits = judge(episode)
    assert clearance >= 1 and splits == 0


@pytest.mark.parametrize("layout", ["recovery", "regroup"])
@pytest.mark.parametrize("seed", range(500, 503))
def test_it_reconnects_and_stays_connected(layout, seed):
    episode = run("convoy", seed, layout=layout)
    assert episode.metrics.time_to_reconnect < 10 and episode.connected[100:].all()
    assert episode.metrics.team_success or layout == "regroup"


def test_a_centroid_inside_an_obstacle():
    ring = 20 * np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))])
    assert_flawless(
        run("convoy", scenario=Scenario(np.add(ring, (-100, 0)), np.add(ring, (100, 0)), [[-100, 0, 14], [100, 0, 14]]))
    )


@pytest.mark.parametrize(("opening", "passable"), [(4.2, True), (3.9, False)])
def test_it_finds_any_gap_and_says_when_there_is_none(opening, passable, recwarn):
    discs = [[0, 3.3 + side * (150 + opening / 2), 150] for side in (1, -1)]
    episode = run("convoy", scenario=Scenario([[-180, 0], [-180, 9]], [[180, 9], [180, 0]], discs, time_limit=99))
    assert episode.metrics.team_success == passable
    assert ("no route exists" in episode.report) == (not passable) == any("no route" in str(w.message) for w in recwarn)
    assert passable or not episode.velocities.any()


def test_robots_that_a_wall_parts_for_good_travel_side_by_side():
    scenario = Scenario(
        [[-99, 9], [-99, -9]], [[99, 9], [99, -9]], [[0, 12, 6]], walls=[maps.wall((-220, 0), (220, 0))]
    )
    assert_flawless(run("convoy", scenario=scenario))


def test_behind_the_environment_shield_in_a_users_own_loop():
    env = gym.make(NAVIGATION, layout="gap", shield=True)
    policy = conn_envs.ControllerPolicy(conn_envs.make_controller("convoy"), env)
    for seed in (500, 501):
        observation, _ = env.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            observation, _, terminated, truncated, info = env.step(policy(observation))
            assert info["cost"] == 0
        assert terminated


def test_the_shield_holds_links_that_the_crowd_lets_go(monkeypatch):
    def no_rows(crowd, *_):
        crowd.rates[:] = crowd.preferred

    monkeypatch.setattr("controllers.convoy.controller.settle", no_rows)
    scenario = Scenario([[-5, 0], [5, 0]], [[-100, 0], [100, 0]], time_limit=5)
    assert run("convoy", scenario=scenario).metrics.connected_pct == 100
