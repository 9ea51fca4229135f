"""Each metric, on episodes that are small enough to work out by hand."""

import itertools
import math
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import Episode, Scenario, rollout
from conn_envs.envs.trace import Trace
from conn_envs.harness import rollout as rollout_module
from conn_envs.harness.records.metrics import Tally, measure

from support import NAVIGATION, run

TRIO = Scenario([[0, 0], [0, 9], [0, 18]], [[3.25, 4], [0, 9], [0, 30]], time_limit=7)


def measured(tally=None, **changes):
    """Four steps of 0.5 s. The first robot ends on the rim of its goal, the second collides, the third misses."""
    series = {
        "positions": np.array([[[0, 0], [0, 9], [0, y]] for y in (18, 33, 30, 31, 30.3)], float),
        "accelerations": np.zeros((5, 3, 2)),
        "collided": np.zeros((5, 3), bool),
        "lambda2": np.array([0, 0.05, 0.1, 0, 0.3]),
        "connected": np.array([False, True, True, False, True]),
    }
    series["positions"][4, 0], series["collided"][1:3, 1] = [3, 4], True
    series["accelerations"][[1, 4], [0, 2]] = [[3, -4], [0, 2]]
    trace, series = Trace(), series | changes
    for step in range(5):
        trace.append(**{name: values[step] for name, values in series.items()})
    return measure(TRIO, 0.5, trace, tally or Tally())


def test_success_is_being_at_the_goal_in_the_end_without_ever_colliding():
    metrics = measured()
    assert (metrics.success_pct, metrics.team_success, metrics.collisions) == (pytest.approx(100 / 3), False, 1)
    metrics = measured(positions=np.tile(TRIO.goals, (5, 1, 1)), collided=np.zeros((5, 3), bool))
    assert (metrics.success_pct, metrics.team_success, metrics.collisions) == (100, True, 0)


def test_connectivity_counts_the_ends_of_steps_and_times_count_from_the_start():
    metrics = measured()
    assert (metrics.connected_pct, metrics.above_epsilon_pct) == (75, 50)
    assert (metrics.time_to_reconnect, metrics.time_to_epsilon) == (0.5, 1)
    metrics = measured(connected=np.ones(5, bool), lambda2=np.full(5, 0.05))
    assert (metrics.time_to_reconnect, metrics.time_to_epsilon) == (0, None)


def test_path_and_effort_are_means_over_robots():
    metrics = measured()
    assert (metrics.path_length, metrics.control_effort) == pytest.approx(((5 + 19.7) / 3, (25 + 4) * 0.5 / 3))


def test_wind_is_no_effort():
    episode = rollout(gym.make(NAVIGATION, scenario=TRIO, wind=2), Scripted([0]))
    assert episode.metrics.control_effort == 0 and episode.metrics.path_length > 10


def test_altitude_error_is_the_worst_departure_from_the_start():
    altitudes = np.ones((5, 3))
    altitudes[2, 1], altitudes[4, 1] = 0.5, 1.25
    assert measured(altitudes=altitudes).altitude_error == 0.5 and measured().altitude_error is None


class Scripted:
    """Pushes all robots along x, and then coasts."""

    def __init__(self, pushes):
        self.pushes = pushes

    def reset(self, scenario, dt):
        self.shape, self.steps = (scenario.num_robots, 2), 0

    def act(self, state):
        self.steps += 1
        return np.full(self.shape, [self.pushes[self.steps - 1] if self.steps <= len(self.pushes) else 0, 0])


def test_counts_and_planning_times_come_from_the_controller(monkeypatch):
    class Counting(Scripted):
        def act(self, state):
            self.shielded, self.replanned, self.qp_fallbacks = self.steps < 3, self.steps < 4, self.steps // 2
            return super().act(state)

    clock = itertools.accumulate(itertools.chain([7, 1, 7, 2, 7, 3, 7, 103], itertools.repeat(1000)))
    monkeypatch.setattr(rollout_module, "time", SimpleNamespace(perf_counter=clock.__next__))
    metrics = rollout(gym.make(NAVIGATION, scenario=TRIO, time_limit=1), Counting([])).metrics
    assert (metrics.shield_interventions, metrics.qp_fallbacks) == (3, 4)
    assert (metrics.planning_time_median, metrics.planning_time_p99) == pytest.approx((2.5, 100))


def test_a_step_that_both_shields_correct_counts_once():
    controller = Scripted([20] * 70)
    env = gym.make(NAVIGATION, scenario=TRIO.replace(obstacles=[[20, 0, 1]]), shield=True)
    controller.shielded = True
    assert rollout(env, controller).metrics.shield_interventions == 70


def test_clearance_is_the_least_of_the_whole_episode():
    scenario = Scenario([[0, 0]], [[0, 50]], [[7.3, 5, 2]], time_limit=8)
    assert rollout(gym.make(NAVIGATION, scenario=scenario), Scripted([20])).metrics.min_clearance == pytest.approx(3)
    assert run("pd", scenario=scenario.replace(obstacles=[])).metrics.min_clearance == math.inf


def test_makespan_runs_until_the_whole_team_has_arrived_for_good_and_is_connected():
    class GoesOn(gym.Wrapper):
        def step(self, action):
            observation, reward, _, _, info = self.env.step(action)
            return observation, reward, False, self.unwrapped.team_state().time > 1.45, info

    def makespan(pushes, goals, y=9):
        env = GoesOn(gym.make(NAVIGATION, scenario=Scenario([[0, 0], [0, y]], goals, time_limit=7)))
        return rollout(env, Scripted(pushes)).metrics.makespan

    there, hop = [[0.4, 0], [0.4, 9]], [20, 0, -20]  # a hop is 0.4 m long, and within tolerance after two steps
    back = [-push for push in hop]
    assert makespan(hop, there) == pytest.approx(0.2)
    assert makespan(hop + back + hop, there) == pytest.approx(0.8)
    assert makespan(hop + back, there) == makespan(hop, [[0.4, 0], [5, 9]]) == 7
    assert makespan(hop, [[0.4, 0], [0.4, 90]], y=90) == 7


def test_time_out_of_contact(tmp_path):
    class Shuttle:
        """Robot 1 leaves the range at 1 m/s, twice: first by 0.95 m and then by 1.95 m."""

        def reset(self, scenario, dt):
            pass

        def act(self, state):
            speed = 1.0 if state.time < 1.95 or 3.95 < state.time < 6.95 else -1.0
            return [[0, 0], [(speed - state.velocities[1, 0]) / 0.1, 0]]

    env = gym.make(NAVIGATION, scenario=Scenario([[0, 0], [39.02, 0]], [[0, 0], [9, 0]], time_limit=12))
    episode = rollout(env, Shuttle(), seed=0)
    apart = "".join(".x"[int(x > 40)] for x in episode.positions[1:, 1, 0]).replace(".", " ").split()
    assert list(map(len, apart)) == [20, 40]
    assert (episode.metrics.time_disconnected, episode.metrics.longest_outage) == pytest.approx((6.0, 4.0))
    episode.save(tmp_path / "run.npz")
    assert Episode.load(tmp_path / "run.npz").metrics == episode.metrics
