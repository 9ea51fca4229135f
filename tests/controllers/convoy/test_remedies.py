import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario
from conn_envs.routing.guide import RouteParameters, roadmap_for, route_between
from conn_envs.world.links import LinkModel
from controllers.convoy.goal_tree import GoalTree
from controllers.convoy.remedies import HELPERS, REMEDIES, Deliver, Fetch, Lead, Stall, Unroll

from support import NAVIGATION, ROOT

LINE = np.column_stack([35.0 * np.arange(5), np.zeros(5)])


def stall(taut=True, in_sight=True):
    return Stall(LINE + 100, np.array([1.0, 9, 2, 3, 4]), GoalTree(Scenario(LINE, LINE)), taut, in_sight, 5.0, 3.0, 4)


@pytest.mark.parametrize(
    ("taut", "in_sight", "expected"),
    [(False, True, [Lead, Lead]), (True, True, [Lead, Unroll] * 2), (True, False, [Lead, Fetch, Lead, Deliver])],
)
def test_which_remedies_apply(taut, in_sight, expected):
    assert [remedy for remedy in REMEDIES if remedy(stall(taut, in_sight)).applies()] == expected


def test_where_each_sends_the_team():
    unroll = Unroll(stall())
    assert [unroll.targets(stage)[:, 0].tolist() for stage in (0, 1)] == [[70] * 5, [35, 35, 70, 105, 105]]
    assert unroll.targets(2) is None
    for remedy, targets in ((Lead, LINE), (Fetch, [[135, 100]] * 5), (Deliver, [[35, 0]] * 5)):
        assert (remedy(stall()).targets(0) == targets).all() and remedy(stall()).targets(1) is None


def test_the_manual_lists_each():
    assert all(f"| {remedy.__name__} |" in (ROOT / "docs/convoy.md").read_text("utf-8") for remedy in REMEDIES)


def test_robots_that_share_a_goal_stand_round_it():
    scenario = Scenario([[0, 0], [5, 0], [10, 0]], [[100, 0], [100, 0], [110, 0]], time_limit=40)
    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario), conn_envs.make_controller("convoy"))
    assert abs(episode.velocities[-150:]).max() < 0.5 and episode.metrics.success_pct > 33


def test_in_a_large_team_only_the_nearest_go_out_of_their_way():
    line = np.column_stack([5.0 * np.arange(HELPERS + 30), np.zeros(HELPERS + 30)])
    goals = GoalTree(Scenario(line, line + 9, bounds=[[-9, 999]] * 2))
    fetch = Fetch(stall()._replace(stops=line, remaining=line[::-1, 0], goals=goals))
    targets = fetch.targets(0)
    assert not targets[:HELPERS].any() and (targets[HELPERS:] == goals.points[HELPERS:]).all()
    assert fetch.stage_done(99.0 * (np.arange(len(line)) >= HELPERS), 0.0)


def test_a_tail_is_reeled_in_along_its_links_and_not_by_the_shorter_way():
    home = [[x, y] for x in (0, -5, -10) for y in (30, 35)]
    tail = [[28, 22], [34, -8], [15, -30], [-18, -22]]  # round the right of the disc
    scenario = Scenario(home + tail, home + [[x, 40] for x in (0, -5, -10, -15)], [[0, 0, 20]], links="sight")
    task = (roadmap_for(scenario, RouteParameters()), scenario.starts, scenario.goals, LinkModel.of(scenario))
    reeled, shorter = (route_between(*task, reel_in=reel).path(9, scenario.starts[9]) for reel in (True, False))
    assert reeled[:, 0].max() > 20 and shorter[:, 0].max() < 0
    assert (reeled[-1] == scenario.goals[9]).all()
