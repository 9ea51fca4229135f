"""One episode of any controller in any of our single environments."""

import time
from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv

from conn_envs._types import Array
from conn_envs.envs import batch as columns
from conn_envs.envs.options import count_steps
from conn_envs.envs.trace import Trace
from conn_envs.harness.adapters import check_controller, planned_paths, simulation_of, to_actions
from conn_envs.harness.controller import Controller
from conn_envs.harness.episode import Episode
from conn_envs.harness.metrics import Tally, measure

MAX_RECORDED_STATES = 200_000_000  # steps × robots, about 10 GB
_PLAN_INTERVAL = 0.1  # seconds between recorded plans


class _Driver:
    """Steps Gymnasium and PettingZoo environments alike, through their wrappers, with team arrays."""

    def __init__(self, env: Any) -> None:
        self._env = env.unwrapped if isinstance(env, AECEnv) else env
        self._agents = self._env.possible_agents if isinstance(self._env, ParallelEnv) else None

    def _stacked(self, observations: Any) -> Array:
        return observations if self._agents is None else np.stack([observations[agent] for agent in self._agents])

    def reset(self, seed: int | None) -> Array:
        return self._stacked(self._env.reset(seed=seed)[0])

    def step(self, actions: Array) -> tuple[Array, bool]:
        if self._agents is None:
            observations, _, terminated, truncated, _ = self._env.step(actions)
            return observations, terminated or truncated
        observations, _, terminated, truncated, _ = self._env.step(dict(zip(self._agents, actions, strict=True)))
        return self._stacked(observations), any(terminated.values()) or any(truncated.values())


def rollout(env: Any, controller: Controller, seed: int | None = None, *, record_plans: bool = True) -> Episode:
    """Reset `env` with `seed`, run `controller` until the episode ends, and return the record."""
    check_controller(controller)
    simulation, driver = simulation_of(env), _Driver(env)
    seed = int(seed) if isinstance(seed, np.integer) else seed
    observations = driver.reset(seed)
    scenario, dt, episode_number = simulation.scenario(), simulation.dt, simulation.episodes
    if count_steps(scenario.time_limit, dt) * scenario.num_robots > MAX_RECORDED_STATES:
        raise ValueError(f"time_limit: steps × robots is more than the limit of {MAX_RECORDED_STATES:,} for a rollout")
    controller.reset(scenario, dt)
    trace, plans, tally, team = Trace(), Trace(), Tally(), simulation.batch.team_signals[0]
    trace.append(**simulation.snapshot())
    next_plan, ended = 0, False
    while not ended:
        state, step = simulation.team_state(observations), len(trace) - 1
        began = time.perf_counter()
        accelerations = controller.act(state)
        elapsed = time.perf_counter() - began
        if getattr(controller, "replanned", True):
            tally.planning_times.append(elapsed)
            if record_plans and step >= next_plan and (paths := planned_paths(controller)) is not None:
                plans.append(steps=step, paths=paths)
                simulation.plans, next_plan = paths, step + round(_PLAN_INTERVAL / dt)
        observations, ended = driver.step(to_actions(accelerations, scenario))
        if simulation.episodes != episode_number:
            raise ValueError("the environment reset itself during the rollout: remove its autoreset wrapper")
        trace.append(**simulation.snapshot())
        tally.shield_interventions += bool(getattr(controller, "shielded", False) or team[columns.SHIELD_CHANGED])
    if callable(finish := getattr(controller, "finish", None)):
        finish(simulation.team_state(observations))
    tally.arrived = bool(team[columns.AT_GOAL] == 1.0 and team[columns.CONNECTED])
    tally.min_clearance = float(team[columns.MIN_CLEARANCE])
    tally.qp_fallbacks = int(getattr(controller, "qp_fallbacks", 0))
    return Episode(
        scenario=scenario,
        dt=dt,
        metrics=measure(scenario, dt, trace, tally),
        controller=str(getattr(controller, "name", type(controller).__name__)),
        seed=seed,
        report=str(getattr(controller, "report", "")),
        plan_steps=plans["steps"].copy() if plans else np.empty(0, np.int64),
        plans=plans["paths"].copy() if plans else np.empty((0, scenario.num_robots, 0, 2), np.float32),
        **{name: trace[name][1:].copy() for name in ("accelerations", "collided")},
        **{
            name: trace[name].copy()
            for name in ("positions", "velocities", "lambda2", "connected", "altitudes")
            if name in trace
        },
    )
