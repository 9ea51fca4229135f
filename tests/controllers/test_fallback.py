"""What the bare controllers do when their hard rows conflict, and the collisions that used to follow."""

import numpy as np
import pytest

from conn_envs import Scenario, TeamState, make_controller
from controllers import Barrier

from support import PAPER_CONTROLLERS, run

pytestmark = pytest.mark.parametrize("name", PAPER_CONTROLLERS)
AHEAD = [[10, 0, 5]]  # its safety row begins at x = 2.8


def allowed(speed):
    """The most that the row of AHEAD lets a robot at the origin accelerate toward it."""
    return (2 * speed**2 - 4 * 3.2 * 10 * speed + 3.2**2 * (10**2 - 7.2**2)) / 20


def first_robot(name, positions, velocities, obstacles=AHEAD, **parameters):
    """Its action, and the number of robots that fell back."""
    homes = [[-60, 8 * k] for k in range(len(positions))]
    controller = make_controller(name, shield=False, veer=0, connectivity_weight=1e-9, **parameters)
    controller.reset(Scenario(homes, np.add(homes, (150, 0)), obstacles), 0.001)
    action = controller.act(TeamState(0.0, np.array(positions, float), np.array(velocities, float)))
    return action[0], controller.qp_fallbacks


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize(("speed", "fallbacks_alone"), [(5, 0), (14, 1)])
def test_a_team_mate_from_behind_does_not_push_a_robot_at_an_obstacle(name, solver, speed, fallbacks_alone):
    assert first_robot(name, [[0, 0]], [[speed, 0]], solver=solver)[1] == fallbacks_alone
    pressed, fallbacks = first_robot(name, [[0, 0], [-2.3, 0]], [[speed, 0], [15, 0]], solver=solver)
    assert fallbacks >= 1 and pressed[0] <= max(allowed(speed), -20) + (0.3 if solver == "osqp" else 0.05)


def test_nor_over_the_edge(name):
    pressed, fallbacks = first_robot(name, [[197, 0], [194.7, 0]], [[5, 0], [15, 0]], safety_gain=3)
    assert fallbacks >= 1 and pressed[0] <= -(2 * 3 * 5 - 9 * 3) + 0.01


def test_nor_does_a_constraint(name):
    onward = Barrier(lambda p: p[:, 0] - 50)
    drawn, fallbacks = first_robot(name, [[0, 0]], [[5, 0]], constraints=[onward])
    assert fallbacks == 1 and -20 < drawn[0] < allowed(5) + 0.05


def test_a_robot_between_walls_that_are_too_near_still_minds_its_team_mates(name):
    walls = [[0, 7.05, 5], [0, -7.05, 5]]
    action, fallbacks = first_robot(name, [[0, 0], [2.3, 0]], [[2, 0], [0, 0]], walls)
    assert fallbacks >= 1 and action[0] < -3


def test_of_two_pairs_that_conflict_the_one_that_it_closes_on_comes_first(name):
    positions, velocities = [[0, 0], [2.6, 0], [-2.6, 0]], [[2, 0], [0, 0], [12, 0]]
    free, _ = first_robot(name, positions[:2], velocities[:2], obstacles=[])
    pressed, fallbacks = first_robot(name, positions, velocities, obstacles=[])
    assert fallbacks >= 1 and free[0] < -5 and pressed[0] < 0.7 * free[0]


def test_a_file_of_robots_stops_behind_one_that_brakes_for_an_obstacle(name):
    starts = np.array([[-80.0 - 3.2 * k, 0] for k in range(5)])
    scenario = Scenario(starts, starts + np.array([160, 0]), [[20, 0, 20]], time_limit=9)
    episode = run(name, parameters={"shield": False, "veer": 0}, scenario=scenario)
    assert episode.velocities[..., 0].max() > 14 and not episode.collided.any()


def test_a_robot_at_its_goal_makes_way_in_a_door(name):
    scenario = Scenario([[0.29, 0], [2.5, 0]], [[20, 0], [2.5, 0]], [[2, 7.6, 5], [2, -7.6, 5]], time_limit=25)
    polite, rigid = (run(name, 0, {"shield": False, "right_of_way": x}, scenario=scenario).metrics for x in (0.9, 0))
    assert polite.team_success and polite.makespan < 0.6 * rigid.makespan and rigid.collisions == 0


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("layout", ["clutter", "forest"])
@pytest.mark.slow
def test_a_team_crosses_unharmed_with_no_shield(name, layout, preset):
    for seed in range(500, 504):
        metrics = run(name, seed, {"shield": False, "preset": preset}, layout=layout, num_robots=12).metrics
        assert metrics.collisions == 0 and metrics.shield_interventions == 0 and metrics.path_length > 200
