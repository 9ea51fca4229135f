"""How an episode ended: the facts from which a controller explains a run that fell short."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.simulation import Simulation
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.state import checked_active

_EFFECTS = ("position_noise", "velocity_noise", "wind", "action_delay")


def off_goal(scenario: Scenario, positions: Array, active: Array | None = None) -> Array:
    """(..., N) bool, from (..., N, 2): which `active` robots are not at their goals. A relay always is."""
    away = (np.linalg.norm(positions - scenario.goals, axis=-1) > scenario.goal_tolerance) & ~scenario.relays
    return away if active is None else away & active


@dataclass(frozen=True, eq=False)
class Ending:
    """The team's true last state, and what befell it on the way."""

    positions: Array
    velocities: Array
    collided: Array
    """(N,) bool: at any time."""
    never_connected: bool = False
    crashed: bool = False
    """Whether a collision ended the episode."""
    effects: tuple[str, ...] = ()
    """The options that disturbed the team, such as "wind"."""
    active: Array = None  # type: ignore[assignment]
    """(N,) bool: who had not dropped out. By default all."""

    def __post_init__(self) -> None:
        if checked_active(self.active, len(self.positions)) is None:
            object.__setattr__(self, "active", np.ones(len(self.positions), bool))

    @classmethod
    def of(cls, simulation: Simulation, collided: Array, *, ever_connected: bool) -> Self:
        team = simulation.team()
        outcome = simulation.outcome()
        options = simulation.options
        return cls(
            team.positions.copy(),
            team.velocities.copy(),
            collided.copy(),
            never_connected=not ever_connected,
            crashed=options.terminate_on_collision and outcome.collided > 0.0,
            effects=tuple(name for name in _EFFECTS if getattr(options, name)),
            active=simulation.active(),
        )


def report_of(controller: Any, ending: Ending) -> str:
    explain = getattr(controller, "explain_ending", None)
    return str((explain(ending) if explain else getattr(controller, "report", "")) or "")
