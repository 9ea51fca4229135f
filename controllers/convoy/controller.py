"""The Convoy controller."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from conn_envs._options import NonNegative, Positive
from conn_envs._types import Array
from conn_envs.harness.ending import Ending, off_goal
from conn_envs.world.shield import UncheckedShield
from conn_envs.world.stop_points import find_stop_points, safe_radius, stopping_time
from controllers.base import TeamController
from controllers.convoy.crowd import CrowdRules, empty_crowd, prefer_velocities, settle, to_accelerations
from controllers.convoy.supervisor import Supervisor
from controllers.routing.guide import Guide, RouteParameters
from controllers.shortfall import crowded_goals

_DRAWN_POINTS = 24


class ConvoyParameters(RouteParameters):
    spacing: Annotated[float, Field(ge=1)] = 1.3
    """Robots keep this many times min_distance apart where they can, and half the excess from obstacles."""
    sidestep: NonNegative = 0.5
    """Sideways speed over closing speed, for robots that are about to meet."""
    reaction: Positive = 0.3
    """Stopping times (max_speed/max_accel) in which a gap between robots may close."""
    patience: Positive = 2.0
    """Stopping times without progress that make a stall."""
    split_for_goals: bool = True
    """Let a team that starts disconnected, and is sent to disconnected goals, part again to reach them."""


class Convoy(TeamController[ConvoyParameters]):
    """Ours: one route for the whole team, behind the full shield. It gets through mazes and crowds."""

    name = "convoy"
    parameters_type = ConvoyParameters
    _positions: Array | None = None

    def _begin(self) -> None:
        scenario, dt, parameters = self._scenario, self._dt, self.parameters
        self._limits, self._goals, self._positions = scenario.limits, scenario.goals.copy(), None
        self._guide, self._crowd = Guide(scenario, dt, parameters), empty_crowd(scenario.num_robots)
        tau, keep = stopping_time(self._limits, dt), self._guide.roadmap.keep
        patience = max(parameters.patience * max(tau, 4.0 * dt), 4.0 * keep / scenario.max_speed)
        self._supervisor = supervisor = Supervisor(scenario, self._guide, patience, parameters.split_for_goals)
        reaction = max(parameters.reaction * tau, 2.0 * dt)
        spacing = parameters.spacing * keep
        cushion = 0.0 if scenario.map else 0.5 * (spacing + keep)  # buildings are full of gaps too tight for one
        self._rules = CrowdRules(spacing, cushion, supervisor.link_length, reaction, parameters.sidestep)
        self._shield = UncheckedShield(scenario, dt)
        self._foreseen = self._guide.report or crowded_goals(scenario, keep)
        if not (self._foreseen or supervisor.goals_linked):
            outcome = (
                "meets, then parts to reach them"
                if supervisor.may_release
                else "stays connected, as near as it can get"
            )
            self._foreseen = f"the goals are out of radio contact with each other, so the team {outcome}"

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        crowd, guide, supervisor, limits, dt = self._crowd, self._guide, self._supervisor, self._limits, self._dt
        if guide.blocked:
            return to_accelerations(np.zeros_like(positions), velocities, limits, dt)
        self._positions = positions
        find_stop_points(positions, velocities, limits, dt, crowd.stops)
        supervisor.update(time, positions, crowd.stops)
        if supervisor.has_stalled and self._rules.cushion:  # a gap may be too tight for it
            self._rules = self._rules._replace(cushion=0.0)
        if supervisor.released and self._rules.link_length < math.inf:
            self._rules = self._rules._replace(link_length=math.inf)
            self._shield = UncheckedShield(self._scenario, dt, links=False)
        prefer_velocities(crowd, velocities, guide.lookaheads, guide.targets, limits, dt)
        supervisor.assign_priorities(crowd.preferred, crowd.masses)
        settle(crowd, positions, self._goals, guide.roadmap.terrain.obstacles, limits, self._rules)
        return to_accelerations(crowd.rates, velocities, limits, dt)

    def _known_cause(self) -> str:
        longest, radius = self._supervisor.goals.longest_link, safe_radius(self._limits)
        if not self._foreseen and longest > radius:
            return f"the goals need a link of {longest:.4g} m, and links are kept to {radius:.4g} m"
        return self._foreseen

    def _holds_still(self) -> bool:
        return self._guide.blocked

    def _explain(self, ending: Ending) -> str:
        explained, tried = super()._explain(ending), self._supervisor.remedies_tried
        if tried and not (self._known_cause() or ending.crashed) and off_goal(self._scenario, ending.positions).any():
            return f"{explained}; the team stalled, and {tried} remedies did not get it there"
        return explained

    def planned_paths(self) -> Array | None:
        if self._positions is None or not self._started:
            return None
        return self._guide.paths_ahead(self._positions, _DRAWN_POINTS)
