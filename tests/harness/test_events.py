"""Events and reports, on flights whose story is known by construction, and against a dense resimulation."""

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import Episode, Scenario, rollout

from support import CRAZYFLIE, DATA, NAVIGATION, needs, run


class Scripted:
    """Flies at the velocities that `script(time)` gives."""

    def __init__(self, script):
        self.script = script

    def reset(self, scenario, dt):
        self.dt = dt

    def act(self, state):
        return (np.array(self.script(state.time), float) - state.velocities) / self.dt


def fly(scenario, script, **options):
    return rollout(gym.make(NAVIGATION, scenario=scenario, max_accel=1000, **options), Scripted(script), 0)


def of_kind(episode, kind):
    return [event for event in episode.events if event.kind == kind]


def test_a_long_contact_is_one_event_and_a_second_contact_another():
    scenario = Scenario([[0, 0], [0, 20]], [[0, -5], [0, 20]], [[-50, 0, 1], [20, 0, 5], [50, 0, 5]], time_limit=6)
    episode = fly(scenario, lambda _: [[10, 0], [0, 0]], comm_radius=200)
    first, second = of_kind(episode, "collision")
    assert episode.collided.sum() > 20 and first.robots == second.robots == (0,)
    assert first.time == pytest.approx(1.4) and first.position == pytest.approx((13, 0), abs=1)
    assert "robot_0 hit obstacle 1 at 1.4 s" in episode.report and "obstacle 2" in episode.report
    assert "robot_0 ended 59.7 m from its goal" in episode.report


def test_robots_that_pass_through_each_other_within_a_step_are_named_with_the_place():
    scenario = Scenario([[-22, 0], [0, 9], [22, 0]], [[30, 0], [0, 9], [-30, 0]], time_limit=3)
    (event,) = of_kind(fly(scenario, lambda _: [[15, 0], [0, 0], [-15, 0]], dt=1), "collision")
    assert event.robots == (0, 2) and event.time == 2 and event.position == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_contacts_agree_with_a_dense_resimulation(seed):
    episode = run("pd", seed, num_robots=60, obstacle_density=0.25, dt=0.2)
    s = np.linspace(0, 0.2, 101)[:, None, None]
    expected, before, discs = set(), set(), episode.scenario.obstacles
    for step, (p, v, a) in enumerate(zip(episode.positions, episode.velocities, episode.accelerations, strict=False)):
        path = p + v * s + a * s**2 / 2
        pairs = np.linalg.norm(path[:, :, None] - path[:, None], axis=3).min(axis=0) < 2
        walls = (np.linalg.norm(path[:, :, None] - discs[:, :2], axis=3) - discs[:, 2]).min(axis=(0, 2)) < 2
        now = {(i,) for i in np.flatnonzero(walls)} | set(zip(*np.nonzero(np.triu(pairs, 1)), strict=True))
        expected |= {(step + 1, robots) for robots in now - before}
        before = now
    found = {(round(event.time / 0.2), event.robots) for event in of_kind(episode, "collision")}
    assert episode.collided.sum() > 1_024 and len(expected) > 50 and found == expected


def test_a_link_that_breaks_by_range_and_comes_back():
    starts = [[0, 0], [30, 0], [60, 0]]
    episode = fly(
        Scenario(starts, [[0, 5], *starts[1:]], time_limit=5), lambda t: [[0, 0], [0, 0], [10 if t < 1.95 else -10, 0]]
    )
    (split,), (reconnect,) = of_kind(episode, "split"), of_kind(episode, "reconnect")
    assert split.robots == reconnect.robots == (1, 2) and split.position == pytest.approx((50.25, 0))
    assert reconnect.time - split.time == pytest.approx(episode.metrics.longest_outage) == 2
    assert "between robot_1 and robot_2 went out of range at 1.1 s, for 2 s" in episode.report
    assert [event.time for event in episode.events] == sorted(event.time for event in episode.events)


def test_a_link_to_the_base_that_breaks_by_sight():
    scenario = Scenario([[20, -10]], [[20, 30]], [[10, 0, 2]], base=[0, 0], links="sight", time_limit=1)
    episode = fly(scenario, lambda _: [[0, 10]])
    assert [(event.kind, event.robots) for event in episode.events] == [("split", (0, 1))]
    assert "robot_0 and the base lost sight" in episode.report and "robot_0 stayed cut off" in episode.report


def test_a_success_has_an_arrival_for_each_robot_but_the_relays_and_no_report():
    episode = run("convoy", layout="relay")
    assert sorted(event.robots[0] for event in episode.events) == np.flatnonzero(~episode.scenario.relays).tolist()
    assert episode.events[-1].time == pytest.approx(episode.metrics.makespan) and episode.report == ""


def test_a_team_that_starts_apart_reconnects_without_a_split():
    episode = run("convoy", layout="recovery")
    assert [event.time for event in of_kind(episode, "reconnect")] == [episode.metrics.time_to_reconnect]
    assert not of_kind(episode, "split") and episode.report == ""


@pytest.mark.parametrize("env_id", [NAVIGATION, pytest.param(CRAZYFLIE, marks=needs("pybullet"))])
def test_each_robot_that_collides_in_a_building_has_an_event(env_id):
    episode = run("pd", 1, env_id=env_id, layout="rooms", num_robots=4, time_limit=8)
    named = {robot for event in of_kind(episode, "collision") for robot in event.robots}
    assert named == set(np.flatnonzero(episode.collided.any(axis=0))) != set() and "hit a wall" in episode.report


@pytest.mark.parametrize("path", sorted(DATA.glob("episode_*.npz")), ids=lambda path: path.name)
def test_stored_episodes_get_their_events(path):
    episode = Episode.load(path)
    home = np.linalg.norm(episode.positions[-1] - episode.scenario.goals, axis=1) <= episode.scenario.goal_tolerance
    assert len(of_kind(episode, "arrival")) == (home & ~episode.scenario.relays).sum()
    assert len(of_kind(episode, "split")) == (np.diff(episode.connected.astype(int)) < 0).sum()
    assert bool(of_kind(episode, "collision")) == episode.collided.any()
