from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conn_envs
from conn_envs import Scenario, Shield, TeamState
from conn_envs.world.shield.halfplanes import nearest_feasible
from controllers.planner.solvers import solve_daqp

from judge import Reckless, judge
from support import NAVIGATION


@given(
    st.integers(0, 10_000),
    st.sampled_from([0.01, 0.05, 0.1, 0.25, 2.0]),
    st.sampled_from(["clutter", "gap", "lab", "swap", "regroup"]),
    st.sampled_from([None, *Reckless.TACTICS]),
)
def test_no_policy_collides_or_loses_a_link(seed, dt, layout, tactic):
    env = gym.make(NAVIGATION, layout=layout, num_robots=6, dt=dt, time_limit=400 * dt, shield=True)
    episode = conn_envs.rollout(env, Reckless(seed, tactic), seed)
    clearance, splits = judge(episode)
    assert clearance >= 1 and splits == 0 and episode.metrics.collisions == 0


def test_the_judge_catches_an_unshielded_team():
    env = gym.make(NAVIGATION, time_limit=4)
    assert judge(conn_envs.rollout(env, Reckless(0, "ram"), 0))[0] < 1
    env = gym.make(NAVIGATION, time_limit=4, max_speed=4)  # too slow to reach the edge
    assert judge(conn_envs.rollout(env, Reckless(0, "flee"), 0))[1] > 0


@given(st.integers(0, 2**32))
def test_the_projection_matches_daqp(seed):
    rng = np.random.default_rng(seed)
    angles, wish = rng.uniform(0, 2 * np.pi, 7), rng.normal(size=2) * 3
    rows = np.column_stack([np.cos(angles), np.sin(angles), rng.uniform(-2, 0.5, 7)])
    found, *point = nearest_feasible(rows, 7, *wish, 1e-12)
    reference = solve_daqp(-wish, rows[:, :2].copy(), rows[:, 2].copy(), np.full(7, 1e30))
    assert found == (reference is not None)
    if found:
        np.testing.assert_allclose(point, reference, atol=1e-6)


def test_a_safe_action_is_untouched_and_an_unsafe_one_is_reported():
    scenario = Scenario([[0, 0], [20, 0], [20, 2.01]], np.zeros((3, 2)))
    shield, state = Shield(scenario, 0.1), TeamState(0.0, scenario.starts, np.zeros((3, 2)))
    wish = np.array([[1.234567, -7.0], [0.0, 20.0], [3.0, 5.0]])
    result = shield(state, wish)
    assert result.changed.tolist() == [False, True, False] and not result.breached.any()
    assert (result.accelerations[[0, 2]] == wish[[0, 2]]).all() and wish[1, 1] == 20
    env = gym.make(NAVIGATION, scenario=scenario, shield=True)
    env.reset()
    assert env.step(wish / 20)[4]["shield_changed"] == pytest.approx(1 / 3)
    assert env.step(np.zeros((3, 2)))[4]["shield_changed"] == 0


@pytest.mark.parametrize(
    ("positions", "velocities"),
    [
        ([[0, 0], [0, 0]], [[0, 0], [0, 0]]),  # coincident
        ([[0, 0], [39, 0]], [[-6, 0], [6, 0]]),  # parting too fast
        ([[0, 44], [9, 40]], [[0, 0], [0, 0]]),  # in an obstacle's margin
        ([[196, 0], [190, 9]], [[9, 0], [0, 0]]),  # about to overrun the edge
    ],
)
def test_a_state_outside_the_invariant_is_reported_and_steered_back(positions, velocities):
    shield = Shield(Scenario([[0, 0], [9, 0]], np.zeros((2, 2)), [[0, 50, 5]], margin=2.0), 0.05)
    p, v, breaches = np.array(positions, float), np.array(velocities, float), []
    for _ in range(120):
        result = shield(TeamState(0.0, p, v), -v)
        breaches.append(result.breached.any())
        p, v = p + 0.05 * v + result.accelerations * 0.05**2 / 2, v + 0.05 * result.accelerations
    assert breaches[0] and not breaches[-1] and np.linalg.norm(p[0] - p[1]) <= 40


def test_parts_that_meet_stay_merged():
    env = gym.make(NAVIGATION, scenario=Scenario([[-50, 0], [50, 9]], [[150, 0], [-150, 9]]), shield=True)
    connected = conn_envs.rollout(env, conn_envs.make_controller("pd")).connected
    assert not connected[0] and connected[connected.argmax() :].all()


def test_the_shield_acts_after_the_delay():
    env = gym.make(NAVIGATION, shield=True, action_delay=0.3, time_limit=30)
    clearance, splits = judge(conn_envs.rollout(env, Reckless(1), 1))
    assert clearance >= 1 and splits == 0


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("speed", "breached"), [(15, False), (-15.9, False), (16.1, True), (-40, True)])
def test_a_robot_too_fast_to_brake_is_flagged(axis, speed, breached):
    state = TeamState(0.0, np.zeros((1, 2)), speed * np.eye(2)[[axis]])
    assert Shield(Scenario([[0, 0]], [[0, 0]]), 0.1)(state, [[0, 0]]).breached.tolist() == [breached]


def test_correct_checks_its_arrays_and_works_in_place():
    scenario = Scenario([[0, 0], [0, 2.01]], np.zeros((2, 2)))
    shield, still, wish = Shield(scenario, 0.1), np.zeros((2, 2)), np.array([[0, 20], [0, 0]], np.float32)
    assert shield.correct(scenario.starts, still, wish).tolist() == [[1, 0], [0, 0]] and 0 < wish[0, 1] < 1
    for arrays, message in (
        ((np.zeros((200, 2)),) * 3, "shape"),
        ((still, still[:1], wish), "velocities"),
        ((still + np.nan, still, wish), "robot_0"),
        ((still, still, [[0, 0], [0, 0]]), "in place"),
    ):
        with pytest.raises(ValueError, match=message):
            shield.correct(*arrays)
    with pytest.raises(ValueError, match="Scenario"):
        Shield("map.json", 0.1)


@pytest.mark.parametrize(
    ("starts", "wish", "gap"),
    [
        ([[0, 30], [9, 30]], [[0, 20], [0, 0]], lambda p: 50 - 5 - 2 - p[0, 1]),
        ([[0, 0], [9, 0]], [[20, 0], [-20, 0]], lambda p: p[1, 0] - p[0, 0] - 2),
        ([[0, 0], [9, 0]], [[-20, 0], [20, 0]], lambda p: 40 - p[1, 0] + p[0, 0]),
        ([[0, 0], [9, 0]], [[-20, 0], [0, 0]], lambda p: 40 - p[1, 0] + p[0, 0]),
        ([[180, 0], [180, 9]], [[20, 0], [0, 0]], lambda p: 200 - p[0, 0]),
        ([[0, -180], [9, -180]], [[0, -20], [0, 0]], lambda p: 200 + p[0, 1]),
    ],
    ids=["obstacle", "pair", "link", "one end of a link", "right edge", "bottom edge"],
)
def test_each_kind_of_row_lets_a_robot_come_close_and_no_further(starts, wish, gap):
    shield = Shield(Scenario(starts, starts, [[0, 50, 5]]), 0.1)
    p, v, gaps = np.array(starts, float), np.zeros((2, 2)), []
    for _ in range(100):
        u, _, breached = shield(TeamState(0.0, p, v), wish)
        p, v = p + 0.1 * v + 0.005 * u, v + 0.1 * u
        gaps.append(gap(p))
        assert not breached.any() and abs(v).max() <= 15 + 1e-9 and abs(u).max() <= 20
    assert 0 <= min(gaps) < 0.05


def test_the_margin_widens_clearances_and_shortens_every_link_of_a_hub():
    starts = np.array([[0, 0], [-20, 0], [20, 0], [0, 20], [0, -20]], float)
    shield, p, v = Shield(Scenario(starts, starts, [[0, -30, 5]], margin=1.5), 0.1), starts, np.zeros((5, 2))
    for _ in range(80):
        u = shield(TeamState(0.0, p, v), np.sign(starts) * 20).accelerations
        p, v = p + 0.1 * v + 0.005 * u, v + 0.1 * u
    np.testing.assert_allclose(np.linalg.norm(p, axis=1), [0, 38.5, 38.5, 38.5, 21.5], atol=0.02)


@pytest.mark.parametrize("runaway", range(3))
def test_each_end_of_a_link_gets_half_of_its_slack(runaway):
    starts, wish = np.array([[0, 0], [-39, 0], [39, 0]], float), np.zeros((3, 2))
    shield = Shield(Scenario(starts, starts), 0.1)
    for direction in ([1, -1], [-1], [1])[runaway]:
        wish[runaway, 0] = 20 * direction
        u = shield(TeamState(0.0, starts, np.zeros((3, 2))), wish).accelerations
        assert 0.1 * (0.75 + 0.05) * u[runaway, 0] == pytest.approx(0.5 * direction, abs=0.01)  # the stop point's shift


def test_a_link_that_is_too_long_for_the_margin_is_drawn_in():
    starts = np.array([[0, 0], [39.5, 0]])
    result = Shield(Scenario(starts, starts, margin=2), 0.1)(TeamState(0.0, starts, np.zeros((2, 2))), np.zeros((2, 2)))
    assert result.accelerations[0, 0] > 1 and result.accelerations[1, 0] < -1


def test_the_tree_takes_the_links_that_will_last():
    starts, velocities = np.array([[0, 0], [35, 0], [17, 33]], float), np.array([[-7, 0], [7, 0], [0, -9]], float)
    result = Shield(Scenario(starts, starts), 0.1)(TeamState(0.0, starts, velocities), np.zeros((3, 2)))
    assert not result.breached.any()  # the shortest link is about to break, and the other two are not


@pytest.mark.parametrize(("obstacles", "second"), [([[12, 0, 1]], [0, 20]), ([], [22, 0])])
def test_a_robot_that_cannot_stop_short_of_something_is_flagged(obstacles, second):
    scenario = Scenario([[0, 0], second], np.zeros((2, 2)), obstacles)
    state = TeamState(0.0, scenario.starts, np.array([[15.0, 0], [-15, 0]]))
    assert Shield(scenario, 0.1, links=False)(state, np.zeros((2, 2))).breached[0]


@pytest.mark.parametrize(
    ("starts", "rules", "split"),
    [
        ([[0, 0], [20, 0]], {}, False),
        ([[0, 0], [20, 0]], {"links": "sight"}, True),
        ([[0, 0]], {"links": "sight", "base": [20, 0]}, True),
        ([[0, 0]], {"base": [20, 0]}, False),
        ([[0, 0]], {"base": [0, -30]}, True),
    ],
)
def test_the_judge_sees_a_link_cut_between_two_samples_and_a_base_left_behind(starts, rules, split):
    scenario = Scenario(starts, starts, [[10, 7, 1]], **rules)
    velocities = np.tile([0.0, 20.0], (2, len(starts), 1))
    motion = {"positions": scenario.starts + velocities * [[[0]], [[1]]], "accelerations": 0 * velocities[:1]}
    assert (judge(SimpleNamespace(scenario=scenario, dt=1.0, velocities=velocities, **motion))[1] > 0) == split
