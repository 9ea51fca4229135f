"""How an episode ended: the facts from which a controller explains a run that fell short."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.simulation import Simulation
from conn_envs.scenario.scenario import Scenario

_EFFECTS = ("position_noise", "velocity_noise", "wind", "action_delay")


def off_goal(scenario: Scenario, positions: Array) -> Array:
    """(..., N) bool, from (..., N, 2): which robots are not at their goals. A relay always is."""
    return (np.linalg.norm(positions - scenario.goals, axis=-1) > scenario.goal_tolerance) & ~scenario.relays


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
        )


def report_of(controller: Any, ending: Ending) -> str:
    explain = getattr(controller, "explain_ending", None)
    return str((explain(ending) if explain else getattr(controller, "report", "")) or "")
