"""Sight links, a base and relays, as each API and the harness show them."""

import copy

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from scipy.sparse.csgraph import connected_components

import conn_envs
from conn_envs import Scenario

from apis import APIS, Team
from sightlines import linked_nodes, weighted_laplacian
from support import ENV_IDS, NAVIGATION, run

PAIR = Scenario([[-15, 0], [15, 0]], [[-15, 30], [15, 30]], [[0, 0, 5]])  # in range, with a disc between
CHAIN = Scenario([[60, 0], [30, 0]], [[62, 0], None], base=[0, 0], time_limit=5)  # a relay joins robot 0 to the base
STILL = np.zeros((2, 2))


def started(scenario, **options):
    env = gym.make(NAVIGATION, scenario=scenario, **options)
    return env, *env.reset(seed=0)


def neighbours(observations):
    return observations[..., 8:28].reshape(*observations.shape[:-1], 4, 5)


def test_a_neighbour_behind_an_obstacle_is_not_seen_and_the_team_pays_for_it():
    (ranged, seen, info), (sighted, hidden, blind) = started(PAIR), started(PAIR, links="sight")
    assert sighted.observation_space == ranged.observation_space
    assert neighbours(seen)[:, 0, 4].all() and not neighbours(hidden).any() and not hidden[:, 44].any()
    assert (hidden[:, :8] == seen[:, :8]).all() and (hidden[:, 28:44] == seen[:, 28:44]).all()
    assert (info["connected"], blind["connected"], blind["lambda2"]) == (1, 0, 0) and blind.keys() == info.keys()
    assert ranged.unwrapped.adjacency().any() and not sighted.unwrapped.adjacency().any()
    (_, full, *_, info), (_, less, *_, blind) = ranged.step(STILL), sighted.step(STILL)
    weight = sighted.unwrapped.simulation.options.reward_weights.disconnection
    assert full - less == pytest.approx(0.1 * weight) and weight > 0 and (info["cost"], blind["cost"]) == (0, 1)


def test_a_base_is_seen_as_a_neighbour_at_rest_and_a_relay_as_being_at_its_goal():
    env, seen, info = started(CHAIN)
    assert seen.shape == (2, 45) and info["at_goal"] == 0.5
    np.testing.assert_allclose(neighbours(seen)[1, :3], [[0.75, 0, 0, 0, 1], [-0.75, 0, 0, 0, 1], [0] * 5])
    assert env.unwrapped.adjacency().tolist() == [[False, True], [True, False]]
    seen, *_, info = env.step([[0, 0], [0, 1]])
    assert not seen[1, 4:8].any() and info["at_goal"] == 0.5 and neighbours(seen)[1, 1, 3] == pytest.approx(-2 / 30)


def test_a_relay_earns_nothing_for_moving_and_sees_no_goal_through_noise():
    env = pettingzoo.make("parallel", NAVIGATION, scenario=CHAIN, position_noise=1.0, reward_weights={"effort": 0})
    env.reset(seed=0)
    for _ in range(4):
        seen, rewards, _, _, infos = env.step({"robot_0": [0, 0], "robot_1": [0, 1]})
        assert rewards["robot_1"] == 0 > rewards["robot_0"] and not seen["robot_1"][4:8].any()
        assert (infos["robot_0"]["at_goal"], infos["robot_1"]["at_goal"]) == (0, 1)


def test_a_base_neither_crowds_nor_collides():
    alone = Scenario([[0, 0]], [[9, 0]])
    (_, reward, *_, info), (_, free, *_) = (started(s)[0].step([[0, 0]]) for s in (alone.replace(base=[0, 0]), alone))
    assert reward == free and info["collided"] == 0 and info["lambda2"] == pytest.approx(2)


def test_metrics_count_a_relay_as_arrived_and_connected_means_to_the_base():
    linked, cut_off = (run("pd", scenario=CHAIN.replace(base=base)) for base in ([0, 0], [-11, 0]))
    assert (linked.metrics.success_pct, linked.metrics.connected_pct) == (100, 100) and linked.metrics.makespan < 5
    assert (cut_off.metrics.success_pct, cut_off.metrics.connected_pct, cut_off.metrics.makespan) == (100, 0, 5)
    assert len(cut_off.accelerations) == 50 > len(linked.accelerations) and not cut_off.lambda2.any()


def test_a_relay_that_has_left_its_start_has_still_arrived():
    class Drifting:
        def reset(self, scenario, dt):
            pass

        def act(self, state):
            return np.array([[62 - state.positions[0, 0] - 2 * state.velocities[0, 0], 0], [0, 0.5]])

    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=CHAIN), Drifting())
    assert episode.positions[-1, 1, 1] > 2 and episode.metrics.team_success and episode.metrics.makespan < 5


def test_metrics_follow_sight():
    episode = run("pd", scenario=PAIR, links="sight")
    clear = episode.positions[:, 0, 1] > 5
    assert (episode.connected == clear).all() and episode.scenario.links == "sight"
    assert episode.metrics.connected_pct == pytest.approx(100 * clear[1:].mean()) and not clear.all()
    assert episode.metrics.time_to_reconnect == pytest.approx(0.1 * clear.argmax())


def mixed(rng, n=5):
    """Worlds of every kind, so that one batch holds them side by side."""
    starts = np.column_stack([7.0 * (np.arange(n) % 7), 7.0 * (np.arange(n) // 7)])
    goals = [None if rng.random() < 0.3 else start + 9 for start in starts]
    discs = [[3.5 + 7 * k, 3.5, 0.4] for k in range(6)] + [[3.5, 0, 1]]
    base = [-rng.uniform(5, 45), 3] if rng.random() < 0.5 else None
    return Scenario(
        starts, goals, discs, links=rng.choice(["range", "sight"]), base=base, time_limit=rng.integers(1, 3)
    )


@pytest.mark.parametrize(
    "options",
    [
        *({"layout": lambda rng, n=n: mixed(rng, n)} for n in (1, 5, 16, 48, 60)),
        {"layout": "rooms", "links": "sight"},
        {"layout": "relay", "links": "sight", "num_robots": 6},
    ],
)
def test_what_hooks_see_in_a_batch_matches_brute_force(options):
    kept = []

    def keep(worlds):
        kept.append(worlds)
        return worlds.default_reward

    batch, rng = gym.make_vec(NAVIGATION, 6, reward_fn=keep, **options), np.random.default_rng(0)
    batch.reset(seed=0)
    for _ in range(24):
        batch.step(rng.uniform(-1, 1, batch.action_space.shape))
    assert (batch.unwrapped.adjacency() == kept[-1].adjacency).all()
    for worlds in kept[3::5]:  # read only now, after later steps and resets
        for k, (scenario, positions) in enumerate(zip(worlds.scenarios, worlds.positions, strict=True)):
            linked, n = linked_nodes(scenario, positions), scenario.num_robots
            assert (worlds.adjacency[k] == linked[:n, :n]).all()
            assert worlds.connected[k] == (connected_components(linked)[0] == 1)
            values = np.linalg.eigvalsh(weighted_laplacian(scenario, positions))
            assert worlds.lambda2[k] == pytest.approx(values[:2][-1], rel=1e-5, abs=1e-8)
            assert (neighbours(worlds.default_observation[k])[..., 4].sum(axis=1) == linked[:n].sum(1).clip(0, 4)).all()
            assert (worlds.goals[k] == np.where(scenario.relays[:, None], positions, scenario.goals)).all()
            assert worlds.at_goal[k][scenario.relays].all()


@pytest.mark.parametrize("n", [5, 60])
def test_a_shielded_batch_of_mixed_worlds_equals_single_environments(n):
    options, rng = {"layout": lambda rng: mixed(rng, n), "shield": True}, np.random.default_rng(0)
    batch, singles = gym.make_vec(NAVIGATION, 8, **options), [gym.make(NAVIGATION, **options) for _ in range(8)]
    assert (batch.reset(seed=0)[0] == [env.reset(seed=k)[0] for k, env in enumerate(singles)]).all()
    assert len({(scenario.links, scenario.base is None) for scenario in batch.unwrapped.scenarios}) == 4
    for actions in np.sign(rng.normal(size=(8, n, 2)))[None].repeat(9, axis=0):
        seen, rewards, *_ = batch.step(actions)
        for k, env in enumerate(singles):
            own, reward, *_ = env.step(actions[k])
            assert (seen[k] == own).all() and np.mean(rewards[k]) == pytest.approx(reward)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_all_apis_agree_and_a_copy_goes_on_alike(env_id):
    scenario = Scenario([[-15, 0], [15, 0], [0, 20]], [[-15, 30], None, [0, 40]], [[0, 0, 5]], base=[-40, 0])
    flights = []
    for api in APIS:
        team = Team(api, env_id, scenario=scenario, scale=0.1, links="sight", shield=True)
        assert neighbours(team.reset(0))[..., 4].sum(axis=1).tolist() == [2, 1, 2]
        flights.append(team.fly())
        assert (copy.deepcopy(team).fly() == team.fly()).all()
    np.testing.assert_allclose(flights[1:], [flights[0]] * 3, atol=1e-12)


@pytest.mark.parametrize("api", APIS)
def test_links_change_for_one_episode_or_for_good(api):
    team = Team(api, scenario=PAIR)

    def linked(**options):
        return neighbours(team.reset(0, **options)).any()

    assert [linked(), linked(links="sight"), linked()] == [True, False, True]
    team.core.configure(links="sight")
    assert [linked(), linked(links="range"), linked()] == [False, True, False]
    with pytest.raises(ValueError, match="links"):
        team.core.configure(links="laser")
    assert not linked()


def test_the_option_overrides_the_scenario_and_is_otherwise_silent():
    sighted = PAIR.replace(links="sight")
    assert [started(sighted, **options)[2]["connected"] for options in ({}, {"links": "range"})] == [0, 1]


@pytest.mark.parametrize("side", [3, 8])
def test_an_episode_with_a_base_and_relays_leaves_no_trace_on_the_next(side):
    """On a square grid all links are equally long, so the shield's tree shows any change in how ties are broken."""
    grid = 39.0 * np.indices((side, side)).reshape(2, -1).T - 140
    plain, actions = Scenario(grid, grid + 9), np.random.default_rng(0).uniform(-1, 1, grid.shape)
    (fresh, *_), (used, *_) = started(plain, shield=True), started(plain, shield=True)
    used.reset(options={"scenario": Scenario(grid, [None] * len(grid), links="sight", base=[-150, -150])})
    used.step(actions)
    used.reset(seed=0)
    for _ in range(3):
        ours, theirs = used.step(actions), fresh.step(actions)
        assert (ours[0] == theirs[0]).all() and ours[1:] == theirs[1:]


def test_a_sweep_stores_links_base_and_relays_and_reruns_them(tmp_path):
    CHAIN.replace(obstacles=[[15, 0, 1]]).save(tmp_path / "task.json")
    rows = {}
    for links in ("range", "sight"):
        grid = {"scenario": tmp_path / "task.json", "seeds": 1, "dt": 0.1, "links": links}
        conn_envs.bench("pd", out=tmp_path / links, workers=1, progress=False, **grid)
    (tmp_path / "task.json").unlink()
    for links in ("range", "sight"):
        results = conn_envs.Results.load(tmp_path / links / "results.jsonl")
        rows[links], episode = results.rows[0], results.rerun(0)
        assert episode.scenario == CHAIN.replace(obstacles=[[15, 0, 1]], links=links)
        assert episode.metrics == rows[links].metrics
    assert [row.metrics.connected_pct for row in rows.values()] == [100, 0]
    assert [row.options["links"] for row in rows.values()] == ["range", "sight"]


@pytest.mark.parametrize("links", ["laser", "", 1, ["sight"]])
def test_a_wrong_kind_of_link_is_refused(links):
    with pytest.raises(ValueError, match=r"links.*sight"):
        gym.make(NAVIGATION, links=links)
