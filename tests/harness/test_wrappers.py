"""Through any wrapper: the true figures, or a refusal that names it."""

import copy
import itertools
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, Discrete
from pettingzoo.utils import conversions
from pettingzoo.utils import wrappers as zoo

import conn_envs
from conn_envs import ControllerPolicy, PolicyController, Scenario, TeamState, navigation_v0, rollout

from support import NAVIGATION, needs

pytestmark = pytest.mark.filterwarnings("error:Behind")

# The first robot flies straight through a small disc.
SCENARIO = Scenario([[0, 0], [0, 9]], [[60, 0], [50, 20]], [[31, 0, 0.2]], time_limit=12)
SHAPE = (2, 2)


def team(**options):
    return gym.make(NAVIGATION, scenario=SCENARIO, **options)


def parallel():
    return navigation_v0.parallel_env(scenario=SCENARIO)


def turns():
    return navigation_v0.env(scenario=SCENARIO)


def pd():
    return conn_envs.make_controller("pd")


def homing(seen):
    return (4 * seen[..., 4:6] - seen[..., 2:4]).clip(-1, 1)


def transformed(function, space=None, env=None):
    env = env or team()
    return wrappers.TransformAction(env, function, space or env.action_space)


def rescaled(low, high):
    return wrappers.RescaleAction(team(), np.float32(low), np.float32(high))


def flattened():
    return transformed(lambda action: action.reshape(SHAPE), Box(-1, 1, (4,)))


def suit(name, env, *arguments):
    return getattr(pytest.importorskip("supersuit"), name)(env, *arguments)


class Repeat(gym.Wrapper):
    def step(self, action):
        for _ in range(5):
            result = self.env.step(action)
            if result[2] or result[3]:
                break
        return result


class Holding:
    """What `Repeat` makes of a controller."""

    def reset(self, scenario, dt):
        self.inner = pd()
        self.inner.reset(scenario, dt)

    def act(self, state):
        if round(state.time / 0.1) % 5 == 0:
            self.held = self.inner.act(state)
        return self.held


class Logging:
    def __init__(self, inner, factor=1.0):
        self.inner, self.factor, self.log = inner, factor, []

    def reset(self, scenario, dt):
        self.inner.reset(scenario, dt)

    def act(self, state):
        self.log.append(self.inner.act(state))
        return self.factor * self.log[-1]


class DropsSeed(gym.Wrapper):
    def reset(self, seed=None, options=None):
        return self.env.reset()


class ResetsAtOnce(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return (self.env.reset()[0] if rest[1] or rest[2] else observation), *rest


class Rebuilds(gym.Wrapper):
    def reset(self, **arguments):
        self.env = team()
        return self.env.reset(**arguments)


class LooksAhead(gym.Wrapper):
    def step(self, action):
        copy.deepcopy(self.env).step(-action)
        return self.env.step(action)


class HalvesTurns(zoo.BaseWrapper):
    def action_space(self, agent):
        return Box(-2, 2, (2,))

    def step(self, action):
        super().step(None if action is None else action / 2)


class DoublesSight(zoo.BaseWrapper):
    def observe(self, agent):
        return 2 * super().observe(agent)


HARMLESS = {
    "rescaled": lambda: rescaled(0, 1),
    "rescaled far": lambda: rescaled(5, 12),
    "clipped": lambda: wrappers.ClipAction(team()),
    "rescaled and clipped": lambda: wrappers.ClipAction(rescaled(5, 12)),
    "wider space": lambda: transformed(lambda action: action.clip(-1, 1), Box(-3, 3, SHAPE)),
    "SI units": lambda: transformed(lambda action: action / 20, Box(-np.inf, np.inf, SHAPE)),
    "flat actions": flattened,
    "observations": lambda: wrappers.FlattenObservation(
        wrappers.FrameStackObservation(wrappers.NormalizeObservation(team()), 3)
    ),
    "autoreset": lambda: wrappers.Autoreset(team()),
    "autoreset at once": lambda: ResetsAtOnce(team()),
    "rebuilt": lambda: Rebuilds(team()),
    "look-ahead": lambda: LooksAhead(team()),
    "turns, asserted": lambda: zoo.AssertOutOfBoundsWrapper(turns()),
    "turns, rescaled": lambda: HalvesTurns(turns()),
    "turns to parallel": lambda: conversions.aec_to_parallel_wrapper(HalvesTurns(turns())),
    "a turn a step": lambda: conversions.turn_based_aec_to_parallel(turns()),
    "parallel to turns": lambda: conversions.parallel_to_aec(parallel()),
    "SuperSuit, scaled": lambda: suit("scale_actions_v0", parallel(), 2.0),
    "SuperSuit, clipped": lambda: suit("clip_actions_v0", parallel()),
    "SuperSuit, black death": lambda: suit("black_death_v3", parallel()),
    "SuperSuit, black death in turns": lambda: suit("black_death_v3", turns()),
    "SuperSuit, never sticky": lambda: suit("sticky_actions_v0", turns(), 0.0),
    "SuperSuit, stacked turns": lambda: suit("frame_stack_v1", turns(), 3),
}


def play(env, controller):
    """The team's positions after ten of the simulation's steps in a user's own loop."""
    policy, result = ControllerPolicy(controller, env), env.reset(seed=0)
    while env.unwrapped.team_state().time < 0.99:
        result = env.step(policy(env.last()[0] if result is None else result[0]))
    return env.unwrapped.team_state().positions


@pytest.mark.parametrize("name", HARMLESS)
def test_a_controller_drives_the_same_episode_through(name):
    plain, wrapped = rollout(team(), pd(), 0), rollout(HARMLESS[name](), pd(), 0)
    assert wrapped.metrics == plain.metrics and plain.metrics.collisions == 1 and wrapped.report == plain.report
    assert np.array_equal(wrapped.positions, plain.positions)
    np.testing.assert_allclose(play(HARMLESS[name](), pd()), plain.positions[10], atol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Repeat(team()),
        pytest.param(lambda: suit("frame_skip_v0", parallel(), 5), marks=needs("supersuit")),
        pytest.param(lambda: suit("frame_skip_v0", turns(), 5), marks=needs("supersuit")),
    ],
)
def test_repeated_actions_are_recorded_step_by_step(make):
    with pytest.warns(UserWarning, match=r"(Repeat|frame_skip).*every 0\.5 s"):
        episode = rollout(make(), pd(), 0)
    expected = rollout(team(), Holding(), 0)
    assert episode.metrics == expected.metrics and episode.metrics.collisions == 1 and "0.5 s" in episode.report
    assert np.array_equal(episode.positions, expected.positions)
    with pytest.warns(UserWarning, match=r"every 0\.5 s"):
        play(make(), pd())


def test_the_shield_is_counted_at_each_repeated_step():
    class Counting(gym.Wrapper):
        count = 0

        def step(self, action):
            result = self.env.step(action)
            self.count += result[4]["shield_changed"] > 0
            return result

    inner = Counting(team(shield=True))
    assert rollout(Repeat(inner), PolicyController(homing), 0).metrics.shield_interventions == inner.count > 5


def test_steps_taken_during_reset_are_part_of_the_episode():
    class HeadStart(gym.Wrapper):
        def reset(self, **arguments):
            for action in (-1.0, 1.0):  # the first start is thrown away
                self.env.reset(**arguments)
                for _ in range(3):
                    observation, *_, info = self.env.step(np.full(SHAPE, action))
            return observation, info

    env = HeadStart(team())
    episode = rollout(env, pd(), 0)
    assert np.array_equal(episode.positions[0], SCENARIO.starts) and (episode.accelerations[:3] == 20).all()
    assert episode.metrics.makespan == env.unwrapped.team_state().time < 12


def test_a_team_that_an_outer_time_limit_stops_does_not_look_quick():
    episode = rollout(team(max_episode_steps=20), pd(), 0)
    assert len(episode.collided) == 20 and episode.metrics.makespan == 12
    assert rollout(team(max_episode_steps=500), pd(), 0).metrics == rollout(team(), pd(), 0).metrics


def test_a_crash_that_ends_the_episode_does_not_look_quick():
    episode = rollout(team(terminate_on_collision=True), pd(), 0)
    assert len(episode.collided) < 40 and episode.metrics.makespan == 12


def test_makespan_is_the_arrival_when_a_wrapper_goes_on():
    class GoesOn(gym.Wrapper):
        def step(self, action):
            observation, reward, _, truncated, info = self.env.step(action)
            return observation, reward, False, truncated, info

    episode = rollout(wrappers.TimeLimit(GoesOn(team()), 110), pd(), 0)
    assert len(episode.collided) == 110 and episode.metrics.makespan == rollout(team(), pd(), 0).metrics.makespan < 11


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("StickyAction", lambda: wrappers.StickyAction(team(), 0.5)),
        ("TransformAction", lambda: transformed(lambda action: action / 2)),
        ("TransformAction", lambda: transformed(lambda action: action + 0.01, env=rescaled(0, 1))),
    ],
)
def test_a_disturbed_action_is_recorded_as_applied_and_reported(name, make):
    env = make()
    with pytest.warns(UserWarning, match=f"{name}.*other accelerations"):
        episode = rollout(env, pd(), 0)
    assert name in episode.report and episode.metrics != rollout(team(), pd(), 0).metrics
    np.testing.assert_allclose(np.diff(episode.velocities, axis=0), 0.1 * episode.accelerations, atol=1e-12)
    with pytest.warns(UserWarning, match=name):
        play(env, pd())


@pytest.mark.parametrize(
    "make",
    [
        lambda: transformed(np.tanh, Box(-np.inf, np.inf, SHAPE)),
        lambda: transformed(lambda action: action[::-1] / 2, Box(-2, 2, SHAPE)),
        lambda: transformed(lambda action: np.full(SHAPE, action - 1.0), Discrete(3)),
    ],
)
def test_a_space_that_accelerations_cannot_enter_is_refused(make):
    for use in (lambda env: rollout(env, pd(), 0), lambda env: play(env, pd())):
        with pytest.raises(ValueError, match="the wrapper TransformAction"):
            use(wrappers.RecordEpisodeStatistics(make()))


def test_wrappers_that_break_the_episode_are_refused():
    class Restarts(gym.Wrapper):
        def step(self, action):
            result = self.env.step(action)
            self.env.reset()
            return result

    class Idles(gym.Wrapper):
        def step(self, action):
            return None, 0.0, False, False, {}

    for wrapper in (Restarts, Idles):
        env = wrapper(team())
        with pytest.raises(ValueError, match=wrapper.__name__):
            rollout(env, pd(), 0)
        assert rollout(env.env, pd(), 0).metrics == rollout(team(), pd(), 0).metrics


@pytest.mark.parametrize(
    ("make", "policy"),
    [
        (lambda: rescaled(0, 1), lambda seen: (homing(seen) + 1) / 2),
        (lambda: rescaled(-20, 20), lambda seen: 20 * homing(seen)),
        (flattened, lambda seen: homing(seen).ravel()),
        (lambda: transformed(np.negative), lambda seen: -homing(seen)),
        (lambda: wrappers.FlattenObservation(team()), lambda seen: homing(seen.reshape(2, 45))),
        (lambda: wrappers.FrameStackObservation(team(), 3), lambda seen: homing(seen[2])),
        (lambda: HalvesTurns(DoublesSight(turns())), lambda seen: 2 * homing(seen / 2)),
        (lambda: suit("frame_stack_v1", parallel(), 2), lambda seen: homing(seen[:, 45:])),
    ],
)
@pytest.mark.parametrize("around", [lambda controller: controller, Logging])
def test_a_policy_observes_and_acts_in_the_wrappers_spaces(make, policy, around):
    expected = rollout(team(), PolicyController(homing), 0).positions
    np.testing.assert_allclose(rollout(make(), around(PolicyController(policy)), 0).positions, expected, atol=1e-3)
    np.testing.assert_allclose(play(make(), around(PolicyController(policy))), expected[10], atol=1e-3)


def test_a_controller_around_a_policy_gets_true_accelerations_and_may_change_them():
    controller = Logging(PolicyController(lambda _: np.full(SHAPE, 0.75)), factor=0.5)
    episode = rollout(rescaled(0, 1), controller, 0)
    np.testing.assert_allclose(controller.log, 10, atol=1e-3)
    np.testing.assert_allclose(episode.accelerations[0], 5, atol=1e-3)
    assert (controller.act(TeamState(0.0, SCENARIO.starts, np.zeros(SHAPE))) == 7.5).all()  # no wrapper is near


def test_a_subclass_that_asks_its_policy_itself_acts_as_it_did_and_is_warned():
    class Direct(PolicyController):
        def act(self, state):
            return 20 * self.policy(state.observations)

    with pytest.warns(UserWarning, match="RescaleAction.*other accelerations"):
        assert rollout(rescaled(0, 1), Direct(lambda _: np.full(SHAPE, 0.5)), 0).metrics.control_effort == 0


def test_a_policy_may_choose_among_discrete_actions():
    env, policy = transformed(lambda action: np.full(SHAPE, action - 1.0), Discrete(3)), PolicyController(lambda _: 2)
    for controller in (policy, Logging(policy)):
        assert (rollout(env, controller, 0).accelerations[0] == 20).all()
    with pytest.raises(ValueError, match="the wrapper TransformAction"):
        rollout(env, type("Overruling", (Logging,), {"act": lambda self, s: np.zeros_like(self.inner.act(s))})(policy))


def test_a_policy_is_refused_observations_that_come_a_turn_at_a_time():
    policy = PolicyController(lambda seen: homing(seen[:, 45:]))
    for use, controller in itertools.product((rollout, play), (policy, Logging(policy))):
        with pytest.raises(ValueError, match="use the parallel environment"):
            use(suit("frame_stack_v1", turns(), 2), controller)


def test_a_policy_in_a_loop_gets_the_observation_that_is_given_or_else_the_environments():
    seen, env = [], team(observe_lambda2=False, position_noise=1.0)
    policy = ControllerPolicy(PolicyController(lambda given: seen.append(given) or homing(given)), env)
    observation, _ = env.reset(seed=0)
    policy()
    assert np.array_equal(seen[-1], observation)
    assert np.array_equal(policy(observation / 9), homing(observation / 9))


@pytest.mark.parametrize("make", [team, turns, lambda: ResetsAtOnce(team())])
def test_a_controller_is_shown_the_true_ending(make):
    class Explaining(Holding):
        def finish(self):
            raise AssertionError("this name is the user's own")

        def explain_ending(self, ending):
            self.ending = ending
            return "explained"

    controller = Explaining()
    episode, ending = rollout(make(), controller, 0), controller.ending
    assert episode.report.startswith("explained. 1 of 2") and ending.collided.tolist() == [True, False]
    assert np.array_equal([ending.positions, ending.velocities], [episode.positions[-1], episode.velocities[-1]])


def test_a_seed_that_a_wrapper_drops_is_not_claimed():
    env = wrappers.RecordEpisodeStatistics(team())
    assert rollout(env, pd(), 3).seed == rollout(env, pd(), 3).seed == 3
    with pytest.warns(UserWarning, match="DropsSeed.*did not get the seed"):
        episode = rollout(DropsSeed(env), pd(), 3)
    assert episode.seed is None and "the seed" in episode.report


def test_trials_leave_no_mark_on_a_wrapper():
    class Keeping(gym.ActionWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.action_space, self.kept, self.lock = Box(-20, 20, SHAPE), {"actions": []}, threading.Lock()

        def action(self, action):
            with self.lock:
                self.kept["actions"].append(action)
            return action / 20

    env = Keeping(team())
    assert len(rollout(env, pd(), 0).collided) == len(env.kept["actions"])


@needs("minari")
def test_a_dataset_holds_nested_observations_and_only_true_seeds(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = team(time_limit=0.3)
    first, space = env.reset(seed=0)[0], env.observation_space
    nested = gym.spaces.Dict(all=space, pair=gym.spaces.Tuple([space, space]))
    env = wrappers.TransformObservation(env, lambda seen: {"all": seen, "pair": (seen, seen)}, nested)
    with pytest.warns(UserWarning) as caught:
        dataset = conn_envs.record_dataset(DropsSeed(env), pd(), "nested-v0", [0])
    seen = dataset[0].observations
    assert seen["all"].shape == seen["pair"][1].shape == (4, 2, 45) and np.array_equal(seen["all"][0], first)
    assert any("did not get the seed" in str(warning.message) for warning in caught)
    assert next(iter(dataset.storage.get_episode_metadata([0]))).get("seed") is None
