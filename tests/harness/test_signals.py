"""What a controller says of its decisions is recorded, checked and stored."""

import types

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Episode, Scenario, rollout
from conn_envs.harness.signals import SignalLog

from support import DATA, NAVIGATION, PAPER_CONTROLLERS, run


class Telling:
    def __init__(self, tell):
        self.tell = tell

    def reset(self, scenario, dt):
        self.steps = 0

    def act(self, state):
        self.signals = self.tell(self.steps)
        self.steps += 1
        return 0 * state.positions


def record(controller, wrap=lambda env: env):
    return rollout(wrap(gym.make(NAVIGATION, num_robots=3, time_limit=0.4)), controller, 0)


def test_values_are_copied_widened_and_filled_and_survive_a_file(tmp_path):
    reused = np.zeros((3, 2))

    def tell(step):
        reused[:] = step
        return {"reused": reused, "int, then float": step and step / 2, "../flag": step > 1} | (
            {"late": [np.inf]} if step == 2 else {}
        )

    record(conn_envs.Compensated(Telling(tell), delay=0.1)).save(tmp_path / "a.npz")
    signals = Episode.load(tmp_path / "a.npz").signals
    assert signals["reused"].shape == (4, 3, 2) and signals["reused"][:, 0, 0].tolist() == [0, 1, 2, 3]
    assert signals["int, then float"].tolist() == [0, 0.5, 1, 1.5] and signals["../flag"].dtype == bool
    np.testing.assert_equal(signals["late"], [[np.nan], [np.nan], [np.inf], [np.nan]])


@pytest.mark.parametrize(
    ("tell", "message"),
    [
        (lambda step: {"x": np.zeros(step + 1)}, r"'x' changed shape from \(1,\) to \(2,\)"),
        (lambda step: {"x": "text" if step else 1}, "'x' must be a number"),
        (lambda _: {"x": None}, "'x' must be a number"),
        (lambda _: {"x": [[1], [1, 2]]}, "'x' must be a number"),
        (lambda _: {3: 1}, "must be text, got 3"),
    ],
)
def test_a_bad_signal_is_named(tell, message):
    with pytest.raises(ValueError, match=message):
        record(Telling(tell))


def test_a_value_lasts_as_long_as_its_action():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    with pytest.warns(UserWarning, match="acted only every"):
        assert record(Telling(lambda step: {"k": step}), Twice).signals["k"].tolist() == [0, 0, 1, 1]


def test_agents_signals_get_an_axis_of_robots():
    class Agent:
        def reset(self, briefing):
            self.signals = {"id": briefing.robot} if briefing.robot else {}

        def act(self, view):
            return [0, 0], None

    np.testing.assert_equal(record(conn_envs.Decentralised(Agent)).signals["id"], [[np.nan, 1, 2]] * 4)


@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "mpc-clf-cbf-local"])
def test_the_papers_controllers_say_which_rows_act_on_whom(name):
    """Robot 0 meets an obstacle, and robot 1 rests well clear of both."""
    scenario = Scenario([[0, 0], [15, 15]], [[30, 0], [15, 15]], [[15, 0.5, 4]], time_limit=4)
    signals = run(name, scenario=scenario).signals
    assert signals["active_obstacle"].any(axis=0).tolist() == [True, False] and not signals["active_pair"].any()
    assert (signals["gate"] > 0.9).all() and not signals["fallback"].any()


def test_the_gate_opens_and_the_recovery_slack_vanishes_as_a_team_connects():
    episode = run("mpc-clf-cbf", layout="regroup", num_robots=4)
    signals = episode.signals
    assert signals["gate"][0] < 0.1 and signals["slack_recovery"][0].min() > 10 * signals["slack_recovery"][-1].min()
    assert signals["gate"].max() > 0.5 and signals["active_recovery"][0].all()
    assert not signals["active_connectivity"][~episode.connected[:-1]].any()
    assert (signals["active_recovery"] | (signals["slack_recovery"] == 0)).all()


@pytest.mark.parametrize(
    ("name", "options"), [("pd", {"shield": True}), ("examples/my_controller.py:ShieldedPd", {})], ids=["env", "own"]
)
def test_the_episode_says_whom_a_shield_corrected(name, options, tmp_path):
    scenario = Scenario([[0, 0], [0, 20]], [[30, 0], [0, 20]], [[15, 0, 4]], time_limit=3)
    run(name, scenario=scenario, **options).save(tmp_path / "a.npz")
    episode = Episode.load(tmp_path / "a.npz")
    assert episode.shielded.sum(axis=0).tolist() == [episode.metrics.shield_interventions, 0] != [0, 0]


@pytest.mark.parametrize("name", ["convoy", "convoy-local"])
def test_our_own_shields_say_so_too(name):
    episode = run(name, layout="gap", num_robots=20, time_limit=20)
    assert episode.shielded.any(axis=1).sum() == episode.metrics.shield_interventions > 0
    assert not episode.shielded.all(axis=1).any()


def test_format_3_opens():
    episode = Episode.load(DATA / "episode_v3.npz")
    assert episode.signals["active_obstacle"].shape == episode.shielded.shape == (20, 2) and episode.shielded.any()


def test_a_signal_widens_from_whole_numbers_and_may_be_empty():
    log = SignalLog()
    for step, value in enumerate([True, 2, np.float32(2.5), 0.1]):
        log.read(types.SimpleNamespace(signals={"x": value, "none": np.empty((0, 2)), "turned": np.eye(2, 3).T}), step)
    arrays = log.arrays(4)
    assert arrays["x"].tolist() == [1, 2, 2.5, 0.1] and arrays["none"].shape == (4, 0, 2)
    np.testing.assert_equal(arrays["turned"][3], np.eye(3, 2))


def test_values_that_change_in_place_are_seen_through_a_read_only_view():
    memory = np.zeros(1)
    view = memory.view()
    view.flags.writeable = False
    controller = types.SimpleNamespace(signals=None)
    log = SignalLog()
    for step, signals in enumerate([None, *[{"x": view}] * 4, {"x": np.ones(1), "y": 1.0}, *[{"y": 1.0}] * 3, None]):
        memory[0] = step
        controller.signals = signals
        log.read(controller, step)
    arrays = log.arrays(10)
    np.testing.assert_equal(arrays["x"].ravel(), [np.nan, 1, 2, 3, 4, 1, *[np.nan] * 4])
    np.testing.assert_equal(arrays["y"], [*[np.nan] * 5, 1, 1, 1, 1, np.nan])


@pytest.mark.parametrize("value", [np.zeros(1), [0.0]])
def test_a_value_that_rests_and_then_changes_in_place_is_seen(value):
    controller = types.SimpleNamespace(signals={"x": value})
    log = SignalLog()
    history = [0, 0, 0, 0, 4, 4, 4, 0, 8]
    for step, entry in enumerate(history):
        value[0] = entry
        log.read(controller, step)
    assert log.arrays(9)["x"].ravel().tolist() == history
