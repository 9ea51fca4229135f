import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario, TeamState

from support import NAVIGATION, python, run


def test_a_state_far_off_the_map_is_answered():
    """In a child process, since a kernel that hangs cannot be interrupted."""
    python("""
import warnings, gymnasium as gym, numpy as np, conn_envs
warnings.simplefilter("ignore")
env = gym.make("conn_envs/Navigation-v0", layout="rooms", links="sight", num_robots=3)
env.reset(seed=0)
scenario = env.unwrapped.scenario
for name, given in ("convoy", {}), ("convoy-local", {}), ("mpc-clf-cbf", {"follow_route": True}), ("learned", {}):
    for shift in (5e5, 4e6), [(5e9, 4e9), (0, 0), (0, 0)]:
        controller = conn_envs.make_controller(name, **given)
        controller.reset(scenario, 0.1)
        for step in range(3):
            state = conn_envs.TeamState(0.1 * step, scenario.starts + shift, np.zeros((3, 2)))
            assert np.isfinite(controller.act(state)).all()
""")


def test_a_state_that_would_overflow_is_refused():
    convoy = conn_envs.make_controller("convoy")
    convoy.reset(Scenario([[0, 0], [9, 0]], [[0, 9], [9, 9]]), 0.1)
    with pytest.raises(ValueError, match="robot_1 must be below"):
        convoy.act(TeamState(0.0, np.array([[0, 0], [1e200, 0]]), np.zeros((2, 2))))


@pytest.mark.parametrize("name", ["convoy", "convoy-local"])
def test_no_route_names_the_margin_that_a_delay_adds(name):
    walls = [{"points": [[0, side * 2.9], [0, side * 220]], "thickness": 1} for side in (1, -1)]
    scenario = Scenario([[-20, 0]], [[20, 0]], walls=walls, time_limit=0.5)
    assert "no route" not in run(name, scenario=scenario).report
    with pytest.warns(UserWarning, match="no route"):
        report = run(name, 0, {"delay": 0.2}, scenario=scenario, action_delay=0.2).report
    assert "0.5 m" in report and "delay" in report


def test_a_side_bay_serves_in_a_lane_of_boxes():
    solids = [(0, 8, 2.3, 3), (0, 3, 0, 1.4), (5, 8, 0, 1.4)]
    boxes = [{"center": [(a + b) / 2, (c + d) / 2], "size": [b - a, d - c]} for a, b, c, d in solids]
    rules = {"comm_radius": 5, "min_distance": 0.3, "max_speed": 1.5, "max_accel": 2, "goal_tolerance": 0.1}
    ends = [[1, 1.85], [3, 1.85]], [[7, 1.85], [5.2, 1.85]]
    scenario = Scenario(*ends, boxes=boxes, bounds=[[0, 8], [0, 3]], time_limit=120, **rules)
    assert run("convoy", scenario=scenario).metrics.team_success


def test_compensated_takes_agents_with_a_local_shield():
    class Seeker:
        def reset(self, briefing):
            self.goal, self.shield = briefing.goal, conn_envs.LocalShield(briefing)

        def act(self, view):
            return self.shield(view, self.goal - view.position - 2.0 * view.velocity), None

    env = gym.make(NAVIGATION, num_robots=4, obstacle_density=0, action_delay=0.3, wind=1)
    team = conn_envs.Compensated(conn_envs.Decentralised(Seeker), delay=0.3, observe_wind=True)
    assert conn_envs.rollout(env, team, seed=0).metrics.path_length > 250
