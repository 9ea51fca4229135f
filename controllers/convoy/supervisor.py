"""Decides what the team is doing: gathering, travelling, or trying a remedy for a stall."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.connectivity import ConnectivityGauge
from conn_envs.world.forest import spanning_links
from conn_envs.world.graph import links_of, with_base
from conn_envs.world.sight import clearances_along
from conn_envs.world.stop_points import safe_radius
from controllers.convoy.crowd import LIGHTEST, YIELDING, CrowdRules
from controllers.convoy.goal_tree import GoalTree
from controllers.convoy.progress import Progress
from controllers.convoy.remedies import HELPERS, REMEDIES, Remedy, Stall
from controllers.convoy.shuffle import plan_shuffle
from controllers.convoy.single_file import file_order, keep_headway
from controllers.routing.guide import Guide
from controllers.routing.routes import most_central

_SHUFFLE_RANGE = 60.0  # the longest way to go for a shuffle, over the distance that robots keep
_GRAZING = 0.2  # beyond a sight link's berth, within which an obstacle is taken to hold it; over min_distance
_SNAG_PATIENCE = 3.0  # patiences for which the last robot may stand, as it does in a queue


class Supervisor:
    def __init__(
        self, scenario: Scenario, guide: Guide, patience: float, rules: CrowdRules, split_for_goals: bool
    ) -> None:
        self._scenario, self._guide, self._patience = scenario, guide, patience
        self.goals, self._gauge = GoalTree(scenario), ConnectivityGauge.of(scenario)
        self._rng, radius = np.random.default_rng(0), safe_radius(scenario.limits)
        self.goals_linked = self.goals.longest_link <= scenario.comm_radius
        # Links must stretch past the longest that the goals need, or a tree of wrong links could never give way.
        needed = 1.01 * self.goals.longest_link if self.goals_linked else 0.0
        self.link_length = min(max(rules.link_length, needed), radius)
        self._grazing = rules.link_berth + _GRAZING * scenario.min_distance
        apart = not self._gauge.connected(scenario.starts.copy(), scenario.comm_radius)
        away = np.linalg.norm(scenario.goals - scenario.starts, axis=1).max() > scenario.goal_tolerance
        self.may_release = bool(split_for_goals and apart and away and not self.goals_linked and scenario.base is None)
        self.has_stalled = self.released = False
        """`released`: links have been given up for the goals' sake."""
        self.remedies_tried = 0
        # How far short a robot may rest with nothing in its way. Those that share a goal stand round it.
        sharers = np.bincount(links_of(scenario.goals, guide.roadmap.keep).ravel(), minlength=scenario.num_robots)
        self._close_enough = guide.roadmap.keep * (0.5 + np.sqrt(sharers))
        self._last_together, self._may_gather = -math.inf, True
        self._next_remedy, self._stalls_in_a_row, self._best_at_stall = 0, 0, math.inf
        self._rules, self._stops = rules, scenario.starts
        self._file = file_order(guide.roadmap, scenario.starts, scenario.goals)
        self._begin(0.0)

    def _begin(self, time: float, *, gathering: bool = False, remedy: Remedy | None = None, stage: int = 0) -> None:
        """With neither `gathering` nor a `remedy`, the team travels."""
        self._gathering, self._remedy, self._stage = gathering, remedy, stage
        self._began, self._progress = time, Progress(self._guide.roadmap.keep, time)
        self._best_of_last, self._last_improved = math.inf, time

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
        nodes, walls, keep = with_base(self._scenario.base, stops), self._gauge.walls, self._guide.roadmap.keep
        links = spanning_links(nodes, 0.97 * self.link_length, walls, keep)[0]
        if len(links) < len(nodes) - 1:
            return True
        ends = nodes[links[:, 0]], nodes[links[:, 1]]
        return bool(walls and (clearances_along(*ends, walls, keep) < self._grazing).any())

    def _snagged(self, time: float, stops: Array) -> bool:
        """Whether a link holds the last robot fast. In a large team, the progress of the rest hides that for long."""
        last = self._guide.remaining.max()
        if last < self._best_of_last - self._guide.roadmap.keep:
            self._best_of_last, self._last_improved = last, time
        elif time - self._last_improved > _SNAG_PATIENCE * self._patience:
            self._last_improved = time
            return len(stops) > HELPERS and self._taut(stops)
        return False

    def update(self, time: float, positions: Array, stops: Array) -> None:
        """Move the guide's lookahead points on, and change course if it is time to."""
        guide, scenario = self._guide, self._scenario
        guide.look(stops)
        self._stops = stops
        together = self._gauge.connected(positions, scenario.comm_radius)
        if together:
            self._last_together, self._may_gather = time, True
        stalled_before = self.has_stalled  # the first stall may be the cushion's fault, so it is not final
        stalled = self._stalled(time)
        if self._gathering:
            if together or stalled:
                self._may_gather = together or not stalled_before
                self._travel(time, stops)
        elif time - self._last_together > 0.3 * self._patience and self._may_gather and not self.released:
            self._begin(time, gathering=True)
            self._head_for(
                stops, np.tile(stops[most_central(stops)] if scenario.base is None else scenario.base, (len(stops), 1))
            )
        elif self._remedy:
            if stalled or self._remedy.stage_done(guide.remaining, time - self._began):
                self._run_stage(time, stops, self._remedy, self._stage + 1)
        elif (stalled or self._snagged(time, stops)) and guide.remaining.max() > scenario.goal_tolerance:
            self._break_stall(time, stops)

    def _break_stall(self, time: float, stops: Array) -> None:
        remaining, keep = self._guide.remaining.copy(), self._guide.roadmap.keep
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
            huddle=min(keep * (1.0 + math.sqrt(len(stops))), 0.5 * self._scenario.comm_radius),
            patience=self._patience * self._stalls_in_a_row,
            drawn=int(self._rng.choice(len(remaining), p=remaining**2 / (remaining**2).sum())),
            keep=keep,
            turn=self._patience,
            shuffle=lambda: self._plan_shuffle(stops),
        )
        self._run_stage(time, stops, self._choose_remedy(stall), 0)

    def _plan_shuffle(self, stops: Array) -> Array | None:
        guide = self._guide
        if (
            not guide.roadmap.passages
            or len(stops) > HELPERS
            or guide.remaining.max() > _SHUFFLE_RANGE * guide.roadmap.keep
        ):
            return None
        return plan_shuffle(guide.roadmap, stops, self.goals.points, guide.ways(), self._rng)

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
