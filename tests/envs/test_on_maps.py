import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from cells import FORMS, MIN_DISTANCE, building, distance_to_cells, distance_to_discs, free_places

from conn_envs import GridMap, Scenario, rollout

from apis import APIS, Team
from support import NAVIGATION


class Swerving:
    """Full throttle through the walls, turning back in time to stay clear of the workspace's edge."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def reset(self, scenario, dt):
        self._scenario, self._steps = scenario, 0

    def act(self, state):
        if self._steps % 8 == 0:
            self._targets = self._rng.uniform(*self._scenario.bounds.T, state.positions.shape)
        self._steps += 1
        return self._scenario.max_accel * (self._targets - state.positions - 0.15 * state.velocities).clip(-1, 1)


def swerve(scenario, seed):
    return rollout(gym.make(NAVIGATION, scenario=scenario), Swerving(seed))


def as_plain_discs(scenario):
    return scenario.replace(map=None, obstacles=scenario.obstacles)


def team_on(grid, seed, n, **rules):
    return Scenario(*free_places(grid, np.random.default_rng(seed), 2 * n).reshape(2, n, 2), map=grid, **rules)


@pytest.mark.parametrize(("size", "yaw"), FORMS)
@pytest.mark.parametrize("speed", [3, 25])
def test_every_approach_to_a_blocked_cell_is_flagged(size, yaw, speed):
    grid, t = building(size, yaw), np.linspace(0, 0.1, 12)[:, None]
    scenario = team_on(grid, speed, 1, max_speed=speed, max_accel=6 * speed, time_limit=15)
    episode = swerve(scenario, speed)
    p, v, u = episode.positions[:-1], episode.velocities[:-1], episode.accelerations
    least = distance_to_cells(grid, (p + v * t + u * t**2 / 2).clip(*scenario.bounds.T)).min(axis=1)
    near, far = least < MIN_DISTANCE, least > 1.11 * MIN_DISTANCE + speed * t[1, 0] / np.sqrt(2)
    assert near.any() and episode.collided[near].all()
    assert far.any() and not episode.collided[far].any()


@pytest.mark.parametrize("size", [0.05, 1.0])
def test_a_robot_deep_in_a_thick_block_collides_at_every_step(size):
    blocked = np.zeros((round(14 / size), round(18 / size)), bool)
    blocked[:, round(2 / size) : round(16 / size)] = True
    env = gym.make(NAVIGATION, scenario=Scenario([[1, 7]], [[17, 7]], map=GridMap(blocked, size)))
    env.reset(seed=0)
    steps = [(env.step([[1, 0]]), env.unwrapped.team_state().positions[0, 0]) for _ in range(110)]
    inside = [step for step, x in steps if 2.1 < x < 15.9]
    assert len(inside) > 80 and all(info["collided"] == 1 and seen[0, 28:44].min() == 1 for seen, *_, info in inside)


@pytest.mark.parametrize(("size", "yaw"), FORMS)
@pytest.mark.parametrize(("n", "speed", "seconds"), [(1, 1, 0.5), (4, 1, 0.5), (4, 3, 3), (4, 25, 3)])
def test_collisions_and_clearance_are_those_of_the_same_discs_without_the_map(size, yaw, n, speed, seconds):
    for seed in range(3):
        scenario = team_on(building(size, yaw), seed, n, max_speed=speed, max_accel=6 * speed, time_limit=seconds)
        on_map, plain = swerve(scenario, seed), swerve(as_plain_discs(scenario), seed)
        assert np.array_equal(on_map.positions, plain.positions) and np.array_equal(on_map.collided, plain.collided)
        assert on_map.metrics.min_clearance == pytest.approx(plain.metrics.min_clearance, abs=1e-9)


def exact_ranges(discs, origins, direction):
    offsets = (discs[:, :2] @ (1, 1j) - origins[..., None]) / direction
    half = np.sqrt((discs[:, 2] ** 2 - offsets.imag**2).clip(0))
    return np.where((half > 0) & (offsets.real > 0), offsets.real - half, np.inf).min(axis=-1)


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_a_ray_is_the_exact_one_from_a_point_a_little_to_the_side(size, yaw):
    scenario = team_on(building(size, yaw), 0, 12)
    ranges = 5 * (1 - gym.make(NAVIGATION, scenario=scenario).reset(seed=0)[0][:, 28:44])
    assert 0.3 < (ranges < 5).mean() < 1
    for (robot, ray), measured in np.ndenumerate(ranges):
        direction, origin = np.exp(2j * np.pi * ray / 16), scenario.starts[robot] @ (1, 1j)
        aside = abs(((scenario.obstacles[:, :2] @ (1, 1j) - origin) / direction).imag) - scenario.obstacles[:, 2]
        origins = origin + 1j * direction * np.linspace(-1, 1, 201) * MIN_DISTANCE / 16
        exact = exact_ranges(scenario.obstacles[aside < MIN_DISTANCE], origins, direction).clip(max=5)
        assert exact.min() - 2e-3 <= measured <= exact.max() + 2e-3 and abs(exact - measured).min() < 0.02


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_crowding_reads_a_clearance_that_is_at_most_slightly_too_large(size, yaw):
    grid = building(size, yaw)
    weights = dict.fromkeys(("progress", "homing", "time", "collision", "disconnection", "effort"), 0) | {"crowding": 1}
    env = gym.make_vec(NAVIGATION, 300, map=grid, num_robots=1, reward_weights=weights)
    env.reset(seed=0)
    read = MIN_DISTANCE * (3 - 2 * np.sqrt(-env.step(np.zeros((300, 1, 2)))[1] / 0.1))
    exact = distance_to_discs(grid.discs(MIN_DISTANCE), np.vstack([scenario.starts for scenario in env.scenarios]))
    errors = read - exact.clip(max=3 * MIN_DISTANCE)
    assert (exact < 3 * MIN_DISTANCE).sum() > 50 and errors.min() > -1e-6 and errors.max() < 0.1 * MIN_DISTANCE


@pytest.mark.parametrize("place", [{"map": building(yaw=0.4)}, {"layout": "rooms"}], ids=["map", "rooms"])
def test_a_batch_equals_single_environments_across_resets(place):
    options, rng = place | {"num_robots": 4, "time_limit": 1.2}, np.random.default_rng(0)
    batch = gym.make_vec(NAVIGATION, 3, num_threads=2, autoreset_mode="same_step", **options)
    singles = [gym.make(NAVIGATION, **options) for _ in range(3)]
    assert np.array_equal(batch.reset(seed=5)[0], [env.reset(seed=5 + k)[0] for k, env in enumerate(singles)])
    for actions in rng.uniform(-1, 1, (3, 4, 2)) + rng.normal(0, 0.1, (30, 3, 4, 2)):
        for env, action, seen, reward in zip(singles, actions, *batch.step(actions)[:2], strict=True):
            own, own_reward, _, truncated, _ = env.step(action)
            assert np.array_equal(seen, env.reset()[0] if truncated else own) and reward == own_reward


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda team: pickle.loads(pickle.dumps(team))])
def test_a_copy_made_in_mid_episode_goes_on_alike(api, duplicate):
    team = Team(api, map=building(), num_robots=3, shield=True)
    team.reset(0)
    team.fly()
    twin = duplicate(team)
    assert np.array_equal(team.fly(20), twin.fly(20)) and np.array_equal(team.reset(), twin.reset())


def test_worlds_share_the_memory_of_their_map():
    def traced(worlds, grid):
        tracemalloc.start()
        env = gym.make_vec(NAVIGATION, worlds, map=grid, num_robots=2)
        env.reset(seed=0)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    traced(1, building(0.5, seed=10))  # loads the kernels
    few, many = traced(1, building(0.5, seed=11)), traced(41, building(0.5, seed=12))
    assert (many - few) / 40 < 10_000 < building(0.5).discs(MIN_DISTANCE).nbytes


PLACES = [
    {"layout": "clutter"},
    {"map": building()},
    {"layout": "lab"},
    {"layout": "maze"},
    {"map": building(0.1, 1.0), "min_distance": 0.2},
    {"scenario": team_on(building(), 0, 3)},
    {"scenario": as_plain_discs(team_on(building(), 0, 3))},
    {"map": building(), "scale": 2},
]


@pytest.mark.parametrize("api", ["gymnasium", "vector"])
@pytest.mark.parametrize("first", PLACES[:2], ids=["from clutter", "from a map"])
def test_reset_and_configure_switch_to_and_from_maps_as_make_does(api, first):
    once, always = (Team(api, num_robots=3, **first) for _ in range(2))
    for place in [*PLACES, PLACES[0]]:
        made = Team(api, num_robots=3, **place)
        always.core.configure(**({"min_distance": None, "scale": 1} | place))
        seen, flown = made.reset(1), made.fly(12)
        assert np.array_equal(once.reset(1, **place), seen) and np.array_equal(once.fly(12), flown)
        assert np.array_equal(always.reset(1), seen) and np.array_equal(always.fly(12), flown)


def test_one_batch_holds_worlds_with_and_without_a_map():
    batch, singles = gym.make_vec(NAVIGATION, 3, num_robots=3), []
    batch.reset(seed=0)
    for world, place in enumerate([PLACES[1], PLACES[2], PLACES[3]]):
        batch.reset(seed=0, options=place | {"reset_mask": np.arange(3) == world})
        singles.append(gym.make(NAVIGATION, num_robots=3, **place))
        singles[-1].reset(seed=world)
    for _ in range(20):
        seen, rewards, *_ = batch.step(np.ones((3, 3, 2)))
        own = [env.step(np.ones((3, 2))) for env in singles]
        assert np.array_equal(seen, [step[0] for step in own]) and rewards.tolist() == [step[1] for step in own]


def scenario_of(**options):
    env = gym.make(NAVIGATION, **options)
    env.reset(seed=0)
    return env.unwrapped.scenario


def test_overrides_reach_a_scen_before_it_is_checked_and_timed(tmp_path):
    (tmp_path / "a.map").write_text(f"type octile\nheight 1\nwidth 41\nmap\n{'.' * 41}\n")
    (scen := tmp_path / "a.scen").write_text("version 1\n0 a.map 41 1 0 0 40 0 40\n")
    for options in ({"cell_size": 0.5}, {"scale": 0.5}):
        scenario = scenario_of(scenario=scen, min_distance=0.1, max_speed=0.25, **options)
        assert (scenario.min_distance, scenario.time_limit) == (0.1, 60 + 3 * 20 / 0.25 + 2)
    assert scenario_of(scenario=scen, max_speed=0.25, time_limit=7).time_limit == 7


def test_only_a_default_time_limit_follows_the_speed():
    task = {"starts": [[0.5, 0.5]], "goals": [[40.5, 0.5]], "map": GridMap(np.zeros((1, 41)))}
    slow = Scenario(**task, max_speed=0.25).time_limit
    assert scenario_of(scenario=Scenario(**task), max_speed=0.25).time_limit == slow
    assert scenario_of(scenario=Scenario(**task, time_limit=99), max_speed=0.25).time_limit == 99
