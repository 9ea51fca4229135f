import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Compensated, Scenario, TeamState

from support import CONTROLLERS, NAVIGATION, run

ROUGH = {"action_delay": 0.3, "wind": 1, "position_noise": 0.05, "velocity_noise": 0.05}
BOTH = {"delay": 0.3, "observe_wind": True}
OPEN = Scenario([[0, 0], [0, 10]], [[60, 0], [60, 10]])


class Spy:
    def __init__(self, size=1.0):
        self.size = size

    def reset(self, scenario, dt):
        self.scenario, self.seen, self.rng = scenario, [], np.random.default_rng(0)

    def act(self, state):
        self.seen.append(state)
        return self.size * self.rng.normal(0.5, 1, (2, 2))


def test_the_prediction_is_exact_through_the_limits_and_at_the_edge():
    env, spy = gym.make(NAVIGATION, scenario=OPEN, action_delay=0.3, time_limit=25), Spy(30)
    episode = conn_envs.rollout(env, Compensated(spy, delay=0.3), 0)
    assert episode.positions.max() == 200 and spy.scenario.margin == 0.5 and spy.seen[0].time == pytest.approx(0.3)
    for field in ("positions", "velocities"):
        np.testing.assert_allclose([getattr(s, field) for s in spy.seen[:-2]], getattr(episode, field)[3:], atol=1e-3)


@pytest.mark.parametrize("stride", [1, 3])
def test_a_steady_wind_is_found_and_cancelled_even_if_steps_are_skipped(stride):
    team, wind, state = Compensated(Spy(0), observe_wind=True), np.array([[2, -1], [0, 3]]), np.zeros((2, 2, 2))
    team.reset(OPEN, 0.05)
    for step in range(0, 240, stride):
        team.act(TeamState(0.05 * step, *state))  # a repeated time changes nothing
        push, seconds = team.act(TeamState(0.05 * step, *state)) + wind, 0.05 * stride
        state = state + seconds * np.array([state[1] + 0.5 * seconds * push, push])
    np.testing.assert_allclose(team.wind, wind, atol=1e-3)
    assert abs(push).max() < 0.01 and team.scenario.max_accel == 16


@pytest.mark.parametrize("name", ["convoy", "mpc-clf-cbf"])
def test_it_rescues_ours_and_the_wrapper_does_the_same(name):
    assert run(name, 500, **ROUGH | {"time_limit": 20}).metrics.collisions > 0
    own = run(name, 500, BOTH, **ROUGH)
    wrapped = conn_envs.rollout(
        gym.make(NAVIGATION, **ROUGH), Compensated(conn_envs.make_controller(name), **BOTH), 500
    )
    assert own.metrics.team_success and own.metrics.connected_pct > 97 and not own.report
    assert wrapped.metrics == own.metrics and len(wrapped.plans) and wrapped.controller == f"compensated {name}"


@pytest.mark.parametrize("name", [*CONTROLLERS[1:3], "pd", "convoy-local", "mpc-clf-cbf-local"])
def test_the_others_take_it_too(name):
    assert run(name, 0, BOTH, scenario=OPEN, **ROUGH).metrics.team_success


@pytest.mark.parametrize("delay", [0.2, 0.4])
def test_a_misjudged_delay_does_not_make_the_observer_ring(delay):
    assert run("mpc-clf-cbf", 500, BOTH | {"delay": delay}, **ROUGH | {"time_limit": 30}).metrics.collisions == 0


def test_a_policy_sees_the_predicted_state():
    env, seen = gym.make(NAVIGATION, scenario=OPEN, action_delay=0.2, time_limit=1, observe_lambda2=False), []
    policy = conn_envs.PolicyController(lambda observations: seen.append(observations) or np.ones((2, 2)))
    conn_envs.rollout(env, policy, 0)
    conn_envs.rollout(env, Compensated(policy, delay=0.2), 0)
    np.testing.assert_allclose(seen[10:18], seen[2:10], atol=1e-6)
    with pytest.warns(UserWarning, match="default observation"):
        conn_envs.rollout(gym.wrappers.NormalizeObservation(env), Compensated(policy, delay=0.2), 0)


def test_with_nothing_to_do_it_changes_nothing():
    env = gym.make(NAVIGATION, time_limit=3)
    assert conn_envs.rollout(env, Compensated(conn_envs.make_controller("convoy")), 0).metrics == (
        run("convoy", time_limit=3).metrics
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_keeps_the_commands_in_flight(clone):
    team = Compensated(conn_envs.make_controller("mpc-clf-cbf"), **BOTH)
    team.reset(OPEN, 0.1)
    first, second = (TeamState(time, OPEN.starts, np.zeros((2, 2))) for time in (0.0, 0.1))
    team.act(first)
    assert (clone(team).act(second) == team.act(second)).all()


@pytest.mark.parametrize(
    ("controller", "given", "words"),
    [
        (Spy, {}, "expected a controller"),
        (Spy(), {"delay": -1}, "delay"),
        (Spy(), {"delay": 300}, "more than 1,000 steps"),
        (Spy(), {"margin": 30}, "half of comm_radius"),
        (Compensated(Spy(), delay=0.1), {"observe_wind": True}, "twice"),
    ],
)
def test_bad_input_is_named(controller, given, words):
    with pytest.raises(ValueError, match=words):
        Compensated(controller, **given).reset(OPEN, 0.1)
