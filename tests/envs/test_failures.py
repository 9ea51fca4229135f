"""A call that raises leaves things as they were or asking for a reset, and a fork leaves them working."""

import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import Error, ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from conn_envs import PolicyController, Scenario, TeamState, navigation_v0
from conn_envs.world.state import read_time

from support import NAVIGATION

SMALL = {"layout": "lab", "num_robots": 2}


def fail_once(env, monkeypatch, after=0):
    """Make one draw of the layout impossible, as it is for some seeds at a high density."""
    source, outcomes = env.unwrapped.simulation.source, [False] + [True] * after
    draw = source.draw

    def unlucky(rng):
        if outcomes and not outcomes.pop():
            raise ValueError("impossible")
        return draw(rng)

    monkeypatch.setattr(source, "draw", unlucky)


@pytest.mark.parametrize(
    ("make", "action", "after"),
    [
        (lambda: gym.make(NAVIGATION, **SMALL), np.ones((2, 2)), 0),
        (lambda: gym.make_vec(NAVIGATION, 3, **SMALL), np.ones((3, 2, 2)), 1),
        (lambda: navigation_v0.parallel_env(**SMALL), {"robot_0": np.ones(2), "robot_1": np.ones(2)}, 0),
        (lambda: navigation_v0.env(**SMALL), np.ones(2), 0),
    ],
)
def test_an_impossible_layout_asks_for_a_reset(make, action, after, monkeypatch):
    env, fresh = make(), make()
    env.reset(seed=0)
    fail_once(env, monkeypatch, after)
    with pytest.raises(ValueError, match="impossible"):
        env.reset(seed=1)
    for use in (lambda: env.step(action), env.unwrapped.state):
        with pytest.raises(ResetNeeded):
            use()
    first, second = ((e.reset(seed=2), e.step(action), e.unwrapped.state()) for e in (env, fresh))
    assert data_equivalence(first, second, exact=True)


def test_a_masked_reset_that_failed_can_be_tried_again(monkeypatch):
    env, mask = gym.make_vec(NAVIGATION, 3, **SMALL), {"reset_mask": np.array([True, False, True])}
    before, _ = env.reset(seed=0)
    fail_once(env, monkeypatch, after=1)
    with pytest.raises(ValueError, match="impossible"):
        env.reset(options=mask)
    assert np.array_equal(env.reset(seed=0, options=mask)[0], before)


@pytest.mark.parametrize("seed", [[5, 6, -1], [5, 6, 0.5], [5, 6], 0.5, "abc", -1])
def test_a_bad_seed_changes_no_world_of_a_batch(seed):
    env, untouched = (gym.make_vec(NAVIGATION, 3, **SMALL) for _ in range(2))
    env.reset(seed=0), untouched.reset(seed=0)
    with pytest.raises((ValueError, Error), match=r"(?i)seed"):
        env.reset(seed=seed)
    first, second = ((e.step(np.ones((3, 2, 2))), e.reset()) for e in (env, untouched))
    assert data_equivalence(first, second, exact=True)


def test_a_policy_acts_only_after_a_reset_that_worked():
    class Policy:
        def __call__(self, seen):
            return np.zeros((len(seen), 2))

        def reset(self):
            if broken:
                raise OSError("no weights")

    controller, scenario = PolicyController(Policy()), Scenario([[0, 0]], [[9, 0]])
    state, broken = TeamState(0, [[0, 0]], [[0, 0]]), False
    with pytest.raises(RuntimeError, match="call reset"):
        controller.act(state)
    controller.reset(scenario, 0.1)
    assert controller.act(state).shape == (1, 2)
    with pytest.raises(ValueError, match=r"positions must have shape \(1, 2\)"):
        controller.act(TeamState(0, np.zeros((300, 2)), np.zeros((300, 2))))
    with pytest.raises(ValueError, match="expected a TeamState"):
        controller.act(np.zeros((1, 45)))
    broken = True
    with pytest.raises(OSError, match="no weights"):
        controller.reset(scenario, 0.1)
    with pytest.raises(RuntimeError, match="call reset"):
        controller.act(state)


def test_a_states_time_is_a_finite_number():
    assert read_time(TeamState(np.array(2), [], [])) == 2.0
    for time in (np.nan, np.inf, None, "1", [1.0]):
        with pytest.raises(ValueError, match="time must be"):
            read_time(TeamState(time, [], []))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_threaded_batch_goes_on_in_a_forked_child():
    env, actions = gym.make_vec(NAVIGATION, 4, num_threads=2, **SMALL), np.ones((4, 2, 2))
    env.reset(seed=0)
    env.step(actions)
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: writer.send((env.step(actions)[0], env.close())[0]))
    child.start()
    try:
        assert reader.poll(60) and np.array_equal(reader.recv(), env.step(actions)[0])
    finally:
        child.kill()
        child.join()
        env.close()


@pytest.mark.parametrize("options", [{"margin": 30.0}, {"comm_radius": 3.0}])
def test_configure_refuses_at_once_what_no_scenario_can_meet(options):
    batch = gym.make_vec(NAVIGATION, 2, time_limit=0.1)
    batch.reset(seed=0)
    with pytest.raises(ValueError, match=next(iter(options))):
        batch.unwrapped.configure(**options)
    assert [batch.step(np.zeros((2, 10, 2)))[3].all() for _ in range(3)] == [True, False, True]


def test_the_spec_rebuilds_a_configured_environment():
    batch = gym.make_vec(NAVIGATION, 2, layout="lab", max_episode_steps=5).unwrapped
    batch.configure(layout="clutter", time_limit=3.0)
    assert (gym.make_vec(batch.spec).reset(seed=0)[0] == batch.reset(seed=0)[0]).all()
