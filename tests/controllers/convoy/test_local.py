import itertools
from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

import conn_envs
from conn_envs import Scenario, View
from conn_envs.world.links import LinkModel
from conn_envs.world.links.forest import link_weight
from conn_envs.world.shield.local import UncheckedLocalShield
from conn_envs.world.view import briefing_for
from controllers.convoy.local import topology
from controllers.convoy.local.agent import ConvoyAgent
from controllers.convoy.local.leases import Leases
from controllers.convoy.local.pilot import Pilot
from controllers.convoy.local.plans import Planner
from controllers.convoy.parameters import CrowdParameters

import maps
from judge import judge
from support import CRAZYFLIE, NAVIGATION, needs, run

POOR_RADIO = {"message_loss": 0.3, "message_delay": 0.1}


def assert_flawless(episode):
    clearance, splits = judge(episode)
    assert episode.metrics.team_success and clearance >= 1 and splits == 0, episode.report


@pytest.mark.parametrize("layout", ["clutter", "gap", "trap", "slalom", "swap", "rooms"])
def test_layouts_over_a_poor_radio(layout):
    episode = run("convoy-local", 500, POOR_RADIO, layout=layout)
    assert_flawless(episode)
    assert episode.metrics.makespan < 1.2 * run("convoy", 500, layout=layout).metrics.makespan


@pytest.mark.parametrize(
    "options",
    [{"num_robots": 1}, {"num_robots": 30}, {"links": "sight"}, {"dt": 0.5}, {"scale": 0.001}, {"shield": "local"}],
    ids=str,
)
def test_other_conditions(options):
    assert_flawless(run("convoy-local", 501, POOR_RADIO, **{"num_robots": 6} | options))


@needs("pybullet")
def test_on_the_crazyflie():
    metrics = run("convoy-local", 500, POOR_RADIO, CRAZYFLIE, num_robots=4).metrics
    assert metrics.team_success and metrics.connected_pct == 100


def test_with_no_radio_it_is_still_safe_and_connected():
    clearance, splits = judge(run("convoy-local", 500, {"message_loss": 1}, time_limit=25))
    assert clearance >= 1 and splits == 0


def test_agents_that_share_no_planner_fly_the_same():
    team = conn_envs.Decentralised(lambda: ConvoyAgent(CrowdParameters(), Planner(CrowdParameters())), **POOR_RADIO)
    options = {"layout": "relay", "num_robots": 8, "time_limit": 5, "dropouts": [(4, 2.0)]}
    alone = conn_envs.rollout(gym.make(NAVIGATION, **options), team, 500)
    assert (alone.positions == run("convoy-local", 500, POOR_RADIO, **options).positions).all()
    assert [agent.pilot.plan.robots for agent in team.agents[:4]] == [[0, 1, 2, 3, 5, 6, 7]] * 4


def test_a_ring_in_view_opens_with_no_radio(monkeypatch):
    square = np.array([[10.0, 10], [-10, 10], [-10, -10], [10, -10]])
    scenario = Scenario(square, square + np.array([90, 0]), [[0, 0, 8]], links="sight", time_limit=20)
    assert_flawless(run("convoy-local", 0, {"message_loss": 1}, scenario=scenario))
    monkeypatch.setattr(topology, "open_rings", lambda counts, *_: counts.kept)
    assert not run("convoy-local", 0, {"message_loss": 1}, scenario=scenario).metrics.team_success


@pytest.mark.parametrize("seed", range(4))
def test_both_ends_keep_each_link_of_the_spanning_tree(seed):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.uniform(-30, 30, (12, 2)), np.full(12, 3)])
    scenario = Scenario([[90, 0]], [[90, 0]], discs, links="sight")
    positions, velocities = rng.uniform(-30, 30, (22, 2)), rng.uniform(-3, 3, (22, 2))
    apart, weights = cdist(positions, positions), np.zeros((22, 22))
    for i, j in np.argwhere(np.triu(apart <= 40, 1)):
        weights[i, j] = link_weight(
            positions, positions + 0.75 * velocities, i, j, LinkModel.of(scenario), scenario.limits
        )
    tree = minimum_spanning_tree(np.where(weights < np.inf, weights, 0)).toarray() > 0
    dropped = 0
    for robot in range(22):
        seen = np.flatnonzero((apart[robot] <= 40) & (apart[robot] > 0))
        shield = UncheckedLocalShield(briefing_for(scenario, 0, 0.1)._replace(robot=robot))
        counts = shield.sense(View(0, positions[robot], velocities[robot], seen, positions[seen], velocities[seen], {}))
        kept = topology.open_rings(counts, shield.nodes.positions, shield.setting, 0.0, shield.work)
        assert set(np.flatnonzero(tree[robot] | tree[:, robot])) <= set(
            shield.nodes.ids[shield.work.partners.nodes[:kept]]
        )
        dropped += counts.kept - kept
    assert dropped


def test_a_ring_too_large_to_see_opens_only_by_leases(monkeypatch):
    def arc(radius, span):
        return radius * np.column_stack([np.cos(np.linspace(-span, span, 8)), np.sin(np.linspace(-span, span, 8))])

    scenario = Scenario(arc(40, 7 * np.pi / 8), arc(55, 0.7 * np.pi), [[0, 0, 20]], time_limit=12)
    assert_flawless(run("convoy-local", 0, POOR_RADIO, scenario=scenario))
    monkeypatch.setattr(Leases, "frees", lambda *_: False)
    assert not run("convoy-local", 0, POOR_RADIO, scenario=scenario).metrics.team_success


def ring(seed):
    """A taut ring round an obstacle, whose goals pull it apart or away, over a bad radio."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(6, 12))
    angles, radius = np.arange(n) * 2 * np.pi / n, rng.uniform(15, 19.95) / np.sin(np.pi / n)
    starts = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    goals = rng.uniform(1.2, 2.5) * starts + rng.uniform(-25, 25, (n, 2)) if seed % 2 else 0.3 * starts + (120, 0)
    scenario = Scenario(starts, goals, [[0, 0, rng.uniform(0.3, 0.7) * radius]], time_limit=25)
    radio = {"message_loss": rng.choice([0, 0.5, 0.8]), "message_delay": rng.choice([0, 0.3, 1.0])}
    return run("convoy-local", seed, radio, scenario=scenario, links=("range", "sight")[seed // 2 % 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_opening_a_ring_never_splits_the_team(seed):
    episode = ring(seed)
    assert episode.metrics.collisions == 0 and episode.connected[episode.connected.argmax() :].all()


def test_calls_clear_a_jam_in_a_door(monkeypatch):
    starts = np.array([[side * x, 0.0] for side in (-1, 1) for x in (8, 12, 16)])
    walls = [maps.wall((0, side * 4.1), (0, side * 220)) for side in (1, -1)]
    scenario = Scenario(starts, -2 * starts, walls=walls, time_limit=30)
    assert_flawless(run("convoy-local", 0, POOR_RADIO, scenario=scenario))
    monkeypatch.setattr(Pilot, "_watch_for_stalls", lambda *_: None)
    assert not run("convoy-local", 0, POOR_RADIO, scenario=scenario).metrics.team_success


def test_a_base_and_relays():
    starts = [[5, 0], [5, 6], [5, -6], [11, 0]]
    assert_flawless(
        run("convoy-local", 0, POOR_RADIO, scenario=Scenario(starts, [None, None, None, [110, 0]], base=[0, 0]))
    )


@pytest.mark.parametrize("links", ["range", "sight"])
def test_relays_take_convoys_stations(links):
    options = {"layout": "relay", "num_robots": 12, "obstacle_density": 0.1, "links": links}
    episode = run("convoy-local", 500, POOR_RADIO, **options)
    assert_flawless(episode)
    assert episode.metrics.makespan < run("convoy", 500, **options).metrics.makespan + 3


def test_it_says_when_it_has_too_few_relays():
    scenario = Scenario([[5, 0], [5, 6]], [None, [150, 0]], base=[0, 0], time_limit=8)
    episode = run("convoy-local", 0, POOR_RADIO, scenario=scenario)
    assert "too few relays" in episode.report and episode.connected.all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [500, 501])
def test_a_large_team_gets_through_a_warehouse_in_sight_of_itself(seed):
    options = {"layout": "warehouse", "num_robots": 30, "links": "sight"}
    metrics = run("convoy-local", seed, POOR_RADIO, **options).metrics
    assert metrics.team_success and metrics.connected_pct == 100
    assert metrics.makespan < 2 * run("convoy", seed, **options).metrics.makespan


@pytest.mark.slow
def test_a_jam_in_the_open_turns_and_comes_apart():
    metrics = run("convoy-local", 1, POOR_RADIO, layout="swap", num_robots=100, time_limit=40).metrics
    assert metrics.team_success and metrics.connected_pct == 100


def test_relays_with_no_base_are_brought_along():
    scenario = Scenario([[-150, -6], [-150, 0], [-150, 6]], [[150, 0], None, None], time_limit=120)
    assert_flawless(run("convoy-local", scenario=scenario))


def test_it_says_when_there_is_no_route():
    scenario = Scenario([[-50, 0], [-50, 9]], [[50, 0], [50, 9]], walls=[maps.wall((0, -220), (0, 220))], time_limit=2)
    with pytest.warns(UserWarning, match="no route exists"):
        episode = run("convoy-local", scenario=scenario)
    assert "no route exists" in episode.report and not episode.velocities.any()


def freed_links(seed):
    """Robots lease at random, over a radio that loses, delays and reorders. A freed link breaks at once."""
    rng, n, freed = np.random.default_rng(seed), 7, 0
    sound = np.roll(np.eye(n, dtype=bool), 1, axis=1) | (rng.random((n, n)) < 0.15)
    sound = (sound | sound.T) & ~np.eye(n, dtype=bool)
    robots, post = [Leases(robot) for robot in range(n)], defaultdict(dict)
    for time in range(60):
        for i, robot in enumerate(robots):
            if rng.random() < 0.1:
                robot.issue(time + rng.integers(2, 25), int(rng.integers(n)))
            linked = np.flatnonzero(sound[i]).tolist()
            onward = dict(enumerate(rng.choice(linked, n).tolist()))
            robot.update(time, post.pop((time, i), {}), linked, onward)
            for j in np.flatnonzero(sound[i] & (rng.random(n) < 0.7)).tolist() if robot.message() else ():
                post[time + rng.integers(1, 4), j][i] = robot.message()
        for i, j in itertools.permutations(range(n), 2):
            if sound[i, j] and robots[i].frees(j, time):
                sound[i, j] = sound[j, i] = False
                freed += 1
        assert connected_components(sound)[0] == 1
        if rng.random() < 0.3:
            i, j = rng.choice(n, 2, replace=False)
            sound[i, j] = sound[j, i] = True
    return freed


@given(st.integers(0, 2**32))
def test_leases_never_split_a_team(seed):
    freed_links(seed)


def test_that_trial_frees_links_and_would_catch_a_broken_lease(monkeypatch):
    assert sum(map(freed_links, range(20))) > 20
    monkeypatch.setattr(
        Leases, "frees", lambda self, other, time: bool(self.certificates) and other not in self.granted
    )
    with pytest.raises(AssertionError):
        sum(map(freed_links, range(20)))
