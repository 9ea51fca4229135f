"""Decides what the team is doing: gathering, travelling, or trying a remedy for a stall."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.routing.guide import Guide
from conn_envs.routing.routes import most_central
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.links import ConnectivityGauge, pairs_within, spanning_links
from conn_envs.world.obstacles import clearances_along
from conn_envs.world.stop_points import safe_radius
from controllers.convoy.crowd import LIGHTEST, YIELDING, CrowdRules
from controllers.convoy.goal_tree import GoalTree
from controllers.convoy.progress import Progress
from controllers.convoy.remedies import HELPERS, REMEDIES, Remedy, Stall
from controllers.convoy.shuffle import plan_shuffle
from controllers.convoy.single_file import file_order, keep_headway, lane_roadmap

_SHUFFLE_RANGE = 60.0  # the longest way to go for a shuffle, over the standoff
_GRAZING = 0.2  # beyond a sight link's clearance, within which an obstacle is taken to hold it; over min_distance
_QUEUE_PATIENCE = 3.0  # patiences for which the last robot may stand, as it does in a queue


class Supervisor:
    def __init__(self, scenario: Scenario, guide: Guide, patience: float, rules: CrowdRules, may_part: bool) -> None:
        """With `may_part`, the team may give up its links for goals that are out of contact."""
        self._scenario = scenario
        self._guide = guide
        self._patience = patience
        self.goals = GoalTree(scenario)
        self._gauge = ConnectivityGauge.of(scenario)
        self._rng = np.random.default_rng(0)
        radius = safe_radius(scenario.limits)
        self.goals_linked = self.goals.longest_link <= scenario.comm_radius
        # Links must stretch past the longest that the goals need, or a tree of wrong links could never give way.
        needed = 1.01 * self.goals.longest_link if self.goals_linked else 0.0
        self.link_length = min(max(rules.link_length, needed), radius)
        self._grazing = rules.link_clearance + _GRAZING * scenario.min_distance
        away = np.linalg.norm(scenario.goals - scenario.starts, axis=1).max() > scenario.goal_tolerance
        self.may_release = bool(may_part and away and not self.goals_linked and scenario.base is None)
        self.has_stalled = self.released = False
        """`released`: links have been given up for the goals' sake."""
        self.is_under_way = False
        """Whether it takes over in mid-flight, after a dropout."""
        self.remedies_tried = 0
        # How far short a robot may rest with nothing in its way. Those that share a goal stand round it.
        sharers = np.bincount(
            pairs_within(scenario.goals, guide.roadmap.standoff).ravel(), minlength=scenario.num_robots
        )
        self._close_enough = guide.roadmap.standoff * (0.5 + np.sqrt(sharers))
        self._last_together = -math.inf
        self._may_gather = True
        self._next_remedy = 0
        self._stalls_in_a_row = 0
        self._best_at_stall = math.inf
        self._rules = rules
        self._stops = scenario.starts
        self._file = file_order(guide.roadmap, scenario.starts, scenario.goals)
        self._begin(0.0)

    def _begin(self, time: float, *, gathering: bool = False, remedy: Remedy | None = None, stage: int = 0) -> None:
        """With neither `gathering` nor a `remedy`, the team travels."""
        self._gathering = gathering
        self._remedy = remedy
        self._stage = stage
        self._began = time
        self._progress = Progress(self._guide.roadmap.standoff, time)
        self._best_of_last = math.inf
        self._last_improved = time

    def _head_for(self, stops: Array, targets: Array) -> None:
        self._guide.head_for(stops, targets)
        self._guide.look(stops)

    def _travel(self, time: float, stops: Array) -> None:
        self._begin(time)
        self._head_for(stops, self.goals.points)

    def _run_stage(self, time: float, stops: Array, remedy: Remedy, stage: int) -> None:
        if (targets := remedy.targets(stage)) is None:
            return self._travel(time, stops)
        self._begin(time, remedy=remedy, stage=stage)
        if remedy.routed:
            return self._head_for(stops, targets)
        self._guide.step_to(targets)
        self._guide.look(stops)

    @property
    def _leader(self) -> int | None:
        return self._remedy.leader if self._remedy else None

    def _stalled(self, time: float) -> bool:
        remaining = self._guide.remaining
        to_go = remaining.sum() if self._leader is None else remaining[self._leader]
        stalled = self._progress.idle_for(time, to_go) > self._patience
        self.has_stalled |= stalled
        return stalled

    def _taut(self, stops: Array) -> bool:
        if self.released:
            return False
        nodes = self._gauge.nodes.positions(stops)
        model = self._gauge.model
        standoff = self._guide.roadmap.standoff
        links = spanning_links(nodes, model.within(0.97 * self.link_length), standoff)[0]
        if len(links) < len(nodes) - 1:
            return True
        ends = nodes[links[:, 0]], nodes[links[:, 1]]
        return bool(model.by_sight and (clearances_along(*ends, model.blockers, standoff) < self._grazing).any())

    def _last_robot_held(self, time: float, stops: Array) -> bool:
        """Whether a link holds the last robot fast. In a large team, the progress of the rest hides that for long."""
        last = self._guide.remaining.max()
        if last < self._best_of_last - self._guide.roadmap.standoff:
            self._best_of_last = last
            self._last_improved = time
        elif time - self._last_improved > _QUEUE_PATIENCE * self._patience:
            self._last_improved = time
            return len(stops) > HELPERS and self._taut(stops)
        return False

    def update(self, time: float, positions: Array, stops: Array) -> None:
        """Move the guide's lookahead points on, and change course if it is time to."""
        guide = self._guide
        scenario = self._scenario
        guide.look(stops)
        self._stops = stops
        together = self._gauge.connected(positions)
        if together:
            self._last_together = time
            self._may_gather = True
        stalled_before = self.has_stalled  # obstacle spacing may have caused the first stall, so it is not final
        stalled = self._stalled(time)
        if self._gathering:
            if together or stalled:
                self._may_gather = together or not stalled_before
                self._travel(time, stops)
        elif time - self._last_together > 0.3 * self._patience and self._may_gather and not self.released:
            self._begin(time, gathering=True)
            self._head_for(stops, self._meeting_places(stops))
        elif self._remedy:
            if stalled or self._remedy.stage_done(guide.remaining, time - self._began):
                self._run_stage(time, stops, self._remedy, self._stage + 1)
        elif (stalled or self._last_robot_held(time, stops)) and guide.remaining.max() > scenario.goal_tolerance:
            self._break_stall(time, stops)

    def _meeting_places(self, stops: Array) -> Array:
        base = self._scenario.base
        places = np.tile(stops[most_central(stops)] if base is None else base, (len(stops), 1))
        if self.is_under_way and base is not None:  # if those in contact fell back too, the gap would close only there
            in_contact = np.delete(np.arange(len(stops)), self._gauge.cut_off())
            places[in_contact] = self.goals.points[in_contact]
        return places

    def _break_stall(self, time: float, stops: Array) -> None:
        remaining = self._guide.remaining.copy()
        standoff = self._guide.roadmap.standoff
        if self.may_release and not self.released:
            self.released = True
            return self._begin(time)
        if not (self.goals_linked or self.released):
            return None  # as near to the goals as the links allow
        taut = self._taut(stops)
        if (remaining < self._close_enough).all() and not taut:
            return None  # nothing is in the way; noise or wind is all that is left
        if remaining.sum() < 0.9 * self._best_at_stall:
            self._next_remedy = self._stalls_in_a_row = 0
        self._best_at_stall = min(self._best_at_stall, remaining.sum())
        self._stalls_in_a_row += 1
        stall = Stall(
            stops=stops.copy(),
            remaining=remaining,
            goals=self.goals,
            taut=taut,
            goals_in_sight=self._guide.targets_in_sight,
            gathering_radius=min(standoff * (1.0 + math.sqrt(len(stops))), 0.5 * self._scenario.comm_radius),
            patience=self._patience * self._stalls_in_a_row,
            drawn=int(self._rng.choice(len(remaining), p=remaining**2 / (remaining**2).sum())),
            standoff=standoff,
            turn=self._patience,
            shuffle=lambda: self._plan_shuffle(stops),
        )
        self._run_stage(time, stops, self._choose_remedy(stall), 0)

    def _plan_shuffle(self, stops: Array) -> Array | None:
        guide = self._guide
        goals = self.goals.points
        if len(stops) > HELPERS or guide.remaining.max() > _SHUFFLE_RANGE * guide.roadmap.standoff:
            return None
        roadmap = lane_roadmap(guide.roadmap, np.concatenate([stops, guide.ways()]), goals)
        return plan_shuffle(roadmap, stops, goals, guide.ways(), self._rng) if roadmap else None

    def _choose_remedy(self, stall: Stall) -> Remedy:
        self.remedies_tried += 1
        while True:
            remedy = REMEDIES[self._next_remedy](stall)
            self._next_remedy = (self._next_remedy + 1) % len(REMEDIES)
            if remedy.applies():
                return remedy

    def assign_priorities(self, preferred: Array, masses: Array) -> None:
        """Those with farthest to go are heaviest, so parked robots make way and stragglers are waited for."""
        remaining = self._guide.remaining
        np.add(LIGHTEST, remaining / max(remaining.max(), self._scenario.goal_tolerance), out=masses)
        if self._file is not None and not (self.has_stalled or self._gathering):
            keep_headway(self._file, self._stops, self.goals.points, self._rules, preferred)
        if self._leader is not None:
            yielding = np.arange(len(masses)) != self._leader
            preferred[yielding] *= YIELDING
            masses[:] = np.where(yielding, LIGHTEST, 1.0)
