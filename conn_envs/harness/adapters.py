"""The two adapters between controllers (state to accelerations) and policies (observations to actions)."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.simulation import Simulation
from conn_envs.harness.controller import Controller
from conn_envs.harness.driver import TurnObserver, by_agent, stacked
from conn_envs.harness.layers import added_wrappers, name_wrappers, simulation_of
from conn_envs.harness.translation import Translation, same_actions
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.state import TeamState, read_state, team_array


def check_controller(controller: Any) -> None:
    if isinstance(controller, type) or not isinstance(controller, Controller):
        raise ValueError(
            f"expected a controller with reset(scenario, dt) and act(state), got {brief(controller)}; "
            "see make_controller and PolicyController"
        )


def to_actions(accelerations: ArrayLike, scenario: Scenario) -> Array:
    return team_array("the controller's acceleration", accelerations, (scenario.num_robots, 2)) / scenario.max_accel


def planned_paths(controller: Controller, scenario: Scenario) -> Array | None:
    paths = getattr(controller, "planned_paths", lambda: None)()
    if paths is None:
        return None
    # float32 halves the record, but far from the origin, as in UTM, it is too coarse to draw.
    coarse = abs(scenario.bounds).max() > 1e4 * scenario.min_distance
    return np.array(paths, np.float64 if coarse else np.float32)


def is_policy(controller: Controller) -> bool:
    return isinstance(controller, PolicyController)


class Actor:
    """A controller's decisions as actions for `env`, which has been reset.

    Accelerations are translated into the space of its wrappers. A policy already acts in that space.
    """

    def __init__(self, env: Any, controller: Controller) -> None:
        self._env, self._controller, self.translation = env, controller, Translation(env)
        # A subclass with its own `act` may mean either, so what it returns is passed on as it is, and checked.
        self._pure_policy = getattr(controller.act, "__func__", None) is PolicyController.act
        self._raw = self._pure_policy and not self.translation.native

    def decide(self, state: TeamState) -> Any:
        return cast(PolicyController, self._controller)._ask(state) if self._raw else self._controller.act(state)

    def translate(self, decision: Any, scenario: Scenario) -> tuple[Any, Array | None]:
        """What `env` takes for the team, and what should then reach the bare environment, where that is known."""
        if self._raw:
            return self.translation.of_policy(decision), None
        actions = to_actions(decision, scenario)
        if is_policy(self._controller) and not self.translation.native:
            return self.translation.of_policy(actions), actions
        return self.translation.of_actions(actions), actions

    def remarks(self, *, altered: bool, held: int) -> list[str]:
        """Warnings, given whether other actions reached the robots, and the most steps that one decision lasted."""
        if self._pure_policy or not (altered or held > 1) or not added_wrappers(self._env):
            return []
        wrappers, dt, remarks = name_wrappers(self._env), simulation_of(self._env).dt, []
        if altered:
            remarks.append(f"Behind {wrappers}, the robots got other accelerations than the controller asked for.")
        if held > 1 and not is_policy(self._controller):
            remarks.append(
                f"Behind {wrappers}, the controller acted only every {held * dt:g} s, but it plans for dt = {dt:g} s."
            )
        return remarks


class ControllerPolicy:
    """A controller as a policy for your own loop: `env.step(policy(observation))`.

    It reads the measured state from `env`, and resets the controller whenever `env` has been reset. It
    returns what that API's `step` takes, in the space of its wrappers: an array, a dict of arrays, or the
    selected agent's action. Without `observation`, a `PolicyController` gets the bare environment's.
    """

    def __init__(self, controller: Controller, env: Any) -> None:
        check_controller(controller)
        self.controller, self._env, self._simulation = controller, env, simulation_of(env)
        self._episode, self._step = -1, -1
        self._actions: Any = None
        self._given: Any = None
        self._intended: Array | None = None
        self._warned: set[str] = set()

    def __call__(self, observation: Any = None) -> Any:
        env, simulation = self._env, simulation_of(self._env)
        simulation.require_reset()
        if simulation is not self._simulation or self._episode != simulation.episodes:
            self._begin(simulation)
        if not isinstance(env, AECEnv):
            # A policy's answer to one observation does not hold for another.
            if simulation.steps != self._step or self._differs(observation):
                self._decide(self._team_observations(observation))
                self._given = copy.deepcopy(observation) if is_policy(self.controller) else None
            actions = copy.deepcopy(self._actions)
            return by_agent(actions, env.possible_agents) if isinstance(env, ParallelEnv) else actions
        agent = env.agent_selection
        if env.terminations[agent] or env.truncations[agent]:
            return None
        if simulation.steps != self._step:
            self._decide(self._turns.gather(observation))
        else:
            self._turns.check_turn(observation)
        return copy.deepcopy(by_agent(self._actions, env.possible_agents)[agent])

    def _begin(self, simulation: Simulation) -> None:
        self._actor = Actor(self._env, self.controller)
        self._turns = TurnObserver(self._env, needed=is_policy(self.controller))
        self.controller.reset(simulation.scenario(), simulation.dt)
        self._simulation, self._episode, self._step, self._intended = simulation, simulation.episodes, -1, None

    def _differs(self, observation: Any) -> bool:
        if observation is None or not is_policy(self.controller):
            return False
        return not data_equivalence(observation, self._given, exact=True)

    def _team_observations(self, observation: Any) -> Any:
        if observation is None:
            return self._simulation.observe()[0] if is_policy(self.controller) else None
        if isinstance(self._env, ParallelEnv) and isinstance(observation, Mapping):
            return stacked(observation, self._env.possible_agents)
        return observation

    def _decide(self, observations: Any) -> None:
        simulation, scenario = self._simulation, self._simulation.scenario()
        self._check_last_step()
        decision = self._actor.decide(simulation.team_state(observations))
        actions, self._intended = self._actor.translate(decision, scenario)
        self._actions = actions if self._actor.translation.rounds else actions.clip(-1.0, 1.0).astype(np.float32)
        self._step = simulation.steps
        if simulation.options.render_mode:
            simulation.plans = planned_paths(self.controller, scenario)

    def _check_last_step(self) -> None:
        held, received = self._simulation.steps - self._step, self._simulation.last_actions
        if self._intended is None or received is None or held < 1:
            return
        for remark in self._actor.remarks(altered=not same_actions(received[0], self._intended), held=held):
            if remark not in self._warned:
                self._warned.add(remark)
                warnings.warn(remark, stacklevel=4)


class PolicyController:
    """A learned policy as a controller. `policy` maps (N, 45) observations to (N, 2) actions in [−1, 1].

    In a rollout or a `ControllerPolicy` it observes and acts in the environment's own spaces, wrappers included.
    Given a bare state, it gets the default observation of that state. A policy with a `reset()` method has it
    called for each episode.
    """

    _started = False

    def __init__(self, policy: Callable[[Array], ArrayLike]) -> None:
        if not callable(policy):
            raise ValueError(f"a policy must be callable, got {brief(policy)}")
        self.policy = policy

    def reset(self, scenario: Scenario, dt: float) -> None:
        self._started = False
        if not isinstance(scenario, Scenario):
            raise ValueError(f"expected a Scenario, got {brief(scenario)}")
        self._scenario = scenario
        self._observer: Simulation | None = None
        getattr(self.policy, "reset", lambda: None)()
        self._started = True

    def act(self, state: TeamState) -> Array:
        actions = self._ask(state)
        checked = team_array("the policy's action", actions, (self._scenario.num_robots, 2))
        return checked.clip(-1.0, 1.0) * self._scenario.max_accel

    def _ask(self, state: TeamState) -> Any:
        if not self._started:
            raise RuntimeError("call reset(scenario, dt) before act")
        observations = getattr(state, "observations", None)
        return self.policy(self._observe(state) if observations is None else observations)

    def _observe(self, state: TeamState) -> Array:
        if self._observer is None:
            observer = Simulation(TaskOptions(scenario=self._scenario, time_limit=1.0))  # it is never stepped
            observer.load(0, np.random.default_rng(0))
            observer.restart()
            self._observer = observer
        team = self._observer.team()
        positions, velocities = read_state(state, self._scenario.num_robots)
        team.positions[:] = team.measured_positions[:] = positions
        team.measured_velocities[:] = velocities
        return self._observer.observe()[0]
