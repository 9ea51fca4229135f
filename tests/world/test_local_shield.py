import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import conn_envs
from conn_envs import Decentralised, LocalShield, Scenario, TeamState, View
from conn_envs.world.links import LinkModel
from conn_envs.world.links.forest import link_weight
from conn_envs.world.links.relative_graph import least_sensing_range, top_speed_in_sight
from conn_envs.world.shield.local import UncheckedLocalShield
from conn_envs.world.view import briefing_for

from judge import Reckless, judge
from support import NAVIGATION


def view_of(robot, positions, velocities, radius=40):
    near = np.flatnonzero(np.linalg.norm(positions - positions[robot], axis=1) <= radius)
    near = near[near != robot]
    return View(0.0, positions[robot], velocities[robot], near, positions[near], velocities[near], {})


@given(
    st.integers(0, 10_000),
    st.sampled_from([0.02, 0.1, 0.14]),
    st.sampled_from(["clutter", "gap", "lab", "swap", "regroup", "relay"]),
    st.sampled_from(["range", "sight"]),
    st.sampled_from([None, *Reckless.TACTICS]),
)
def test_no_policy_collides_or_loses_a_link(seed, dt, layout, links, tactic):
    env = gym.make(NAVIGATION, layout=layout, num_robots=6, dt=dt, time_limit=300 * dt, links=links, shield="local")
    clearance, splits = judge(conn_envs.rollout(env, Reckless(seed, tactic, hides=True), seed))
    assert clearance >= 1 and splits == 0


@pytest.mark.parametrize("offset", np.linspace(0, 4.2, 8))
def test_robots_that_first_see_each_other_head_on_at_top_speed_do_not_collide(offset):
    radius = least_sensing_range(Scenario([[0, 0]], [[0, 0]]).limits, 0.1)
    starts = np.array([[-60.0, -60.0], [60.0 + offset, 60.0 + offset]])
    env = gym.make(NAVIGATION, scenario=Scenario(starts, -2 * starts, comm_radius=radius, time_limit=8), shield="local")
    env.reset()
    infos = [env.step([[1, 1], [-1, -1]])[4] for _ in range(79)]
    assert not any(info["collided"] or info["shield_breached"] for info in infos)
    assert any(info["shield_changed"] for info in infos)


@pytest.mark.parametrize("seed", range(5))
def test_the_links_are_the_relative_neighbourhood_graph_and_hold_the_tree(seed):
    rng, scenario = np.random.default_rng(seed), Scenario([[0, 0]], [[0, 0]])
    positions, velocities = rng.uniform(-50, 50, (30, 2)), rng.uniform(-5, 5, (30, 2))
    stops, apart = positions + 0.75 * velocities, cdist(positions, positions)
    weights = np.where(apart <= 40, np.maximum(apart, cdist(stops, stops)), np.inf)
    expected = (np.maximum(weights[:, None], weights[None]).min(axis=2) >= weights) & (weights > 0) & (apart <= 40)
    kept = np.zeros((30, 30), bool)
    for robot in range(30):
        shield = UncheckedLocalShield(briefing_for(scenario, 0, 0.1)._replace(robot=robot))
        counts = shield.sense(view_of(robot, positions, velocities))
        kept[robot, shield.nodes.ids[shield.work.partners.nodes[: counts.kept]]] = True
    assert (kept == expected).all() and kept[minimum_spanning_tree(np.where(apart <= 40, weights, 0)).nonzero()].all()


def test_weighing_sight_links_only_when_needed_keeps_the_same_links():
    rng = np.random.default_rng(0)
    discs = np.column_stack([rng.uniform(-30, 30, (12, 2)), np.full(12, 3)])
    scenario = Scenario([[90, 0]], [[90, 0]], discs, links="sight")
    positions, velocities = rng.uniform(-30, 30, (22, 2)), rng.uniform(-3, 3, (22, 2))
    weights, model = np.full((22, 22), np.inf), LinkModel.of(scenario)
    for i, j in np.argwhere(np.triu(cdist(positions, positions) <= 40, 1)):
        weight = link_weight(positions, positions + 0.75 * velocities, i, j, model, scenario.limits)
        weights[i, j] = weights[j, i] = weight
    expected = (np.maximum(weights[:, None], weights[None]).min(axis=2) >= weights) & (weights < np.inf)
    for robot in range(22):
        shield = UncheckedLocalShield(briefing_for(scenario, 0, 0.1)._replace(robot=robot))
        counts = shield.sense(view_of(robot, positions, velocities))
        partners = shield.nodes.ids[shield.work.partners.nodes[: shield.list_links(counts)]]
        assert sorted(partners[: counts.kept]) == np.flatnonzero(expected[robot]).tolist()
        assert sorted(partners) == np.flatnonzero(weights[robot] < np.inf).tolist()


class Shielded:
    """Takes its wishes from a table, so that they can be given to an environment too."""

    def __init__(self, wishes):
        self.wishes = wishes

    def reset(self, briefing):
        self.wishes, self.shield = iter(self.wishes[:, briefing.robot]), LocalShield(briefing)

    def act(self, view):
        return self.shield(view, next(self.wishes)), None


@pytest.mark.parametrize(
    "options",
    [{"num_robots": 60}, {"layout": "relay", "links": "sight"}, {"layout": "rooms", "links": "sight"}],
    ids=str,
)
def test_an_environment_gives_each_robot_what_its_own_view_does(options):
    env = gym.make(NAVIGATION, shield="local", **options)
    env.reset(seed=0)
    world, changed = env.unwrapped, 0.0
    scenario = world.scenario
    wishes = np.random.default_rng(0).uniform(-1, 1, (2, scenario.num_robots, 2)).repeat(25, axis=0)
    team = Decentralised(Shielded, wishes=wishes * scenario.max_accel)
    team.reset(scenario, 0.1)
    for wish in wishes:
        before = world.team_state()
        changed += env.step(wish)[4]["shield_changed"]
        applied = (world.team_state().velocities - before.velocities) / 0.1
        np.testing.assert_allclose(team.act(before), applied, atol=1e-5 * scenario.max_accel)
    assert changed > 2


def test_a_far_robot_sways_the_full_shield_and_not_the_local_one():
    angles = np.arange(12) * np.pi / 6
    ring = 75 * np.column_stack([np.cos(angles), np.sin(angles)])
    ring[0, 1] -= 1  # so that the tree does without the link from robot 0 to robot 1
    broken, wish = ring.copy(), np.zeros((12, 2))
    broken[6], wish[1] = (-150, 0), (-1, 1)
    moves = {}
    for shield, starts in itertools.product((True, "local"), (ring, broken)):
        env = gym.make(NAVIGATION, scenario=Scenario(starts, -starts), shield=shield)
        env.reset()
        env.step(wish)
        moves.setdefault(shield, []).append(env.unwrapped.team_state().velocities[1].tolist())
    assert moves[True][0] != moves[True][1] == moves["local"][0] == moves["local"][1]


def test_too_short_a_range_is_refused():
    for options in ({"dt": 0.25}, {"comm_radius": 30}, {"scenario": Scenario([[0, 0]], [[9, 0]], max_speed=20)}):
        with pytest.raises(ValueError, match="the local shield needs a comm_radius of at least"):
            gym.make(NAVIGATION, shield="local", **options)
    with pytest.raises(ValueError, match=r"at least 44\.4"):
        LocalShield(briefing_for(Scenario([[0, 0]], [[9, 0]]), 0, 0.25))


@pytest.mark.parametrize("dt", [0.01, 0.25, 5.0])
def test_the_top_speed_for_a_range(dt):
    limits = Scenario([[0, 0]], [[9, 0]], comm_radius=20).limits
    assert 19.999 < least_sensing_range(limits._replace(max_speed=top_speed_in_sight(limits, dt)), dt) <= 20


def test_the_batch_and_later_changes():
    batch, single = gym.make_vec(NAVIGATION, 3, shield="local"), gym.make(NAVIGATION)
    single.unwrapped.configure(shield="local")
    batch.reset(seed=0), single.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (2, 3, 10, 2)).repeat(30, axis=0):
        assert (batch.step(action)[0][0] == single.step(action[0])[0]).all()


def test_wrong_input():
    scenario = Scenario([[0, 0], [9, 0]], [[0, 9], [9, 9]])
    shield, view = LocalShield(briefing_for(scenario, 0, 0.1)), view_of(0, scenario.starts, np.zeros((2, 2)))
    for arguments, cause in (
        ((view, [np.nan, 0]), "acceleration must be two finite"),
        ((view._replace(positions=np.zeros((3, 2))), [0, 0]), "neighbours' positions must have shape"),
        ((TeamState(0, scenario.starts, scenario.starts), [0, 0]), "expected the View"),
    ):
        with pytest.raises(ValueError, match=cause):
            shield(*arguments)
    with pytest.raises(ValueError, match="expected the Briefing"):
        LocalShield(scenario)
    with pytest.raises(ValueError, match="shield: expected true, false or 'local', got 'locl'"):
        gym.make(NAVIGATION, shield="locl")
