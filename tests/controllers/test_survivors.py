"""Our controllers when robots drop out."""

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario
from controllers import Barrier, Rows

from support import NAVIGATION, PAPER_CONTROLLERS, run

CHAIN = np.column_stack([np.full(5, -80.0), 26.0 * np.arange(5) - 52])
LINE = Scenario(CHAIN, CHAIN * (-1, 0.4), [[0, 60, 8]], time_limit=25)
CUT = {"scenario": LINE, "dropouts": [(1, 0.3)]}


@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "convoy", "learned", "pd", "mpc-clf-cbf-local"])
@pytest.mark.parametrize("delay", [0.0, 0.1])
def test_the_survivors_get_home(name, delay):
    episode = run(name, parameters={"delay": delay}, action_delay=delay, **CUT)
    assert not episode.connected[3] and episode.connected[-1] and episode.metrics.team_success
    assert all(values.shape[1:] in ((), (5,)) for values in episode.signals.values())
    assert (abs(episode.plans[episode.plan_steps >= 4, 1] - episode.positions[-1, 1]) < 1.0).all()
    assert not episode.shielded[3:, 1].any()


@pytest.mark.parametrize("name", ["convoy", "mpc-clf-cbf"])
def test_a_used_controller_flies_as_a_fresh_one(name):
    controller = conn_envs.make_controller(name)
    conn_envs.rollout(gym.make(NAVIGATION, **CUT), controller, 0)
    again = conn_envs.rollout(gym.make(NAVIGATION, scenario=LINE), controller, 0)
    assert np.array_equal(again.positions, run(name, scenario=LINE).positions)


def test_the_plan_has_every_robot_under_its_id():
    planner = conn_envs.make_controller("mpc-clf-cbf")
    episode = conn_envs.rollout(gym.make(NAVIGATION, time_limit=1, **CUT), planner, 0)
    np.testing.assert_allclose(planner.plan(0.9), episode.positions[9], atol=1e-9)
    np.testing.assert_allclose(planner.plan(0.9, 1), episode.velocities[9], atol=1e-9)


class HoldBack:
    """Robot 3 may not speed up toward its goal."""

    def rows(self, prediction):
        self.last = prediction
        return Rows([1, 3], [[1, 0], [-1, 0]], [0.0, prediction.velocities[3, 0]])


def test_a_users_constraint_keeps_its_ids():
    constraint = HoldBack()
    fence = Barrier(lambda p: 170 - p[:, 0])
    episode = run("mpc-clf-cbf", parameters={"constraints": [constraint, fence]}, time_limit=4, **CUT)
    flown = episode.positions[-1, :, 0] - CHAIN[:, 0]
    assert flown[3] < 0.1 and flown[[0, 2, 4]].min() > 5
    _, _, _, positions, _, _, now, _ = last = constraint.last
    assert last.active.tolist() == episode.active[-1].tolist() and (positions[1] == episode.positions[-1, 1]).all()
    assert 1 not in np.concatenate(last.pairs_within(500)) and now.parts.tolist() == [0, 1, 0, 0, 0]


def test_a_report_names_robots_by_their_ids():
    goals = [[0, 0], [9, 0], [20, 0], [30, 0], [30.5, 0]]
    report = run("convoy", scenario=LINE.replace(goals=goals), dropouts=[(0, 0.3)]).report
    assert "the goals of robot_3, robot_4 are closer" in report and "of 4 robots ended short" in report


def test_convoy_takes_no_dropout_as_leave_to_part():
    episode = run("convoy", scenario=LINE.replace(goals=CHAIN * (-1, 1)), dropouts=[(1, 0.3)])
    assert episode.connected[30:].all() and "needs 1 more relay" in episode.report
    assert "the survivors' goals are out of radio contact" in episode.report


@pytest.mark.parametrize(("relays", "missing"), [(4, 0), (3, 1)])
def test_convoy_stations_its_relays_anew_or_says_how_many_more_it_needs(relays, missing):
    starts = [[5.0, 4.0 * robot] for robot in range(relays + 1)]
    scenario = Scenario(starts, [*[None] * relays, [135, 0]], base=[0, 0], time_limit=30)
    episode = run("convoy", scenario=scenario, dropouts=[(1, 8.0)], position_noise=0.02)
    assert not episode.connected[80] and episode.connected[120:].all() and not episode.metrics.collisions
    assert episode.metrics.team_success != missing
    assert ("after the dropouts it needs 1 more relay" in episode.report) == missing
