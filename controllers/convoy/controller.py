"""The Convoy controller."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.ending import Ending, off_goal
from conn_envs.world.graph import with_base
from conn_envs.world.shield import UncheckedShield
from conn_envs.world.stop_points import find_stop_points, safe_radius
from conn_envs.world.terrain import walls_of
from controllers.base import TeamController
from controllers.convoy.crowd import empty_crowd, prefer_velocities, settle, to_accelerations
from controllers.convoy.parameters import ConvoyParameters
from controllers.convoy.relays import RelayPlan, plan_relays, without_relays
from controllers.convoy.root import RootedGuide
from controllers.convoy.supervisor import Supervisor
from controllers.routing.guide import roadmap_for
from controllers.shortfall import crowded_goals

_DRAWN_POINTS = 24


class Convoy(TeamController[ConvoyParameters]):
    """Ours: one route for the whole team, behind the full shield. It gets through mazes and crowds."""

    name = "convoy"
    parameters_type = ConvoyParameters
    _positions: Array | None = None

    def _begin(self) -> None:
        scenario, dt, parameters = self._scenario, self._dt, self.parameters
        roadmap = roadmap_for(without_relays(scenario), parameters)
        self._plan = plan_relays(scenario, roadmap) if scenario.relays.any() or scenario.base is not None else None
        plan = self._plan or RelayPlan(scenario.goals)
        if scenario.relays.any() or (plan.goals != scenario.goals).any():
            scenario = scenario.replace(goals=plan.goals.tolist())
        self._limits, self._goals, self._positions = scenario.limits, scenario.goals.copy(), None
        self._guide = RootedGuide(scenario, dt, parameters, roadmap, plan.backbone, plan.root)
        self._walls = walls_of(scenario)
        self._crowd = empty_crowd(scenario.num_robots, base=scenario.base is not None)
        self._crowd.stops[-1] = 0.0 if scenario.base is None else scenario.base
        keep, patience, rules = (
            roadmap.keep,
            parameters.patience_in_seconds(scenario, dt),
            parameters.crowd_rules(scenario, dt),
        )
        self._supervisor = supervisor = Supervisor(scenario, self._guide, patience, rules, parameters.split_for_goals)
        self._rules = rules._replace(link_length=supervisor.link_length)
        self._shield = UncheckedShield(scenario, dt)
        self._foreseen = self._guide.report or plan.report or crowded_goals(self._scenario, keep)
        if not (self._foreseen or supervisor.goals_linked):
            outcome = (
                "meets, then parts to reach them"
                if supervisor.may_release
                else "stays connected, as near as it can get"
            )
            self._foreseen = f"the goals are out of radio contact with each other, so the team {outcome}"

    @property
    def relays_needed(self) -> int:
        """After `reset`, the fewest relays with which its plan keeps all goals linked."""
        if not self._started:
            return 0
        self._plan = self._plan or plan_relays(self._scenario, self._guide.roadmap)
        return self._plan.needed

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        crowd, guide, supervisor, limits, dt = self._crowd, self._guide, self._supervisor, self._limits, self._dt
        if guide.blocked:
            return to_accelerations(np.zeros_like(positions), velocities, limits, dt)
        self._positions = positions
        find_stop_points(positions, velocities, limits, dt, crowd.stops)
        supervisor.update(time, positions, crowd.stops[: len(positions)])
        if supervisor.has_stalled and self._rules.cushion:  # a gap may be too tight for it
            self._rules = self._rules._replace(cushion=0.0)
        if supervisor.released and self._rules.link_length < math.inf:
            self._rules = self._rules._replace(link_length=math.inf)
            self._shield = UncheckedShield(self._scenario, dt, links=False)
        prefer_velocities(crowd, velocities, guide.lookaheads, guide.targets, 0.0, limits, dt)
        supervisor.assign_priorities(crowd.preferred, crowd.masses)
        nodes = with_base(self._scenario.base, positions)
        settle(crowd, nodes, self._goals, guide.roadmap.terrain.obstacles, self._walls, limits, self._rules)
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
        if explained and self._plan and self._plan.report not in explained:  # all may be home, yet cut off
            return f"{explained}; {self._plan.report}"
        return explained

    def planned_paths(self) -> Array | None:
        if self._positions is None or not self._started:
            return None
        return self._guide.paths_ahead(self._positions, _DRAWN_POINTS)
