"""The plan, its QP and its solvers."""

import signal

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import conn_envs
from conn_envs import Scenario, TeamState
from controllers import MpcClfCbf
from controllers.planner import solvers

from support import CONTROLLERS, NAVIGATION, PAPER_CONTROLLERS, derivative, run


def planner_at(steps, **parameters):
    env, planner = gym.make(NAVIGATION, num_robots=4), MpcClfCbf(**parameters)
    env.reset(seed=1)
    policy = conn_envs.ControllerPolicy(planner, env)
    for _ in range(steps):
        env.step(policy())
    policy()
    return planner, env.unwrapped.team_state()


@pytest.mark.parametrize("parameters", [{}, {"degree": 5, "pieces": 2, "piece_duration": 1.5}])
@pytest.mark.parametrize("steps", [0, 7, 60])
def test_the_plan_is_a_smooth_spline_from_the_state_and_within_limits(parameters, steps):
    planner, state = planner_at(steps, **parameters)
    plan = planner.plan
    np.testing.assert_allclose([plan(state.time), plan(state.time, 1)], [state.positions, state.velocities], atol=1e-8)
    for order in range(3):
        np.testing.assert_allclose(plan(plan.x[1:-1] - 1e-9, order), plan(plan.x[1:-1] + 1e-9, order), atol=1e-5)
    for order in range(7):
        slope = derivative(lambda h, order=order: plan(state.time + 0.4 + h, order))
        np.testing.assert_allclose(plan(state.time + 0.4, order + 1), slope, atol=1e-4)
    times = np.linspace(plan.x[0], plan.x[-1], 500)
    assert abs(plan(times, 1)).max() <= 15 + 1e-4 and abs(plan(times, 2)).max() <= 20 + 1e-4
    np.testing.assert_allclose(planner.planned_paths()[:, -1], plan(plan.x[-1]))


def test_the_plan_minimises_the_stated_cost():
    planner = MpcClfCbf(veer=0, velocity_weight=0.5, acceleration_weight=0.3)
    planner.reset(Scenario([[0, 0]], [[6, 0]]), 0.1)
    planner.act(TeamState(0.0, np.zeros((1, 2)), np.array([[2.0, 0.0]])))
    t = np.linspace(0, 4, 4001)

    def cost(knots):  # a C² cubic spline is one whose acceleration is piecewise linear
        a = np.interp(t, np.arange(5), knots)
        v = 2 + np.append(0, np.cumsum(a[1:] + a[:-1])) * t[1] / 2
        p = np.append(0, np.cumsum(v[1:] + v[:-1])) * t[1] / 2
        return np.trapezoid((p - 6) ** 2 + 0.5 * v**2 + 0.3 * a**2, t)

    np.testing.assert_allclose(planner.plan(np.arange(5.0), 2)[:, 0, 0], minimize(cost, np.zeros(5)).x, atol=2e-3)


def test_between_plans_the_robot_follows_the_last():
    env, planner = gym.make(NAVIGATION, num_robots=1, dt=0.01, obstacle_density=0), MpcClfCbf()
    env.reset(seed=0)
    policy, replanned = conn_envs.ControllerPolicy(planner, env), []
    for _ in range(25):
        env.step(policy())
        replanned.append(planner.replanned)
        state = env.unwrapped.team_state()
        np.testing.assert_allclose(state.velocities, planner.plan(state.time, 1), atol=1e-5)
    assert np.flatnonzero(replanned).tolist() == [0, 10, 20]


@pytest.mark.parametrize("name", ["mpc-clf-cbf", "clf-cbf"])
def test_daqp_and_osqp_agree_on_the_problems_of_an_episode(monkeypatch, name):
    problems = []

    def capturing(*problem):
        problems.append([part.copy() for part in problem])
        return solvers.solve_daqp(*problem)

    monkeypatch.setitem(solvers.SOLVERS, "daqp", solvers.Solver(capturing, 1e-5))
    run(name, layout="recovery", num_robots=6, time_limit=12)
    pairs = [(solvers.solve_daqp(*problem), solvers.solve_osqp(*problem)) for problem in problems[::4]]
    errors = [abs(a - b).max() / max(abs(a).max(), 1) for a, b in pairs if a is not None and b is not None]
    assert len(errors) > 0.95 * len(pairs) and max(errors) < 0.01


def test_osqp_completes_the_task_and_repeats_bit_for_bit():
    first, second = (run("mpc-clf-cbf", parameters={"solver": "osqp"}, num_robots=3) for _ in range(2))
    assert first.metrics.team_success and (first.positions == second.positions).all()


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_an_infeasible_qp_gives_a_counted_fallback_and_the_next_is_sound(name, solver):
    scenario = Scenario([[-30, 0]], [[50, 0]], [[10, 0, 7]])
    used, fresh = (conn_envs.make_controller(name, shield=False, solver=solver) for _ in range(2))
    used.reset(scenario, 0.1)
    fresh.reset(scenario, 0.1)
    action = used.act(TeamState(0.0, np.zeros((1, 2)), np.array([[15.0, 0.0]])))
    assert used.qp_fallbacks == 1 and -20 <= action[0, 0] < -15
    calm = TeamState(0.1, scenario.starts, np.zeros((1, 2)))
    assert (used.act(calm) == fresh.act(calm)).all() and used.qp_fallbacks == 1


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
@pytest.mark.parametrize("lie", [1e4, np.nan])
def test_a_solver_that_lies_is_caught_and_the_robot_brakes(monkeypatch, name, lie):
    monkeypatch.setitem(solvers.SOLVERS, "daqp", solvers.Solver(lambda f, *_: np.full(len(f), lie), 1e-5))
    controller = conn_envs.make_controller(name, shield=False)
    controller.reset(Scenario([[0, 0]], [[150, 0]]), 0.1)
    action = controller.act(TeamState(0.0, np.zeros((1, 2)), np.array([[10.0, 0.0]])))
    assert controller.qp_fallbacks == 1 and -20 <= action[0, 0] < -5 and action[0, 1] == 0


SQUARE = [[10, 0], [0, 10], [-10, 0], [0, -10]]


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize(
    "positions",
    [SQUARE, [[0, 0], [10, 0], [20, 0], [30, 0]], [[0, 0]] * 4, [[0, 60]] * 4, [[0, 0], [40, 0], [80, 0], [999, 0]]],
    ids=["repeated", "collinear", "coincident", "in an obstacle", "at the limits"],
)
def test_degenerate_states_give_finite_bounded_inputs(name, positions):
    controller = conn_envs.make_controller(name)
    controller.reset(Scenario(SQUARE, -np.array(SQUARE), [[0, 60, 5]]), 0.1)
    for step, speed in enumerate((0, 15, 40, 0)):
        assert abs(controller.act(TeamState(0.1 * step, np.array(positions), np.full((4, 2), speed)))).max() <= 20


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"safty_gain": 1}, "'safety_gain'"), ({"solver": "cplex"}, "daqp"), ({"constraint_horizon": 99}, "exceed")],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        conn_envs.make_controller("mpc-clf-cbf", **parameters)


@pytest.mark.parametrize("by_another_thread", [False, True])
def test_osqp_hands_ctrl_c_back_to_python(monkeypatch, by_another_thread):
    import osqp

    solve = osqp.OSQP.solve

    def interrupted(solver, **options):
        if by_another_thread:
            result = solve(solver, **options)
            result.info.status_val = osqp.SolverStatus.OSQP_SIGINT
            return result
        ours = signal.signal(signal.SIGINT, lambda *_: None)  # as OSQP's own handler does
        signal.raise_signal(signal.SIGINT)
        signal.signal(signal.SIGINT, ours)
        return solve(solver, **options)

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solvers.solve_osqp(np.ones(2), np.eye(2), -np.ones(2), np.ones(2))
    finally:
        signal.signal(signal.SIGINT, before)
