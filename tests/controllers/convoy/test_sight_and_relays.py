import gymnasium as gym
import numpy as np
import pytest
from cell_judge import Cells, judge_on_cells

import conn_envs
from conn_envs import GridMap, Scenario

from judge import judge
from support import NAVIGATION, run


def passes_on_cells(episode):
    return judge_on_cells(episode, Cells(episode.scenario.map.blocked, episode.scenario.map.cell_size)).passed


def assert_safe_and_linked(episode):
    clearance, splits = judge(episode)
    assert clearance >= 1 and splits == 0 and episode.connected.all()


def relays_needed(seed, **options):
    env, convoy = gym.make(NAVIGATION, layout="relay", **options), conn_envs.make_controller("convoy")
    env.reset(seed=seed)
    convoy.reset(env.unwrapped.scenario, 0.1)
    return convoy.relays_needed


@pytest.mark.parametrize("layout", ["rooms", "maze", "warehouse"])
@pytest.mark.parametrize(("links", "n"), [("range", 25), ("sight", 7), ("sight", 25)])
def test_buildings(layout, links, n):
    assert passes_on_cells(run("convoy", 500, layout=layout, num_robots=n, links=links))


@pytest.mark.parametrize("layout", ["clutter", "wide", "slalom"])
def test_sight_among_discs(layout):
    episode = run("convoy", 500, layout=layout, links="sight")
    assert_safe_and_linked(episode)
    assert episode.metrics.team_success


def test_a_team_round_a_block_gathers_and_unrolls_round_another():
    blocked = np.zeros((24, 60), bool)
    blocked[6:18, 6:18] = blocked[6:18, 42:54] = True
    horseshoe = np.array([[1, 1], [1, 3], [1, 5], [3, 5], [5, 5], [5, 3]], float)
    scenario = Scenario(
        horseshoe, (15, 6) - horseshoe[::-1], map=GridMap(blocked, 0.25), links="sight", comm_radius=2.6
    )
    assert passes_on_cells(run("convoy", scenario=scenario))


def test_a_file_of_robots_turns_round_in_a_dead_end_lane():
    blocked = np.ones((16, 40), bool)
    blocked[1:15, 1:12] = blocked[7:10, 12:39] = False
    lane = np.column_stack([np.linspace(5, 9, 5), np.full(5, 2.125)])
    assert passes_on_cells(
        run("convoy", scenario=Scenario(lane, lane[::-1], map=GridMap(blocked, 0.25), time_limit=200))
    )


@pytest.mark.parametrize("links", ["range", "sight"])
@pytest.mark.parametrize("seed", [500, 501])
def test_the_relays_that_it_asks_for_are_enough(links, seed):
    needed = relays_needed(seed, links=links, num_robots=4)
    assert needed == relays_needed(seed, links=links, num_robots=30) > 3
    episode = run("convoy", seed, layout="relay", links=links, num_robots=3 + needed)
    assert_safe_and_linked(episode)
    assert episode.metrics.team_success and not episode.report


def test_a_team_under_three_gets_the_first_sites():
    small, full = (run("pd", 500, layout="relay", num_robots=n, time_limit=0.1).scenario for n in (2, 5))
    assert not small.relays.any() and (small.goals == full.goals[:2]).all()


def test_relays_on_a_map():
    env = gym.make(NAVIGATION, layout="rooms")
    env.reset(seed=500)
    assert passes_on_cells(run("convoy", 500, layout="relay", map=env.unwrapped.scenario.map, links="sight"))


def test_with_too_few_it_goes_as_far_as_it_can_and_says_how_many():
    scenario = Scenario([[5, 0], [5, 5], [5, -5]], [[190, 0], None, None], base=[0, 0], time_limit=30)
    episode = run("convoy", scenario=scenario)
    assert_safe_and_linked(episode)
    assert episode.positions[-1, :, 0].max() > 0.85 * 3 * scenario.comm_radius
    assert "needs 5 robots, 4 of them relays" in episode.report


def test_relays_join_two_sites_where_there_is_no_base():
    starts = [[5 * k, 0] for k in range(6)]
    episode = run("convoy", scenario=Scenario(starts, [[-70, 0], [70, 0], None, None, None, None], [[0, 20, 10]]))
    assert_safe_and_linked(episode)
    assert episode.metrics.team_success


def test_a_team_out_of_reach_of_its_base_goes_back_to_it():
    episode = run("convoy", scenario=Scenario([[100, 0], [105, 0]], [[60, 0], None], base=[0, 0]))
    assert not episode.connected[0] and episode.metrics.team_success


def assert_finishes(scenario):
    episode = run("convoy", scenario=scenario)
    assert_safe_and_linked(episode)
    assert episode.metrics.team_success and not episode.report
    return episode


def planned(scenario):
    convoy = conn_envs.make_controller("convoy")
    convoy.reset(scenario, 0.1)
    return convoy


def fence(radius, discs=24):
    angles = np.linspace(0, 2 * np.pi, discs, endpoint=False)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(discs, 4.5 * radius / discs)])


def test_spare_relays_hold_nobody_back():
    assert_finishes(Scenario([[0, 0], [5, 0], [10, 0]], [[150, 0], None, None]))
    assert_finishes(Scenario([[30, 0], [60, 0], [90, 0]], [[-20, 0], None, None], base=[0, 0]))


def test_a_spare_relay_stays_unless_it_is_in_the_way():
    episode = assert_finishes(Scenario([[5, 0], [-9, 0], [20, 0]], [[20, 0], None, None], base=[0, 0]))
    assert episode.positions[-1, 1] == pytest.approx([-9, 0], abs=0.1)


@pytest.mark.parametrize("layout", ["clutter", "rooms"])
@pytest.mark.parametrize("relays", [1, 7])
def test_a_task_stays_solved_when_goals_are_dropped(layout, relays):
    env = gym.make(NAVIGATION, layout=layout, links="sight").unwrapped
    env.reset(seed=500)
    goals = [None] * relays + env.scenario.goals[relays:].tolist()
    episode = run("convoy", scenario=env.scenario.replace(goals=goals))
    assert episode.metrics.team_success and episode.connected.all()


def test_no_station_crowds_a_site():
    goals = [[x, 0] for x in range(27, 40, 3)] + [[68, 0], None, None]
    assert_finishes(Scenario([[3 * k, 6] for k in range(8)], goals, base=[0, 0]))


@pytest.mark.parametrize("distance", [38, 39.8])
def test_sites_in_reach_of_the_base_need_no_relay(distance):
    starts, goals = [[0, 5], [0, -5], [5, 0], [-5, 0]], [[distance, 0], [-distance, 0], [0, distance], None]
    for n in (3, 4):
        scenario = Scenario(starts[:n], goals[:n], base=[0, 0])
        assert_finishes(scenario)
        assert planned(scenario).relays_needed == 0


def test_links_stretch_before_a_site_is_given_up():
    assert_finishes(Scenario([[5, 0], [10, 0]], [[76, 0], None], base=[0, 0]))


@pytest.mark.parametrize("base", [None, [-70, 10]])
def test_the_relays_needed_do_not_depend_on_the_team(base):
    starts, goals = [[-30 * k, 25] for k in range(7)], [[-70, 0], [80, 0]] + [None] * 5
    teams = [Scenario(starts[:n], goals[:n], [[0, 0, 12]], base=base) for n in (2, 3, 7)]
    assert [planned(team).relays_needed for team in teams] == [4] * 3


@pytest.mark.parametrize("x", [15, 60])
def test_a_fenced_base(x):
    scenario = Scenario([[x + 5 * k, 0] for k in range(4)], [[90, 0], None, None, None], fence(8), base=[0, 0])
    episode = run("convoy", scenario=scenario)
    assert episode.metrics.team_success and episode.connected[-1] and planned(scenario).relays_needed == 2
    assert episode.connected.all() == (x == 15)


@pytest.mark.parametrize(("radius", "links"), [(50, "range"), (8, "sight")])
def test_a_base_that_cannot_be_heard_is_reported(radius, links):
    scenario = Scenario([[70, 0], [75, 0]], [[90, 0], None], fence(radius), base=[0, 0], links=links)
    assert "can drive to is in radio contact with the base" in run("convoy", scenario=scenario).report


def test_a_relay_that_is_fenced_in_gets_no_station():
    scenario = Scenario([[15, 0], [20, 0], [0, 0]], [[80, 0], None, None], fence(8), base=[15, 5])
    assert_finishes(scenario)
    assert "1 of its relays with no route" in planned(scenario.replace(goals=[[110, 0], None, None])).report


def test_a_team_of_relays_alone_has_a_plan():
    scenario = Scenario([[100, 0], [105, 0]], [None, None], base=[0, 0])
    convoy = planned(scenario)
    assert convoy.relays_needed == 0 and not convoy.report
