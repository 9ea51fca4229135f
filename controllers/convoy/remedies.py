"""What Convoy does when the team stops making progress.

A remedy sends the robots to other targets, in one or more stages; then the team travels on by a new route. `REMEDIES`
is the order in which they are tried, round and round, passing over those that do not apply. Real progress starts the
list again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conn_envs._types import Array
from controllers.convoy.goal_tree import GoalTree

HELPERS = 100  # the most robots that go out of their way for one: the nearest


class Stall(NamedTuple):
    """What a remedy is told when it is chosen."""

    stops: Array
    remaining: Array  # (N,) path length to go
    goals: GoalTree
    taut: bool  # a link that the team needs is at its full length, or against an obstacle
    goals_in_sight: bool
    gathering_radius: float  # how near its target each robot can expect to get when they share it, in m
    patience: float  # s, longer after each stall without progress
    drawn: int  # a robot drawn at random, most likely one with far to go
    standoff: float = 0.0  # m between robots
    turn: float = 0.0  # s in which a robot should get from one spot to the next
    shuffle: Callable[[], Array | None] = lambda: None  # plans `Shuffle`
    helpers: int = HELPERS  # the most that fetch or deliver


class Remedy:
    leader: int | None = None
    """The robot that has right of way, if there is one."""
    lead_time = 0.0
    """For how long, in s."""
    routed = True
    """False if each target is next to its robot, and needs no route."""

    def __init__(self, stall: Stall) -> None:
        self._stall = stall

    def applies(self) -> bool:
        return True

    def targets(self, stage: int) -> Array | None:
        """(N, 2), or None after the last stage."""
        raise NotImplementedError

    def stage_done(self, remaining: Array, elapsed: float) -> bool:
        """A stage also ends when it stalls."""
        return bool(remaining.max() < self._stall.gathering_radius)


class Lead(Remedy):
    """For jams at doors and opposing streams: one robot has right of way, and the rest let it push and tow them."""

    def __init__(self, stall: Stall) -> None:
        super().__init__(stall)
        self.leader = stall.drawn
        self.lead_time = stall.patience

    def targets(self, stage: int) -> Array | None:
        return None if stage else self._stall.goals.points

    def stage_done(self, remaining: Array, elapsed: float) -> bool:
        return bool(remaining[self.leader] < self._stall.goals.tolerance or elapsed > self.lead_time)


class Shuffle(Remedy):
    """For goals in lanes too narrow to pass in: the robots move from spot to spot, in turns that are planned ahead."""

    routed = False
    _lost = False

    def applies(self) -> bool:
        self._plan = self._stall.shuffle()
        return self._plan is not None

    def targets(self, stage: int) -> Array | None:
        return None if self._plan is None or self._lost or stage == len(self._plan) else self._plan[stage]

    def stage_done(self, remaining: Array, elapsed: float) -> bool:
        self._lost = remaining.max() > 2.5 * self._stall.standoff
        return bool(remaining.max() < 0.5 * self._stall.standoff or elapsed > self._stall.turn)


class Unroll(Remedy):
    """For long, thin goal formations: the team meets at the root of the goals' tree, and spreads a level at a time."""

    _level = -math.inf

    def applies(self) -> bool:
        return self._stall.taut and self._stall.goals_in_sight  # no obstacle is to blame, only the formation

    def targets(self, stage: int) -> Array | None:
        tree = self._stall.goals
        self._level = tree.level_after(self._level) if stage else 0.0
        return tree.within(self._level) if self._level < tree.depths.max() else None


class Fetch(Remedy):
    """For a link that has snagged on an obstacle: the team goes to the robot with farthest to go."""

    def applies(self) -> bool:
        return self._stall.taut and not self._stall.goals_in_sight

    def _meeting_points(self) -> Array:
        return self._stall.stops

    def targets(self, stage: int) -> Array | None:
        if stage:
            return None
        stops = self._stall.stops
        snagged = self._stall.remaining.argmax()
        targets = self._stall.goals.points.copy()
        self._helpers = np.linalg.norm(stops - stops[snagged], axis=1).argsort()[: self._stall.helpers]
        targets[self._helpers] = self._meeting_points()[snagged]
        return targets

    def stage_done(self, remaining: Array, elapsed: float) -> bool:
        return super().stage_done(remaining[self._helpers], elapsed)


class Deliver(Fetch):
    """For the same snag, if fetching did not help: the team takes that robot to its goal."""

    def _meeting_points(self) -> Array:
        return self._stall.goals.points


REMEDIES: tuple[type[Remedy], ...] = (Shuffle, Lead, Unroll, Fetch, Shuffle, Lead, Unroll, Deliver)
