"""The three controllers in closed loop, on seeds that they were not tuned on."""

import numpy as np
import pytest

from conn_envs import Scenario

from support import PAPER_CONTROLLERS, run

SEEDS = range(500, 510)


@pytest.mark.parametrize("scale", [1.0, 0.05])
@pytest.mark.parametrize("n", [4, 8, 12])
@pytest.mark.slow
def test_the_planner_crosses_clutter_at_any_scale(n, scale):
    results = [run("mpc-clf-cbf", seed, num_robots=n, scale=scale).metrics for seed in SEEDS]
    assert np.mean([m.success_pct for m in results]) >= 98
    assert np.mean([m.connected_pct for m in results]) >= 98
    assert not any(m.collisions for m in results)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize(("dt", "scale"), [(0.01, 1.0), (0.1, 0.05), (0.25, 1.0)])
def test_none_collides(name, dt, scale):
    for seed in SEEDS[:2]:
        metrics = run(name, seed, num_robots=12, dt=dt, scale=scale).metrics
        assert metrics.collisions == 0 and metrics.success_pct > 80 and metrics.shield_interventions > 0


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_the_shield_makes_up_for_rows_that_are_too_weak(name):
    reckless = {"safety_gain": 40}  # more than the brakes can follow
    bare, shielded = (run(name, 0, reckless | {"shield": on}, time_limit=15).metrics for on in (False, True))
    assert bare.collisions > 0 and shielded.collisions == 0


@pytest.mark.parametrize("name", [*PAPER_CONTROLLERS, "convoy"])
def test_scaling_a_scenario_scales_the_flight(name):
    field, room = (run(name, scale=scale, time_limit=2) for scale in (1.0, 0.05))
    np.testing.assert_allclose(room.positions / 0.05, field.positions, atol=0.5 if name == "convoy" else 1e-3)


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_the_bare_method_rounds_an_obstacle_straight_ahead(name):
    metrics = run(name, parameters={"shield": False}, scenario=Scenario([[-60, 0]], [[60, 0]], [[0, 0, 15]])).metrics
    assert metrics.team_success and metrics.shield_interventions == 0


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_recovery_rows_regroup_a_team_and_the_barrier_alone_does_not(seed):
    assert run("mpc-clf-cbf", seed, layout="regroup").metrics.connected_pct >= 85
    assert run("mpc-cbf", seed, layout="regroup").metrics.connected_pct == 0
    metrics = run("mpc-clf-cbf", seed, layout="recovery").metrics
    assert 0 < metrics.time_to_reconnect <= metrics.time_to_epsilon and metrics.team_success


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_the_barrier_holds_a_team_together_against_its_goals(name):
    scenario = Scenario([[-5, 0], [5, 0]], [[-30, 0], [30, 0]], time_limit=20)
    held = run(name, parameters={"fit_goals": False, "shield": False}, scenario=scenario)
    assert held.metrics.connected_pct > 90 > run("pd", scenario=scenario).metrics.connected_pct


@pytest.mark.parametrize("layout", ["gap", "trap", "slalom", "dense"])
def test_the_route_takes_the_planner_through_hard_maps(layout):
    assert run("mpc-clf-cbf", 500, {"follow_route": True}, layout=layout).metrics.team_success


def test_without_the_route_the_trap_holds_it():
    assert run("mpc-clf-cbf", 500, layout="trap", time_limit=60).metrics.success_pct == 0
