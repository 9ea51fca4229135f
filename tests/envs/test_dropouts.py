"""Robots that drop out, in the environments and their four APIs."""

import copy
import json

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from scipy.sparse.csgraph import connected_components

import conn_envs
from conn_envs import Scenario, TeamState

from apis import APIS, Team
from support import ALL_ENV_IDS, CLUTTER, CRAZYFLIE, NAVIGATION, RELAY, STOCK_CRAZYFLIE, laplacian, needs

PLAN = [(1, 0.0), (3, 0.2)]


def oracle(scenario, positions, active):
    """The links, whether they connect, and λ₂, sharing nothing with the package."""
    nodes = positions if scenario.base is None else np.vstack([positions, scenario.base])
    taking_part = np.append(active, [True] * (scenario.base is not None)).astype(bool)
    offsets = nodes[None] - nodes[:, None]
    linked = (np.linalg.norm(offsets, axis=2) <= scenario.comm_radius) & np.outer(taking_part, taking_part)
    for x, y, radius in scenario.obstacles if scenario.links == "sight" else ():
        to_centre = (np.array([x, y]) - nodes)[:, None]
        along = ((to_centre * offsets).sum(axis=2) / (np.square(offsets).sum(axis=2) + 1e-300)).clip(0, 1)
        linked &= np.linalg.norm(to_centre - along[..., None] * offsets, axis=2) > radius
    np.fill_diagonal(linked, False)
    weights = (-laplacian(nodes, scenario.comm_radius) * linked)[taking_part][:, taking_part]
    values = np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights)
    connected = connected_components(linked[taking_part][:, taking_part])[0] == 1
    return linked[: len(active), : len(active)], connected, values[1] if connected and len(values) > 1 else 0.0


@pytest.mark.parametrize(
    "options",
    [
        {"num_robots": 5, "dropouts": 4},
        {"num_robots": 18, "dropouts": 4, "links": "sight"},  # from the large solver to the small one
        {"num_robots": 60, "dropouts": 20},
        {"layout": "relay", "links": "sight", "dropouts": 3},
    ],
)
def test_the_graph_is_that_of_the_survivors(options):
    batch = gym.make_vec(NAVIGATION, 3, time_limit=2.5, **options)
    batch.reset(seed=0)
    batch.action_space.seed(0)
    simulation = batch.simulation
    for _ in range(24):
        info = batch.step(batch.action_space.sample())[4]
        for world, scenario in enumerate(batch.scenarios):
            positions = simulation.team(world).positions
            active = simulation.active(world)
            linked, connected, lambda2 = oracle(scenario, positions, active)
            graph = conn_envs.connectivity(scenario, positions, active)
            assert (batch.adjacency()[world] == linked).all()
            assert [pair for pair in graph.links.tolist() if pair[1] < len(active)] == np.argwhere(
                np.triu(linked)
            ).tolist()
            assert info["connected"][world] == graph.connected == connected
            assert [info["lambda2"][world], graph.lambda2] == pytest.approx([lambda2] * 2, rel=1e-5, abs=1e-9)
            assert not graph.gradient[~active].any() and not graph.fiedler[: len(active)][~active].any()
    assert np.count_nonzero(~active) == options["dropouts"]


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (NAVIGATION, {}),
        (NAVIGATION, {"shield": True, "layout": "relay", "links": "sight"}),
        (NAVIGATION, {"shield": "local", "action_delay": 0.2}),
        (CLUTTER, {"num_robots": 60, "shield": True}),
        (RELAY, {}),
    ],
)
def test_a_robot_that_never_takes_part_might_as_well_not_exist(env_id, options):
    probe = gym.make(env_id, **options)
    probe.reset(seed=1)
    scenario = probe.unwrapped.scenario
    gone = [0, int(np.flatnonzero(scenario.relays)[-1]) if scenario.relays.any() else 4]
    kept = np.delete(np.arange(scenario.num_robots), gone)
    goals = [None if scenario.relays[robot] else scenario.goals[robot] for robot in kept]
    rest = {name: value for name, value in options.items() if name not in ("layout", "num_robots")}
    if env_id == RELAY:  # a route is planned for the whole team, so leave none to plan
        scenario = scenario.replace(obstacles=[], map=None, bounds=scenario.bounds)
    whole = gym.make(env_id, scenario=scenario, dropouts=[(robot, 0) for robot in gone], **rest)
    small = gym.make(env_id, scenario=scenario.replace(starts=scenario.starts[kept], goals=goals), **rest)
    np.testing.assert_allclose(whole.reset(seed=0)[0][kept], small.reset(seed=0)[0], atol=1e-6)
    rng = np.random.default_rng(0)
    for step in range(40):
        if step % 10 == 0:
            actions = rng.uniform(-1, 1, (scenario.num_robots, 2))
        seen, reward, _, _, info = whole.step(actions)
        expected, expected_reward, _, _, expected_info = small.step(actions[kept])
        np.testing.assert_allclose(seen[kept], expected, atol=1e-6)
        assert not seen[gone].any() and info.pop("active") == len(kept) / scenario.num_robots
        assert reward == pytest.approx(expected_reward) and info == pytest.approx(expected_info)


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (NAVIGATION, {"wind": 0.1}),
        pytest.param(CRAZYFLIE, {"wind": 0.02}, marks=needs("pybullet")),
        pytest.param(CRAZYFLIE, {"backend": "gym-pybullet-drones"}, marks=needs("gym_pybullet_drones")),
        pytest.param(STOCK_CRAZYFLIE, {}, marks=needs("pybullet")),
    ],
)
def test_a_landed_robot_stays_where_it_is_and_hits_nothing(env_id, options):
    rules = {"comm_radius": 3, "min_distance": 0.3, "max_speed": 1, "max_accel": 1.5, "goal_tolerance": 0.1}
    swap = Scenario([[-1, 0], [1, 0]], [[1, 0], [-1, 0]], bounds=[[-3, 3], [-3, 3]], time_limit=8, **rules)
    pd = conn_envs.make_controller("pd")
    assert conn_envs.rollout(gym.make(env_id, scenario=swap, **options), pd, 0).metrics.collisions == 2
    episode = conn_envs.rollout(gym.make(env_id, scenario=swap, dropouts=[(0, 0.5)], **options), pd, 0)
    assert episode.active[:, 0].tolist() == [step < 5 for step in range(len(episode.active))]
    assert episode.velocities[4, 0].any() and not episode.velocities[5:, 0].any()
    assert (episode.positions[5:, 0] == episode.positions[5, 0]).all() and not episode.accelerations[5:, 0].any()
    assert np.linalg.norm(episode.positions[:, 1] - episode.positions[:, 0], axis=1).min() < 0.12
    assert episode.metrics.team_success and episode.metrics.min_clearance > 1
    if episode.altitudes is not None:
        assert (episode.altitudes[5:, 0] < 0.02).all() and episode.metrics.altitude_error < 0.05


@pytest.mark.parametrize("env_id", ALL_ENV_IDS)
def test_a_copy_goes_on_identically_and_a_reset_brings_all_back(env_id):
    env = gym.make(env_id, dropouts=[(0, 0.1), (2, 0.4)])
    first = env.reset(seed=0)[0]
    action = np.full(env.action_space.shape, 0.3)
    for _ in range(2):
        env.step(action)
    twin = copy.deepcopy(env)
    for _ in range(3):
        assert (env.step(action)[0] == twin.step(action)[0]).all()
    assert np.flatnonzero(~twin.unwrapped.team_state().active).tolist() == [0, 2]
    assert (env.reset(seed=0)[0] == first).all() and env.step(action)[0][2].any()


@pytest.mark.parametrize("shield", [True, "local"])
def test_the_shield_keeps_the_survivors_safe_and_connected(shield):
    line = np.column_stack([np.zeros(5), 15.0 * np.arange(5)])
    env = gym.make(NAVIGATION, scenario=Scenario(line, line + 90), shield=shield, dropouts=[(2, 0.1), (0, 2.0)])
    env.reset(seed=0)
    for step in range(80):  # the halves pull apart, and then run at each other
        info = env.step(np.outer([-1, -1, 0, 1, 1], [0.1, 1.0]) * (1 if step < 50 else -1))[4]
        assert info["connected"] and not info["collided"] and not info["shield_breached"]


def test_a_shield_on_its_own_reads_who_is_active():
    scenario = Scenario([[0, 0], [3, 0], [30, 0]], [[0, 0], [3, 0], [30, 0]])
    shield = conn_envs.Shield(scenario, 0.1)
    motion = (scenario.starts, np.array([[0.0, 0], [0, 0], [12, 0]]))
    wish = [[20, 0], [-20, 0], [20, 0]]
    assert shield(TeamState(0, *motion), wish).changed.all()
    result = shield(TeamState(0, *motion, active=np.array([True, False, True])), wish)
    assert result.changed.tolist() == [False, False, True] and result.accelerations[:2].tolist() == [[20, 0], [0, 0]]
    assert shield(TeamState(0, *motion, active=np.ones(7, bool)), wish).changed.all()
    for mask in ([True, False], [1, 0, 1], [False] * 3):
        with pytest.raises(ValueError, match="active must be"):
            shield(TeamState(0, *motion, active=mask), wish)


@pytest.mark.parametrize("options", [{}, {"reward": "guided"}, {"reward_fn": lambda worlds: 1.0 + worlds.at_goal}])
def test_an_agent_is_paid_for_its_last_step_and_then_leaves(options):
    agents = pettingzoo.make("parallel", NAVIGATION, num_robots=4, dropouts=PLAN, **options)
    team = gym.make(NAVIGATION, num_robots=4, dropouts=PLAN, **options)
    seen, infos = agents.reset(seed=0)
    team.reset(seed=0)
    assert list(seen) == list(infos) == agents.agents == ["robot_0", "robot_2", "robot_3"]
    for step in range(1, 5):
        present = list(agents.agents)
        told = agents.step(dict.fromkeys(agents.possible_agents, "ignored") | dict.fromkeys(present, (1, 0)))
        seen, rewards, terminated, truncated, infos = told
        assert all(list(values) == present for values in told) and all(rewards.values())
        assert [agent for agent in present if terminated[agent]] == ["robot_3"] * (step == 2)
        assert all(seen[agent].any() == infos[agent]["active"] != terminated[agent] for agent in present)
        assert team.step(np.tile((1, 0), (4, 1)))[1] == pytest.approx(np.mean(list(rewards.values())))
        assert not any(truncated.values())
    assert agents.agents == ["robot_0", "robot_2"] and not agents.state()[:32].reshape(4, 8)[[1, 3]].any()
    with pytest.raises(ValueError, match="robot_2 is missing"):
        agents.step({"robot_0": (0, 0)})


def test_landing_as_the_rest_arrive_is_not_charged_for_the_time_that_was_left():
    scenario = Scenario([[0, 0], [9, 0]], [[0, 0], [30, 0]])
    env = gym.make(CLUTTER, scenario=scenario, dropouts=[(1, 0.1)])
    env.reset(seed=0)
    _, reward, terminated, _, info = env.step(np.zeros((2, 2)))
    assert terminated and -0.1 < reward < 0 and (info["is_success"], info["success_pct"]) == (1, 100)


def test_hooks_see_who_is_active_and_may_keep_it():
    kept = []

    def observe(worlds):
        kept.append(worlds)
        return np.ones((*worlds.active.shape, 1))

    env = gym.make(NAVIGATION, num_robots=4, dropouts=PLAN, observation_fn=observe)
    env.reset(seed=0)
    seen = [env.step(np.zeros((4, 2)))[0] for _ in range(2)]
    for worlds, rows, active in zip(kept[-2:], seen, ([1, 0, 1, 1], [1, 0, 1, 0]), strict=True):
        assert worlds.active[0].tolist() == rows[:, 0].tolist() == worlds.adjacency[0].any(axis=0).tolist() == active


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{"dropouts": 2, "time_limit": 2}, {"dropouts": PLAN, "actions": "discrete"}])
def test_pettingzoos_own_tests_pass(options):
    def make(api):
        return pettingzoo.make(api, NAVIGATION, **{"num_robots": 4, "time_limit": 1} | options)

    parallel_api_test(make("parallel"), 50)
    api_test(make("aec"), 100)
    parallel_seed_test(lambda: make("parallel"), 30)
    seed_test(lambda: make("aec"), 30)


@pytest.mark.parametrize("api", APIS)
def test_the_option_can_be_set_later_but_adds_no_key(api):
    team = Team(api, num_robots=4)

    def landed(**options):
        team.env.reset(seed=0, options=options)
        return np.flatnonzero(~team.core.simulation.active()).tolist()

    assert landed(dropouts=PLAN) == [1] and landed() == []
    team.core.configure(dropouts=np.array([[2, 0.0]]))
    assert landed() == [2] and landed(dropouts=None) == []
    assert "active" not in team.core.simulation.robot_infos()[0]
    with pytest.raises(ValueError, match="no robot_4"):
        team.core.configure(dropouts=[(4, 1)])


def test_a_count_follows_the_seed_and_changes_nothing_else():
    pd = conn_envs.make_controller("pd")
    options = {"position_noise": 0.01, "wind": 0.1, "time_limit": 20}
    plain = gym.make(NAVIGATION, **options)
    env = gym.make(NAVIGATION, dropouts=2, **options)
    batch = gym.make_vec(NAVIGATION, 4, dropouts=2, **options)
    batch.reset(seed=10)
    drawn = set()
    for world in range(4):
        episode = conn_envs.rollout(env, pd, 10 + world)
        usual = conn_envs.rollout(plain, pd, 10 + world)
        survivors = episode.active[-1]
        assert episode.active[0].all() and survivors.sum() == 8
        assert (episode.positions[:50, survivors] == usual.positions[:50, survivors]).all()
        landings = np.where(survivors, np.inf, episode.active.sum(axis=0))
        assert (batch.simulation.batch.signals["steps_left"][world] == landings).all()
        assert (env.reset()[0] == plain.reset()[0]).all()
        drawn.add(tuple(landings))
    assert len(drawn) == 4


@pytest.mark.parametrize(
    ("dropouts", "message"),
    [
        (True, "not a valid value"),
        (-1, "whole number from 0"),
        (1.5, "whole number from 0"),
        ("2", "whole number from 0"),
        (3, "at least one must be left"),
        ([(0, 1), (1, 1), (2, 99)], "at least one must be left"),
        ((1, 2.0), r"\(robot, seconds\) pairs"),
        ([(3, 1)], "no robot_3"),
        ([(-1, 1)], "robot must be a whole number"),
        ([(0.5, 1)], "robot must be a whole number"),
        ([(True, 1)], "robot must be a whole number"),
        ([(1, 1), (1, 2)], "robot_1 is named twice"),
        ([(1, -0.1)], "time of robot_1"),
        ([(1, np.nan)], "time of robot_1"),
        ([(1, "soon")], "time of robot_1"),
    ],
)
def test_a_wrong_robot_or_time_is_refused(dropouts, message):
    with pytest.raises(ValueError, match=f"dropouts: .*{message}"):
        gym.make(NAVIGATION, num_robots=3, dropouts=dropouts)


def test_times_are_met_exactly_and_a_late_one_warns():
    env = gym.make(NAVIGATION, time_limit=2, dropouts=[(0, np.float32(1.1)), (1, 3 * 0.1), (2, 0.31), (3, 2), (4, 2.1)])
    with pytest.warns(UserWarning, match="robot_4 will not drop out"):
        episode = conn_envs.rollout(env, conn_envs.make_controller("pd"), 0)
    assert episode.active.sum(axis=0)[:5].tolist() == [11, 3, 4, 20, 21]
    assert json.loads(env.spec.to_json())["kwargs"]["dropouts"][3] == [3, 2]
