"""Reading the worlds of a simulation, in the forms that controllers, trainers and renderers take."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from conn_envs._types import Array
from conn_envs.envs.batch import Batch, Outcome, Team, outcome_of, team_of
from conn_envs.envs.plant import Plant
from conn_envs.envs.source import ScenarioSource
from conn_envs.envs.step.graphs import adjacency_of
from conn_envs.envs.step.map_store import MapStore
from conn_envs.envs.worlds import Worlds
from conn_envs.scenario.scenario import Scenario
from conn_envs.world import sensing
from conn_envs.world.state import TeamState


class Readout:
    """The half of `Simulation` that changes nothing."""

    dt: float
    worlds: int
    num_robots: int
    batch: Batch
    plant: Plant
    source: ScenarioSource
    scenarios: dict[int, Scenario]
    _maps: MapStore
    _first_team: Team | None = None  # a rollout reads it several times a step

    def require_reset(self) -> None:
        if len(self.scenarios) < self.worlds:
            raise ResetNeeded("call reset() first")

    @property
    def steps(self) -> int:
        """Taken in world 0 since its reset."""
        return self.batch.worlds["steps"].item(0)

    def team(self, world: int = 0) -> Team:
        if world:
            return team_of(self.batch, world)
        self._first_team = self._first_team or team_of(self.batch, 0)
        return self._first_team

    def outcome(self, world: int = 0) -> Outcome:
        return outcome_of(self.batch, world)

    def scenario(self, world: int = 0) -> Scenario:
        if self.source.fixed and len(self.scenarios) < self.worlds:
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
        team = self.team(world)
        state = self.batch.worlds[world]
        rows = np.empty((self.num_robots, sensing.FIRST_NEIGHBOUR), np.float32)
        sensing.describe_team(team.positions, team.velocities, team.goals, self.scenarios[world].limits, rows)
        shared = (sensing.bounded_lambda2(self.outcome(world).lambda2), min(state["steps"] / state["last_step"], 1.0))
        return np.concatenate([rows.ravel(), shared], dtype=np.float32)

    def adjacency(self, world: int = 0) -> Array:
        self.require_reset()
        return adjacency_of(self.batch, self._maps, np.array([world]))[0]

    def adjacencies(self) -> Array:
        self.require_reset()
        return adjacency_of(self.batch, self._maps, np.arange(self.worlds))

    def snapshot(self, world: int = 0) -> Mapping[str, Any]:
        """Views of a world's true state, to be copied into a `Trace`."""
        team = self.team(world)
        outcome = self.outcome(world)
        return {
            "positions": team.positions,
            "velocities": team.velocities,
            "accelerations": team.accelerations,
            "collided": self.batch.signals["collided"][world] > 0.0,
            "lambda2": outcome.lambda2,
            "connected": outcome.connected > 0.0,
            **self.plant.record(world),
        }

    def _view(self, observations: Array) -> Worlds:
        return Worlds(
            self.batch,
            tuple(map(self.scenarios.__getitem__, range(self.worlds))),
            self.dt,
            observations,
            self._maps.snapshot(),
        )
