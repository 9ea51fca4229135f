"""The two adapters between controllers (state to accelerations) and policies (observations to actions)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.envs import batch as columns
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.harness.controller import Controller
from conn_envs.world.scenario import Scenario
from conn_envs.world.state import TeamState, read_state, team_array


def simulation_of(env: Any) -> Simulation:
    core = getattr(env, "unwrapped", None)
    simulation = getattr(core, "simulation", None)
    if not isinstance(simulation, Simulation) or hasattr(core, "num_envs"):
        raise ValueError(f"expected a single conn-envs environment, Gymnasium or PettingZoo, got {brief(env)}")
    return simulation


def check_controller(controller: Any) -> None:
    if isinstance(controller, type) or not isinstance(controller, Controller):
        raise ValueError(
            f"expected a controller with reset(scenario, dt) and act(state), got {brief(controller)}; "
            "see make_controller and PolicyController"
        )


def to_actions(accelerations: ArrayLike, scenario: Scenario) -> Array:
    return team_array("the controller's acceleration", accelerations, (scenario.num_robots, 2)) / scenario.max_accel


def planned_paths(controller: Controller) -> Array | None:
    paths = getattr(controller, "planned_paths", lambda: None)()
    return None if paths is None else np.array(paths, np.float32)


class ControllerPolicy:
    """A controller as a policy for your own loop: `env.step(policy(observation))`.

    It reads the measured state from `env`, and resets the controller whenever `env` has been reset. It
    returns what that API's `step` takes: an array, a dict of arrays, or the selected agent's action.
    """

    def __init__(self, controller: Controller, env: Any) -> None:
        check_controller(controller)
        self.controller, self._env, self._simulation = controller, env, simulation_of(env)
        self._episode, self._time, self._actions = -1, -1.0, np.empty(0)

    def __call__(self, observation: Any = None) -> Any:
        simulation = self._simulation
        state, scenario = simulation.team_state(), simulation.scenario()
        if self._episode != simulation.episodes:
            self.controller.reset(scenario, simulation.dt)
            self._episode, self._time = simulation.episodes, -1.0
        if state.time != self._time:
            actions = to_actions(self.controller.act(state), scenario)
            self._time, self._actions = state.time, actions.clip(-1.0, 1.0).astype(np.float32)
            if simulation.options.render_mode:
                simulation.plans = planned_paths(self.controller)
        if not isinstance(self._env, ParallelEnv | AECEnv):
            return self._actions.copy()
        by_agent = dict(zip(self._env.possible_agents, self._actions.copy(), strict=True))
        if isinstance(self._env, ParallelEnv):
            return by_agent
        agent = self._env.agent_selection
        return None if self._env.terminations[agent] or self._env.truncations[agent] else by_agent[agent]


class PolicyController:
    """A learned policy as a controller. `policy` maps (N, 45) observations to (N, 2) actions in [−1, 1].

    In a rollout it gets the environment's own observations, wrappers included. Given a bare state, it gets
    the default observation of that state. A policy with a `reset()` method has it called for each episode.
    """

    def __init__(self, policy: Callable[[Array], ArrayLike]) -> None:
        if not callable(policy):
            raise ValueError(f"a policy must be callable, got {brief(policy)}")
        self.policy = policy

    def reset(self, scenario: Scenario, dt: float) -> None:
        self._scenario = scenario
        self._observer: Simulation | None = None
        getattr(self.policy, "reset", lambda: None)()

    def act(self, state: TeamState) -> Array:
        observations = getattr(state, "observations", None)
        actions = self.policy(self._observe(state) if observations is None else observations)
        checked = team_array("the policy's action", actions, (self._scenario.num_robots, 2))
        return checked.clip(-1.0, 1.0) * self._scenario.max_accel

    def _observe(self, state: TeamState) -> Array:
        if self._observer is None:
            self._observer = Simulation(TaskOptions(scenario=self._scenario))
            self._observer.load(0, np.random.default_rng(0))
            self._observer.restart()
        robots = self._observer.batch.robots[0]
        positions, velocities = read_state(state, self._scenario.num_robots)
        robots[columns.POSITIONS] = robots[columns.MEASURED_POSITIONS] = positions
        robots[columns.MEASURED_VELOCITIES] = velocities
        return self._observer.observe()[0]
