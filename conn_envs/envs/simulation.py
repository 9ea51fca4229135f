"""A batch of worlds behind one small interface, which the API adapters share."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from conn_envs._types import Array
from conn_envs.envs.advance import COMMAND, LIMIT, MOVE
from conn_envs.envs.assess import LOOK, MOVED, RESTARTING
from conn_envs.envs.batch import Outcome, Settings, Team, empty_batch, outcome_of, team_of
from conn_envs.envs.map_store import MapStore
from conn_envs.envs.moment import Moment, Viewer
from conn_envs.envs.options import ScenarioSource, TaskOptions, count_steps
from conn_envs.envs.stepper import Stepper
from conn_envs.envs.trace import Trace
from conn_envs.scenario.scenario import Scenario
from conn_envs.world import sensing
from conn_envs.world.graph import links_of
from conn_envs.world.randomness import new_stream
from conn_envs.world.state import TeamState

_MOST_ROBOTS_IN_ALL = 20_000_000
_NO_ACTIONS = np.empty((0, 0, 2))


class Watcher(Protocol):
    """Told what a simulation really does, whatever wrappers stand between it and its user."""

    def before_load(self) -> None: ...

    def before_step(self, actions: Array) -> None: ...

    def after_step(self) -> None: ...


class Simulation:
    """Double integrators. Another plant overrides `_adapt_rules`, `_place` and `_advance`."""

    options_type: ClassVar[type[TaskOptions]] = TaskOptions

    def __init__(self, options: TaskOptions, worlds: int = 1, threads: int = 1) -> None:
        self.options, self.dt, self.worlds = options, options.dt, worlds
        self.source = ScenarioSource(options, self._adapt_rules)
        self.num_robots = n = self.source.num_robots
        if worlds * n > _MOST_ROBOTS_IN_ALL:
            raise ValueError(
                f"num_envs: {worlds:,} worlds of {n} robots exceed the limit of {_MOST_ROBOTS_IN_ALL:,} in all"
            )
        self.batch = empty_batch(worlds, n, round(options.action_delay / options.dt))
        self.scenarios: dict[int, Scenario] = {}
        self.episodes = 0
        """Scenarios loaded so far, by which a policy can tell that a new episode has begun."""
        self.plans: Array | None = None
        """(N, points, 2) paths for the renderer to draw in world 0."""
        self.watcher: Watcher | None = None
        self.last_actions: Array | None = None
        """What the last `step` was given."""
        known = dict(options) | dict(options.reward_weights)
        settings = Settings(*(float(known[name]) for name in Settings._fields))
        self._stepper, self._maps = Stepper(settings, options.shield, min(threads, worlds)), MapStore(worlds)
        self._observation_shape = (worlds, n, sensing.LAMBDA2_ENTRY + options.observe_lambda2)
        self._traces: dict[int, Trace] = {}
        self._viewer: Viewer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None, "watcher": None}

    def _adapt_rules(self, rules: dict[str, float]) -> dict[str, float]:
        """Refuse limits that the plant cannot keep, and return those that it must change."""
        return {}

    def observation_space(self, *team: int) -> spaces.Box:
        """A robot's space or, given the number of robots, the team's."""
        low, high = sensing.observation_bounds(self.options.observe_lambda2)
        return spaces.Box(np.tile(low, (*team, 1)), np.tile(high, (*team, 1)))

    def action_space(self, *team: int) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (*team, 2), np.float32)

    def state_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (sensing.FIRST_NEIGHBOUR * self.num_robots + 2,), np.float32)

    def load(self, world: int, rng: np.random.Generator) -> None:
        """Draw a world's next scenario. It starts at the next `restart` or `step`.

        If that fails, the simulation asks for a reset until the world has been loaded.
        """
        if self.watcher:
            self.watcher.before_load()
        self.scenarios.pop(world, None)
        scenario = self.source.draw(rng)
        last_step = count_steps(scenario.time_limit, self.dt)
        self._place(world, scenario)
        self._maps.assign(world, scenario.obstacles)
        batch, team = self.batch, self.team(world)
        batch.robots[world] = batch.delayed[world] = batch.signals[world] = 0
        team.positions[:], team.goals[:] = scenario.starts, scenario.goals
        # Drawn whether or not any effect is on, so that effects do not change the maps that follow.
        stream, heading = new_stream(rng), 2.0 * math.pi * rng.random()
        batch.worlds[world] = 0, last_step, True, stream, heading, scenario.limits
        if self.options.wind:
            team.wind[:] = self.options.wind * math.cos(heading), self.options.wind * math.sin(heading)
        self.scenarios[world], self.plans = scenario, None
        self.episodes += 1
        if self.options.render_mode:
            self._traces[world] = Trace()

    def _place(self, world: int, scenario: Scenario) -> None:
        """Put the plant's own bodies at the starts."""

    def restart(self, observations: Array | None = None) -> Array:
        """Start the loaded worlds, and write their rows of `observations`."""
        if observations is None:
            observations = np.zeros(self._observation_shape, np.float32)
        try:
            self._run(_NO_ACTIONS, 0, observations, RESTARTING)
            self._record()
        except BaseException:
            self.scenarios.clear()
            raise
        return observations

    def observe(self) -> Array:
        """The current observations again, changing nothing."""
        self.require_reset()
        observations = np.empty(self._observation_shape, np.float32)
        self._run(_NO_ACTIONS, 0, observations, LOOK)
        return observations

    def step(self, actions: Array) -> Array:
        """Apply checked float64 `actions`, shaped (worlds, N, 2), and return new observations."""
        self.require_reset()
        observations = np.empty(self._observation_shape, np.float32)
        if self.watcher:
            self.watcher.before_step(actions)
        try:
            self._advance(actions, observations)
        except Exception:  # a plant that fails leaves half a step
            self.scenarios.clear()
            raise
        self.last_actions = actions
        if self.watcher:
            self.watcher.after_step()
        self._record()
        return observations

    def _advance(self, actions: Array, observations: Array) -> None:
        self._run(actions, COMMAND | LIMIT | MOVE, observations, MOVED | RESTARTING)

    def _run(self, actions: Array, phases: int, observations: Array, which: int) -> None:
        self._stepper.run(self.batch, self._maps, actions, phases, observations, which)

    def require_reset(self) -> None:
        if len(self.scenarios) < self.worlds:
            raise ResetNeeded("call reset() first")

    @property
    def steps(self) -> int:
        """Taken in world 0 since its reset."""
        return self.batch.worlds["steps"].item(0)

    def team(self, world: int = 0) -> Team:
        return team_of(self.batch, world)

    def outcome(self, world: int = 0) -> Outcome:
        return outcome_of(self.batch, world)

    def scenario(self, world: int = 0) -> Scenario:
        if self.source.fixed:
            return self.source.fixed
        self.require_reset()
        return self.scenarios[world]

    def team_state(self, observations: Array | None = None) -> TeamState:
        """World 0 as measured, for a controller."""
        self.require_reset()
        team = self.team()
        return TeamState(
            self.steps * self.dt, team.measured_positions.copy(), team.measured_velocities.copy(), observations
        )

    def state(self, world: int = 0) -> Array:
        self.require_reset()
        team, state = self.team(world), self.batch.worlds[world]
        rows = np.empty((self.num_robots, sensing.FIRST_NEIGHBOUR), np.float32)
        sensing.describe_team(team.positions, team.velocities, team.goals, self.scenarios[world].limits, rows)
        shared = (sensing.bounded_lambda2(self.outcome(world).lambda2), min(state["steps"] / state["last_step"], 1.0))
        return np.concatenate([rows.ravel(), shared], dtype=np.float32)

    def adjacency(self, world: int = 0) -> Array:
        self.require_reset()
        first, second = links_of(self.team(world).positions, self.scenarios[world].comm_radius).T
        linked = np.zeros((self.num_robots, self.num_robots), bool)
        linked[first, second] = linked[second, first] = True
        return linked

    def snapshot(self, world: int = 0) -> Mapping[str, Any]:
        """Views of a world's true state, to be copied into a `Trace`."""
        team, outcome = self.team(world), self.outcome(world)
        return {
            "positions": team.positions,
            "velocities": team.velocities,
            "accelerations": team.accelerations,
            "collided": self.batch.signals["collided"][world] > 0.0,
            "lambda2": outcome.lambda2,
            "connected": outcome.connected > 0.0,
        }

    def _record(self) -> None:
        for world, trace in self._traces.items():
            if len(trace) == self.batch.worlds[world]["steps"]:
                trace.append(**self.snapshot(world))
        if self.options.render_mode == "human":
            self.render()

    def render(self, world: int = 0) -> Array | None:
        if self.options.render_mode is None:
            return None
        self.require_reset()
        self._viewer = self._viewer or self._new_viewer()
        if self.options.render_mode == "rgb_array":
            return self._viewer.frame(self._moment(world))
        self._viewer.show(self._moment(world))
        return None

    def _new_viewer(self) -> Viewer:
        """Drawing reads the environments, so each id's own module supplies it."""
        raise NotImplementedError

    def _moment(self, world: int) -> Moment:
        trace = self._traces[world]
        history = (trace["positions"], trace["lambda2"], trace["connected"], trace["collided"][1:])
        return Moment(self.scenarios[world], self.dt, *history, self.plans)

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
        self._stepper.close()
        self._viewer = None
