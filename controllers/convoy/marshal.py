"""Decides what the team is doing: gathering, travelling, or one of three ways out of a stall."""

import enum
import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from conn_envs._types import Array
from conn_envs.world.fiedler import ConnectivityGauge
from conn_envs.world.scenario import Scenario
from conn_envs.world.stop_points import empty_forest, safe_radius, span_forest
from controllers.convoy.guide import Guide
from controllers.convoy.routes import most_central

_LIGHTEST = 0.05  # mass of a parked robot, against 1 for the one with farthest to go
_SLACK_LINK = 0.9  # share of the radio range at which a link starts to tow


class Mode(enum.Enum):
    TRAVEL = enum.auto()
    GATHER = enum.auto()  # a team that is apart meets at its most central robot
    LEAD = enum.auto()  # one robot has right of way, and the rest let it push and tow them
    ESCORT = enum.auto()  # the team goes to a robot whose link has snagged, or takes it to its goal
    DEPLOY = enum.auto()  # the team unrolls along the goals' spanning tree, a level at a time


class Marshal:
    def __init__(self, scenario: Scenario, guide: Guide, patience: float) -> None:
        self._scenario, self._guide, self._patience = scenario, guide, patience
        self._goals, self._gauge = scenario.goals.copy(), ConnectivityGauge(scenario.num_robots)
        self._rng = np.random.default_rng(0)
        self.longest_goal_link = longest = self._span_goals()
        self.goals_linked = longest <= scenario.comm_radius
        radius = safe_radius(scenario.limits)
        # Links must stretch past the longest that the goals need, or a tree of wrong links could never give way.
        self.link_length = min(max(_SLACK_LINK * radius, 1.01 * longest if self.goals_linked else 0.0), radius)
        self.has_stalled = self.released = False
        """`released`: links have been given up for the goals' sake."""
        apart = not self._gauge.connected(scenario.starts.copy(), scenario.comm_radius)
        away = np.linalg.norm(scenario.goals - scenario.starts, axis=1).max() > scenario.goal_tolerance
        self.may_release = bool(apart and away and not self.goals_linked)
        self._last_together = -math.inf
        self._may_gather, self._stalls, self._best_at_stall = True, 0, math.inf
        self._leader, self._level, self.remedies_tried = 0, 0.0, 0
        self._enter(Mode.TRAVEL, 0.0)

    def _span_goals(self) -> float:
        """Root the goals' minimum spanning tree at the most central one. Return its longest edge."""
        n, forest = len(self._goals), empty_forest(len(self._goals))
        span_forest(self._goals, self._goals, math.inf, forest)
        tree = csr_array(
            (np.ones(n - 1), (np.arange(1, n, dtype=np.int32), forest.parent[1:].astype(np.int32))), shape=(n, n)
        )
        order, self._parent = breadth_first_order(tree, most_central(self._goals), directed=False)
        self._depth = np.zeros(n)  # metres from the root, along the tree
        for robot in order[1:]:
            parent = self._parent[robot]
            self._depth[robot] = self._depth[parent] + np.linalg.norm(self._goals[robot] - self._goals[parent])
        return math.sqrt(forest.squared_weight[1:].max(initial=0.0))

    def _enter(self, mode: Mode, time: float, eyes: Array | None = None, targets: Array | None = None) -> None:
        self.mode, self._entered, self._best, self._improved = mode, time, math.inf, time
        if eyes is not None:
            self._guide.head_for(eyes, self._goals if targets is None else targets)
            self._guide.look(eyes)

    def _stalled(self, time: float, to_go: float) -> bool:
        if to_go < max(self._best - self._guide.roadmap.keep, 0.8 * self._best):
            self._best, self._improved = to_go, time
        stalled = time - self._improved > self._patience
        self.has_stalled |= stalled
        return stalled

    def update(self, time: float, positions: Array, eyes: Array) -> None:
        """Move the guide's carrots on, and change mode if it is time to."""
        guide, scenario = self._guide, self._scenario
        guide.look(eyes)
        together = self._gauge.connected(positions, scenario.comm_radius)
        if together:
            self._last_together, self._may_gather = time, True
        stalled_before = self.has_stalled  # the first stall may be the cushion's fault, so it is not final
        stalled = self._stalled(
            time, guide.remaining[self._leader] if self.mode is Mode.LEAD else guide.remaining.sum()
        )
        if self.mode is Mode.GATHER:
            if together or stalled:
                self._may_gather = together or not stalled_before
                self._enter(Mode.TRAVEL, time, eyes)
        elif time - self._last_together > 0.3 * self._patience and self._may_gather and not self.released:
            self._enter(Mode.GATHER, time, eyes, np.tile(eyes[most_central(eyes)], (len(eyes), 1)))
        elif self.mode is Mode.LEAD:
            arrived = guide.remaining[self._leader] < scenario.goal_tolerance
            if stalled or arrived or time - self._entered > self._patience * self._stalls:
                self._enter(Mode.TRAVEL, time, eyes)
        elif self.mode in (Mode.ESCORT, Mode.DEPLOY):
            huddle = min(guide.roadmap.keep * (1.0 + math.sqrt(len(eyes))), 0.5 * scenario.comm_radius)
            if stalled or guide.remaining.max() < huddle:
                self._deploy(time, eyes, self._next_level() if self.mode is Mode.DEPLOY else math.inf)
        elif stalled and guide.remaining.max() > scenario.goal_tolerance:
            self._break_stall(time, eyes)

    def _break_stall(self, time: float, eyes: Array) -> None:
        remaining = self._guide.remaining
        if self.may_release and not self.released:
            self.released = True
            return self._enter(Mode.TRAVEL, time)
        if not (self.goals_linked or self.released):
            return None  # as near to the goals as the links allow
        taut = not self.released and not self._gauge.connected(eyes, 0.97 * self.link_length)
        if remaining.max() < 0.5 * self._guide.roadmap.keep and not taut:
            return None  # nothing is in the way; noise or wind is all that is left
        self.remedies_tried += 1
        gained = remaining.sum() < 0.9 * self._best_at_stall
        self._stalls = 1 if gained else self._stalls + 1
        self._best_at_stall = min(self._best_at_stall, remaining.sum())
        self._leader = int(self._rng.choice(len(remaining), p=remaining**2 / (remaining**2).sum()))
        if not taut or self._stalls % 2:
            self._enter(Mode.LEAD, time, eyes)
        elif self._guide.targets_in_sight:  # no obstacle is to blame, only the formation
            self._deploy(time, eyes, 0.0)
        else:
            snagged = int(remaining.argmax())
            meeting = eyes[snagged] if self._stalls % 4 else self._goals[snagged]
            self._enter(Mode.ESCORT, time, eyes, np.tile(meeting, (len(eyes), 1)))

    def _next_level(self) -> float:
        nearest = self._depth[self._depth > self._level].min()
        return max(nearest, self._level + 0.8 * self._scenario.comm_radius)

    def _deploy(self, time: float, eyes: Array, level: float) -> None:
        """Send each robot to the goal of its last ancestor within `level` metres of the root."""
        if level >= self._depth.max():
            return self._enter(Mode.TRAVEL, time, eyes)
        self._level, ancestors = level, np.arange(len(eyes))
        while (deeper := self._depth[ancestors] > level).any():
            ancestors[deeper] = self._parent[ancestors[deeper]]
        self._enter(Mode.DEPLOY, time, eyes, self._goals[ancestors])

    def assign_priorities(self, wishes: Array, masses: Array) -> None:
        """Those with farthest to go are heaviest, so parked robots make way and stragglers are waited for."""
        remaining = self._guide.remaining
        np.add(_LIGHTEST, remaining / max(remaining.max(), self._scenario.goal_tolerance), out=masses)
        if self.mode is Mode.LEAD:
            yielding = np.arange(len(masses)) != self._leader
            wishes[yielding] *= 0.05
            masses[:] = np.where(yielding, _LIGHTEST, 1.0)
